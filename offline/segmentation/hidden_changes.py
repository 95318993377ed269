"""Two changes that least-squares lines hide: a step that passes for a slope, and more or less
noise about the same line. Each segment is searched for them against its own noise."""

from itertools import pairwise

import numpy as np

from millwatch.detectors.readings import Floats
from millwatch.offline.segmentation.bottom_up import Edges, residuals
from millwatch.offline.segmentation.noise import long_run_variance

_SHORTEST_LEVEL = 8  # readings
_STEP_PRICE = 1.5  # times the bound; a cut pays 2, but two levels need no more terms than a line
_SHORTEST_SPREAD = 20  # readings
_LEAST_RATIO = 1.7  # of the spreads on the two sides
_MOST_CORRELATION = 0.7  # smoother residuals are the signal's shape, not noise
_DEPTH = 8  # times that a segment is halved, which keeps the work linear


def split_further(times: Floats, values: Floats, edges: Edges, bound: float, floor: float) -> Edges:
    """Add those cuts to `edges`. No variance is taken as under `floor`."""
    spans, cuts = list(pairwise(edges.tolist())), []
    for _ in range(_DEPTH):
        halves = []
        for first, stop in spans:
            if stop - first < 2 * _SHORTEST_LEVEL:
                continue
            part = values[first:stop]
            errors = residuals(times[first:stop], part, np.array([0, stop - first]))
            if offset := _step(part, errors, bound, floor) or _noise_change(errors, bound):
                cuts.append(first + offset)
                halves += [(first, first + offset), (first + offset, stop)]
        spans = halves
    return np.sort(np.append(edges, np.array(cuts, np.int64)))


def _step(values: Floats, errors: Floats, bound: float, floor: float) -> int:
    """The row at which two levels fit far better than the line does, or zero if there is none."""
    rows, centred = len(values), values - values.mean()
    counts = np.arange(_SHORTEST_LEVEL, rows - _SHORTEST_LEVEL + 1)
    taken = centred.cumsum()[counts - 1] ** 2 * rows / (counts * (rows - counts))
    row = int(counts[np.argmax(taken >= taken.max() * (1 - 1e-6))])
    gain = errors @ errors - (centred @ centred - taken.max())
    if gain <= bound * floor:
        return 0
    left = np.append(centred[:row] - centred[:row].mean(), centred[row:] - centred[row:].mean())
    variance = max(long_run_variance(left, np.array([0, row, rows])), floor)
    return row if gain > _STEP_PRICE * bound * variance else 0


def _noise_change(errors: Floats, bound: float) -> int:
    """The row at which the spread changes, or zero if it does not."""
    rows = len(errors)
    if rows < 2 * _SHORTEST_SPREAD or errors.std() < 1e-6:
        return 0
    if errors[1:] @ errors[:-1] > _MOST_CORRELATION * (errors @ errors):
        return 0
    sizes = np.abs(errors) / np.abs(errors).mean() + 1e-6
    counts = np.arange(_SHORTEST_SPREAD, rows - _SHORTEST_SPREAD + 1)
    sums = sizes.cumsum()
    before, after = sums[counts - 1] / counts, (sums[-1] - sums[counts - 1]) / (rows - counts)
    # Laplace's likelihood, which heavy tails do not lead astray as they do the Normal's.
    gains = -2 * (counts * np.log(before) + (rows - counts) * np.log(after))
    best = int(gains.argmax())
    row, low, high = int(counts[best]), *sorted((before[best], after[best]))
    if high < _LEAST_RATIO * low:
        return 0
    stepped = np.where(np.arange(rows) < row, before[best], after[best])
    scatter = long_run_variance(sizes / stepped - 1, np.array([0, row, rows]))
    if gains[best] <= 2 * bound * max(scatter, 0.7):
        return 0
    place = np.linspace(-1, 1, rows)
    gradual = 1 + place * (place @ sizes) / (place @ place)
    return row if np.sum((sizes - stepped) ** 2) < np.sum((sizes - gradual) ** 2) else 0
