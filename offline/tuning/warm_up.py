"""Finding a warm-up at the start of history, which would hide faults as large as itself."""

import numpy as np

from millwatch.detectors.readings import Floats
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.observations import Observations

_FEWEST = 100  # readings that must be left
_SETTLED = 12  # independent levels that they must show
_COLD = 4.0  # standard deviations from the settled level, at the start


def without_warm_ups(history: Observations) -> tuple[Observations, list[tuple[str, float]]]:
    """History without each signal's readings while it warmed up, and when each had settled."""
    rows = history.rows
    found: list[tuple[str, float]] = []
    for signal in history.with_role("watched"):
        new = (~np.isnan(column := history.column(signal))).nonzero()[0]
        if count := _warm_up(column[new]):
            rows = rows if found else rows.copy()
            rows[new[:count], signal + 1] = np.nan
            found.append((history.sensors[signal].name, float(history.times[new[count]])))
    return Observations(history.sensors, history.period, rows), found


def _warm_up(values: Floats) -> int:
    """The readings to drop so that the mean of the rest has the least standard error (MSER)."""
    if len(values) < 2 * _FEWEST:
        return 0
    middle, spread = robust.median_and_deviation(values)
    if abs(robust.median(values[:5]) - middle) < spread:
        return 0  # it starts where it spends its time
    backward = robust.without_spikes(values)[::-1] - middle
    counts = np.arange(1, len(values) + 1)
    variances = np.cumsum(backward**2) / counts - (np.cumsum(backward) / counts) ** 2
    fewest = max(_FEWEST, len(values) // 3)
    kept = fewest + int(np.argmin((variances / counts)[fewest - 1 :]))
    rest, start = backward[:kept], backward[kept:][::-1]
    if len(start) < 5 or kept == fewest or not rest.std() > 0:
        return 0
    # A warm-up is furthest off as it begins, and closes in. A fault comes and goes.
    first, second = (abs(part.mean() - rest.mean()) for part in np.array_split(start, 2))
    cold = abs(robust.median(start[:5]) - rest.mean()) > max(_COLD * rest.std(), first)
    settled = kept / robust.memory(rest) >= _SETTLED
    return len(start) if cold and first > 1.5 * second and settled else 0
