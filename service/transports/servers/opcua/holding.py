"""A subscription reports only changes. This repeats the values that have not changed.

A repeat needs a time on the clock that stamps the machine's changes, which may be neither ours nor
the server's. So it is that of the machine's latest change, plus the server's time since.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from millwatch.service.transports.servers.records import Sample

# In periods. A value that changes once a period may miss a report by jitter, and is not still.
_AFTER_A_CHANGE, _AFTER_A_REPEAT = 1.5, 0.5
_WELL_BEHIND = 3  # more than sampling and reporting can explain
_JUST_AFTER = 0.001


@dataclass(slots=True)
class _Latest:
    sample: Sample
    time: float
    reported: float
    repeated: bool = False


class Repeater:
    """`now` is always the server's time of a report, and a handle stands for one variable."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._latest: dict[int, _Latest] = {}
        self._ahead: dict[str | None, float] = {}  # of the server's clock, by machine

    def changes(self, changes: Sequence[tuple[int, Sample]], now: float) -> list[Sample]:
        self._learn_clocks(changes, now)
        samples = []
        for handle, sample in changes:
            time, before = sample.time or now, self._latest.get(handle)
            if before and before.repeated:  # which must not make the change itself late
                time = max(time, before.time + _JUST_AFTER)
            self._latest[handle] = _Latest(sample, time, now)
            samples.append(sample if time == sample.time else sample._replace(time=time))
        return samples

    def _learn_clocks(self, changes: Sequence[tuple[int, Sample]], now: float) -> None:
        seen: set[int] = set()
        ahead: dict[str | None, float] = {}
        for handle, (machine, _, time, _, fault, _) in changes:
            if (handle in self._latest or handle in seen) and not fault:  # the first may be old
                ahead[machine] = max((time or now) - now, ahead.get(machine, -math.inf))
            seen.add(handle)
        # Until a machine's first change, its repeats go by the server's clock. If its own turns
        # out to be well behind, they step back to it, or they would stay ahead for good.
        far = -_WELL_BEHIND * self._period
        if behind := {name for name, by in ahead.items() if name not in self._ahead and by < far}:
            for latest in self._latest.values():
                if latest.sample.machine in behind:
                    latest.time = -math.inf
        self._ahead |= ahead

    def repeats(self, now: float) -> list[Sample]:
        """A bad status is repeated too, so that it is counted for as long as it lasts."""
        samples = []
        for latest in self._latest.values():
            wait = _AFTER_A_REPEAT if latest.repeated else _AFTER_A_CHANGE
            if abs(now - latest.reported) >= wait * self._period:
                time = now + self._ahead.get(latest.sample.machine, 0.0)
                latest.time = time if time > latest.time else latest.time + self._period
                latest.reported, latest.repeated = now, True
                samples.append(latest.sample._replace(time=latest.time))
        return samples
