"""Readings older than their signal's latest: a backlog, or a clock that has been set back.

They are counted and kept, never judged. Only the caller, which has a clock of its own, can tell
that current readings have ceased, and so that these are the present.
"""

from collections import deque

import numpy as np

from millwatch.detectors import clock
from millwatch.detectors.live_signals import LiveSignals
from millwatch.detectors.readings import Floats

_MOST_KEPT = 4096  # of each signal, the newest


class Late:
    """For each signal, its late readings since the last current one, as long as they keep order."""

    __slots__ = ("runs",)

    def __init__(self) -> None:
        self.runs: dict[str, deque[tuple[float, float]]] = {}

    def restore(self, runs: dict[str, list[list[float]]]) -> None:
        self.runs = {n: deque(((t, v) for t, v in run), _MOST_KEPT) for n, run in runs.items()}

    def keep(self, live: LiveSignals, index: int, time: float, value: float) -> None:
        name = live.names[index]
        if live.signals[index]["late_run"] == 1 or name not in self.runs:
            self.runs[name] = deque(maxlen=_MOST_KEPT)
        self.runs[name].append((time, value))

    def lasting(self, live: LiveSignals) -> list[int]:
        """The signals with a long run. Runs that a current reading has ended are dropped."""
        if not self.runs:
            return []
        lengths = dict(zip(live.names, live.signals["late_run"].tolist(), strict=True))
        self.runs = {name: run for name, run in self.runs.items() if lengths.get(name)}
        runs, sparse = live.signals["late_run"], live.signals["by_exception"]
        long = runs >= clock.STEP_BACK
        if long.any() or runs[sparse].sum() >= clock.STEP_BACK:  # each of those has few
            long |= sparse
        return [int(i) for i in np.flatnonzero(long) if live.names[i] in self.runs]

    def take(self, live: LiveSignals, indexes: list[int]) -> tuple[tuple[str, ...], Floats]:
        """Give up these signals' runs, as rows in time order, and start their clocks again."""
        names = tuple(live.names[index] for index in indexes)
        runs = [np.array(self.runs.pop(name)) for name in names]
        times = np.unique(np.concatenate([run[:, 0] for run in runs]))
        rows = np.full((len(times), len(runs) + 1), np.nan)
        rows[:, 0] = times
        for column, run in enumerate(runs, 1):
            rows[np.searchsorted(times, run[:, 0]), column] = run[:, 1]
        for field, value in clock.FORGOTTEN.items():
            live.signals[field][indexes] = value
            live.signals[field][live.signals["by_exception"]] = value  # they may not show it yet
        return names, rows
