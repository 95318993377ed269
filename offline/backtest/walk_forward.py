"""A machine's history run through the daemon's monitor, with the verdicts that its log implies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from millwatch.detectors.clock import FRESH_INTERVALS
from millwatch.detectors.events import Check, Grown, Update
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block
from millwatch.offline.tuning.downtime import Downtime
from millwatch.offline.tuning.observations import rows_between

_LOOKS = 300  # at the monitor before each failure, for a chart


@dataclass
class Approach:
    """The time within the lead before a failure. `check` is as it was first raised."""

    failure: Downtime
    start: float
    watched: float = 0.0  # seconds with readings
    check: Check | None = None
    updates: list[Update] = field(default_factory=list)


@dataclass
class Walk:
    """The rest of the time in service is healthy: `watched` seconds of it had readings, and in
    `healthy_time` the machine also ran with no check open."""

    monitor: Monitor
    approaches: list[Approach] = field(default_factory=list)
    false_checks: list[Check] = field(default_factory=list)
    watched: float = 0.0
    healthy_time: float = 0.0


Observer = Callable[[Approach, Monitor], None]


def walk_forward(
    history: Block,
    profile: Profile,
    downtimes: Sequence[Downtime],
    start: float,
    lead: float,
    answer_after: float = 0.0,
    look: Observer | None = None,
) -> Walk:
    """From `start` on. `look` is shown the monitor many times in the approach to each failure."""
    repairs = [down.end for down in downtimes if not down.planned and down.end <= start]
    age = start - max([float(history.times[0]), *repairs])
    walker = _Walker(history, profile, start, age, answer_after, look)
    failures = (down for down in downtimes if not down.planned and down.start > start)
    failure = next(failures, None)
    approach = Approach(failure, max(failure.start - lead, start)) if failure else None
    for down in (down for down in downtimes if down.end > start):
        walker.run(down.start, approach)
        walker.stand(down)
        if approach and down is approach.failure:
            walker.walk.approaches.append(approach)
            failure = next(failures, None)
            approach = Approach(failure, max(failure.start - lead, down.end)) if failure else None
    walker.run(math.inf, None)
    return walker.walk


class _Walker:
    def __init__(
        self,
        history: Block,
        profile: Profile,
        start: float,
        age: float,
        answer_after: float,
        look: Observer | None,
    ) -> None:
        self._history, self._profile, self._now = history, profile, start
        self._answer_after, self._look = answer_after, look
        self._answer_at = math.inf  # of the false check that is open
        settings = Settings(age=age, max_signals=len(history.signals))
        self._monitor = Monitor(history.machine, profile, settings)
        self.walk = Walk(self._monitor)

    def run(self, until: float, approach: Approach | None) -> None:
        """In service."""
        before = self._monitor.healthy_time
        healthy_until = min(until, approach.start) if approach else until
        self.walk.watched += self._read(healthy_until, None, self._answer_after or math.inf)
        self.walk.healthy_time += self._monitor.healthy_time - before
        if approach:
            step = (approach.failure.start - approach.start) / _LOOKS if self._look else math.inf
            approach.watched += self._read(until, approach, step)

    def stand(self, down: Downtime) -> None:
        self._monitor.pause()
        self._read(down.end, None, math.inf)
        if not down.planned:
            self._monitor.answer("fault")
            self._answer_at = math.inf
        self._monitor.resume()

    def _read(self, until: float, approach: Approach | None, step: float) -> float:
        """At most `step` seconds at a time, so that no verdict is late. Gives the time watched."""
        monitor, rows = self._monitor, rows_between(self._history, self._now, until)
        self._now, row = max(self._now, until), 0
        dismiss = not (approach or self._answer_after or monitor.paused)
        monitor.switch(self._profile, replace(monitor.settings, dismiss=dismiss))
        while row < len(rows.times):
            if rows.times[row] >= self._answer_at:
                monitor.answer("nothing")
                self._answer_at = math.inf
            end = min(rows.times[row] + step, self._answer_at)
            some = slice(row, row := max(int(rows.times.searchsorted(end)), row + 1))
            block = replace(rows, times=rows.times[some], values=rows.values[some])
            for event in monitor.read_block(block):
                if isinstance(event, Check):
                    self._raised(event, approach)
                elif isinstance(event, Grown) and approach and approach.check:
                    approach.updates.append(event.check.updates[-1])
            if approach and self._look:
                self._look(approach, monitor)
        steps, period = np.diff(rows.times), self._profile.period
        return float(np.where(steps > FRESH_INTERVALS * period, period, steps).sum())

    def _raised(self, check: Check, approach: Approach | None) -> None:
        if approach:
            approach.check = check
            return
        self.walk.false_checks.append(check)
        if self._answer_after:
            self._answer_at = check.time + self._answer_after
