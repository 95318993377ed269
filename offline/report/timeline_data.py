"""What one machine's signals and odds did in a replay, kept small however long it ran."""

import heapq
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from millwatch.detectors.events import Check, Segment
from millwatch.detectors.readings import Block, Floats
from millwatch.offline.output.plots import extremes
from millwatch.offline.replay.run import Replay

_STRETCHES = 500  # about one for each pixel or two
_MOST_SEGMENTS = 600


class Series:
    """The lowest and the highest value in each of a few hundred stretches of time."""

    def __init__(self) -> None:
        self._parts: list[Floats] = [np.zeros((0, 2))]
        self._count = 0

    def add(self, times: Floats, values: Floats) -> None:
        self._parts.append(np.column_stack([times, values])[np.isfinite(values)])
        self._count += len(self._parts[-1])
        if self._count > 100 * _STRETCHES:
            self._parts = [self.points(4 * _STRETCHES)]
            self._count = len(self._parts[0])

    def points(self, stretches: int = _STRETCHES) -> Floats:
        """Rows of time and value, oldest first."""
        points = np.concatenate(self._parts)
        points = points[extremes(points[:, 0], points[:, 1], stretches)]
        return points[points[:, 0].argsort(kind="stable")]


class Timeline:
    """Runs a machine's blocks through a monitor of its own, a slice at a time."""

    def __init__(self, machine: str, signals: Sequence[str], like: Replay) -> None:
        self.machine = machine
        self.readings = {signal: Series() for signal in signals}
        self.odds, self.thresholds = Series(), Series()  # as logs
        self.checks: list[Check] = []
        self._segments: dict[str, list[Segment]] = {signal: [] for signal in signals}
        self._replay = Replay(like.profiles, like.settings, like.options)
        self._rows = 0

    def read(self, block: Block) -> None:
        for column, signal in enumerate(block.signals):
            if signal in self.readings:
                self.readings[signal].add(block.times, block.values[:, column])
        step = max(1, (self._rows + len(block.times)) // (2 * _STRETCHES))
        self._rows += len(block.times)
        samples = []
        for start in range(0, len(block.times), step):
            rows = slice(start, start + step)
            part = replace(block, times=block.times[rows], values=block.values[rows])
            for event in self._replay.read(part):
                if isinstance(event, Check):
                    self.checks.append(event)
                elif isinstance(event, Segment) and event.signal in self._segments:
                    self._keep(event)
            monitor = self._replay.monitors[self.machine]
            if monitor.profile:
                samples.append((part.times[-1], monitor.log_odds, monitor.profile.threshold))
        times, odds, thresholds = np.reshape(samples, (-1, 3)).T
        self.odds.add(times, odds)
        self.thresholds.add(times, thresholds)

    def unit_of(self, signal: str) -> str | None:
        profile = self._replay.monitors[self.machine].profile
        stored = {sensor.name: sensor.unit for sensor in (profile.sensors if profile else ())}
        return stored.get(signal) or self._replay.options.units.get(signal)

    def segments(self, signal: str) -> list[Segment]:
        """The longest that have finished, and the one still open."""
        monitor = self._replay.monitors[self.machine]
        end = monitor.last_time or 0.0
        still_open = [
            Segment(signal, v.since, end, v.level - v.slope * (end - v.since), v.slope, 0.0)
            for v in monitor.view()
            if v.name == signal and v.since > 0
        ]
        return _longest(self._segments[signal]) + still_open

    def _keep(self, segment: Segment) -> None:
        kept = self._segments[segment.signal]
        kept.append(segment)
        if len(kept) > 2 * _MOST_SEGMENTS:
            kept[:] = _longest(kept)


def _longest(segments: list[Segment]) -> list[Segment]:
    return heapq.nlargest(_MOST_SEGMENTS, segments, key=lambda s: s.end - s.start)
