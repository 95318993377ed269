"""What only the host's clock can tell of a machine's times, and what people are told of them.

None of it is saved: after a restart it is soon found again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from millwatch.detectors.events import Event
from millwatch.detectors.monitor import Monitor
from millwatch.detectors.readings import Row

_LEAST_FROZEN = 2.0  # seconds, or periods if that is longer: some devices stamp whole seconds
_SURE = 3  # rows with one time and not all one value, or after that, rows with new times
_BURST = 1200  # such rows, however fast they come: a second of a 1 kHz sensor is fewer
_MOST_SIGNALS = 500

# The times of the journal's markers. One at or below WAITED is that, less the seconds waited.
SET_BACK, STAYED, WAITED = -2.0, -3.0, -10.0


def apply_marker(monitor: Monitor, marker: float) -> Sequence[Event]:
    """Do what a marker in the journal stands for."""
    if marker <= WAITED:
        return monitor.wait(WAITED - marker)
    if marker == SET_BACK:
        return monitor.set_back()
    if marker == STAYED:
        return monitor.confirm_limits()
    monitor.interrupt()
    return ()


class LateRun(NamedTuple):
    """Late readings with no current one between, as a round last found them."""

    began: float  # host time, as is the next
    seen: float
    stamp: float  # of the latest
    current: int  # how many current readings those signals had had


@dataclass(slots=True)
class _Stamp:
    """A time that several rows running have had."""

    time: float
    since: float  # host time
    signals: Sequence[str]
    values: Sequence[float]
    rows: int = 0
    changes: int = 0
    thawed: int | None = None  # rows with a new time since it froze; None until it has


@dataclass(slots=True)
class Timing:
    """Stamps are by a row's first signal, and refusals by signal, or "" for a whole message."""

    coverage: float | None = None
    skew: float | None = None
    warnings: tuple[str, ...] = ()
    problem: str | None = None
    blind: tuple[float, float] = (0.0, -1.0)  # the latest stretch in which its coverage was short
    covered_at: float = 0.0  # when people were last told that it is whole again
    visited: float = 0.0
    waited: tuple[float, float] = (0.0, 0.0)  # after this arrival, the monitor knows of so long
    past: tuple[float, int] | None = None  # see `clock_faults.confirm_limits`
    late: LateRun | None = None
    _times: dict[str, float] = field(default_factory=dict)
    _stamps: dict[str, _Stamp] | None = None
    _refusals: dict[str, tuple[float, str]] | None = None

    def is_frozen(self, row: Row, now: float, monitor: Monitor) -> bool:
        """Whether a row's time has stood still while its values went on."""
        name, times = row.signals[0], self._times
        same = times.get(name) == row.time
        if name in times or len(times) < _MOST_SIGNALS:
            times[name] = row.time
        if not (same or self._stamps):
            return False
        stamps = self._stamps = self._stamps or {}
        stamp = stamps.setdefault(name, _Stamp(row.time, now, row.signals, row.values))
        if same:
            stamp.changes += list(row.values) != list(stamp.values)
            stamp.time, stamp.values, stamp.rows = row.time, row.values, stamp.rows + 1
            long = now - stamp.since > _LEAST_FROZEN * max(monitor.period or 0.0, 1.0)
            sure = stamp.changes >= (1 if long and stamp.rows >= _SURE else _BURST)
            if stamp.thawed is not None or sure or (long and row.time in self.frozen.values()):
                stamp.thawed = 0
        elif stamp.thawed is None or stamp.thawed >= _SURE:
            del stamps[name]
            return False
        else:
            stamp.thawed += 1
        return stamp.thawed is not None

    @property
    def frozen(self) -> dict[str, float]:
        """The times that are not believed, by signal."""
        stamps = (stamp for stamp in (self._stamps or {}).values() if stamp.thawed is not None)
        return {name: stamp.time for stamp in stamps for name in stamp.signals}

    def refuse(self, signals: Sequence[str], reason: str, now: float) -> None:
        """Readings have come, but were skipped before they reached the monitor."""
        refusals = self._refusals = self._refusals or {}
        for signal in signals:
            if signal in refusals or len(refusals) < _MOST_SIGNALS:
                refusals[signal] = now, reason

    def refusal(self, signal: str | None, since: float) -> str | None:
        """Why this signal's readings, or with None any, were last skipped after a host time."""
        refusals = self._refusals or {}
        found = [r for name, r in refusals.items() if signal is None or name in (signal, "")]
        at, reason = max(found, default=(since, None))
        return reason if at > since else None
