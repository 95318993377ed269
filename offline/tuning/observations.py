"""History as the monitor's clock would have seen it, and what kind each signal is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from millwatch.detectors import clock
from millwatch.detectors.dry_run import tabulate
from millwatch.detectors.errors import InputError
from millwatch.detectors.profile import Concern, Role, Sensor
from millwatch.detectors.readings import Block, Floats
from millwatch.offline.text.phrases import listed
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.options import Span, TuneOptions

Mask = Any  # a boolean array, by observation


@dataclass(frozen=True, slots=True)
class Observations:
    """`rows` has a time, then for each sensor its new reading or NaN."""

    sensors: tuple[Sensor, ...]
    period: float
    rows: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Mask | slice) -> "Observations":
        everything = not isinstance(which, slice) and which.all()
        return self if everything else Observations(self.sensors, self.period, self.rows[which])

    @property
    def times(self) -> Floats:
        return self.rows[:, 0]

    @property
    def spacing(self) -> float:
        """The running time that an observation stands for, on average."""
        steps = np.diff(self.times)
        running = (steps > 0) & (steps <= clock.FRESH_INTERVALS * self.period)
        return float(np.where(running, steps, self.period).mean()) if len(steps) else self.period

    def with_role(self, *roles: Role) -> list[int]:
        return [index for index, sensor in enumerate(self.sensors) if sensor.role in roles]

    def column(self, signal: int) -> Floats:
        return np.ascontiguousarray(self.rows[:, signal + 1])

    def held(self, signal: int) -> Floats:
        """A signal's latest reading at every observation; its first, before that."""
        new = ~np.isnan(column := self.column(signal))
        if np.count_nonzero(new) in (0, len(new)):
            return column
        return column[np.maximum.accumulate(np.where(new, np.arange(len(new)), new.argmax()))]

    def fresh(self, signal: int) -> Floats:
        """A signal's latest reading at every observation, or NaN where that is too old to use."""
        sensor, new = self.sensors[signal], ~np.isnan(self.rows[:, signal + 1])
        if new.all() or sensor.by_exception:
            return self.held(signal)
        ages = self.times - np.maximum.accumulate(np.where(new, self.times, -np.inf))
        hold = clock.FRESH_INTERVALS * max(sensor.interval, self.period)
        return np.where(ages <= hold, self.held(signal), np.nan)

    def within(self, periods: Sequence[Span]) -> Mask:
        inside = np.zeros(len(self), bool)
        for start, end in periods:
            inside |= (self.times >= start) & (self.times <= end)
        return inside


def observe_history(block: Block, options: TuneOptions) -> Observations:
    present = np.isfinite(block.values)
    columns = np.flatnonzero(present.any(axis=0))
    if options.state_signal not in (None, *(block.signals[column] for column in columns)):
        raise InputError(
            f'there is no state signal "{options.state_signal}"; the signals are: '
            + listed(block.signals, 50)
        )
    if not len(columns):
        raise InputError("there are no readings")
    span = max(float(np.ptp(block.times)), 1e-6)
    sensors = tuple(
        _sensor(
            block.signals[c],
            block.times[present[:, c]],
            block.values[present[:, c], c],
            span,
            options,
        )
        for c in columns
    )
    busiest = present[:, columns].sum(axis=0)
    paced = [s for s, count in zip(sensors, busiest, strict=True) if count >= busiest.max() / 10]
    period = options.period or min(
        s.interval for s in [s for s in paced if s.role == "watched"] or paced
    )
    values = block.values if len(columns) == len(block.signals) else block.values[:, columns]
    return align(sensors, period, block.times, values)


def align(
    sensors: tuple[Sensor, ...], period: float, times: Floats, values: Floats
) -> Observations:
    """Readings, with a column for each sensor, put through a machine's clock."""
    clocks, signals = clock.new_clock(period), clock.new_signals(len(sensors))
    clocks["awaited"] = clock.expect_sensors(signals, sensors, period)
    rows = np.empty((len(times), len(sensors) + 1))
    times, values = (np.require(array, np.float64, ["C", "W"]) for array in (times, values))
    return Observations(sensors, period, rows[: tabulate(clocks, signals, times, values, rows)])


def rows_between(block: Block, start: float, end: float) -> Block:
    """From `start` to just before `end`."""
    rows = slice(*block.times.searchsorted([start, end]))
    return replace(block, times=block.times[rows], values=block.values[rows])


def runs(flags: Mask) -> tuple[Any, Any]:
    """Where each run of True starts, and where it has ended."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def _sensor(name: str, times: Floats, values: Floats, span: float, options: TuneOptions) -> Sensor:
    steps, changes = robust.steps(times), robust.steps(values)
    steps = steps[steps > 0]
    interval = robust.median(steps) if len(steps) else span
    if len(steps) >= 200:  # readings that come in bursts are paced by the bursts
        pace = robust.median(steps[: len(steps) // 50 * 50].reshape(-1, 50).sum(axis=1) / 50)
        if interval < pace / 10:
            interval = robust.median(steps := steps[steps > pace])
    by_exception = len(steps) < 10 or not _is_paced(steps / interval, np.abs(changes))
    role: Role = "condition" if name in options.conditions else _role(values, changes)
    return Sensor(
        name=name,
        role="state" if name == options.state_signal else role,
        interval=float(f"{interval:.6g}"),
        by_exception=by_exception,
        concern=options.concerns.get(name, Concern()),
        unit=options.units.get(name),
    )


def _is_paced(steps: Floats, changes: Floats) -> bool:
    """Whether a signal reports by the clock. `steps` are in its usual intervals."""
    if robust.quantiles(steps, [0.8])[0] < 1.6 or np.mean(changes == 0) > 0.05:
        return True
    # One that loses readings keeps its beat, and reports changes too small for any deadband.
    small, usual = robust.quantiles(changes, [0.1, 0.5])
    return bool(np.mean(np.abs(steps - 1) < 0.25) >= 0.5 and small < usual / 3)


def _role(values: Floats, changes: Floats) -> Role:
    ups, downs = int(np.count_nonzero(changes > 0)), int(np.count_nonzero(changes < 0))
    low, high = values.min(), values.max()
    if low < high and not np.count_nonzero((low < values) & (values < high)):
        # A rare flag is evidence, like a failed part. One that stays on is a switch.
        rarer = min(np.sum(values == low), np.sum(values == high))
        never_repeats = ups + downs == len(changes)
        return "switch" if never_repeats or rarer > 2.5 * (ups + downs) else "watched"
    # A counter only goes one way, but for when it is reset or wraps round.
    along, back = (changes, downs) if ups > downs else (-changes, ups)
    if max(ups, downs) >= 5 and back <= max(ups, downs) / 5:
        resets = -along[along < 0] > 4 * robust.median(along[along > 0])
        if resets.all():
            return "counter"
    return "watched"
