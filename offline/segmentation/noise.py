"""What is left of a signal when its lines are taken away, and how much that can explain."""

import math

import numpy as np
from scipy.ndimage import median_filter

from millwatch.detectors.compiled import kernel
from millwatch.detectors.readings import Floats
from millwatch.offline.segmentation.bottom_up import Edges

_WILD = 3.3  # standard deviations from the running median
_LONGEST_BURST = 3  # wild readings in a row; more are a segment
_NEIGHBOURHOOD = 31  # readings over which the noise is taken as steady
_MOST_LAGS = 12
_PATIENCE = 3  # orders tried beyond the best
_LONGEST_HOLD = 20  # rows; a value held longer is a segment
_FEWEST_HOLDS = 20


def resolution(values: Floats) -> float:
    """The smallest change between readings, or zero if there is none."""
    changes = np.abs(np.diff(values))
    return float(changes[changes > 0].min()) if changes.any() else 0.0


def hold(values: Floats) -> int:
    """For how many rows a logger faster than its sensor repeats each reading; 1 if it does not."""
    starts = np.flatnonzero(np.diff(values)) + 1
    if len(starts) < _FEWEST_HOLDS:
        return 1
    shortest, usual = np.percentile(np.diff(starts), [10, 50], method="lower")
    return int(usual) if shortest >= 2 and usual <= min(_LONGEST_HOLD, 2 * shortest) else 1


def despike(values: Floats) -> Floats:
    """Put the running median, which keeps steps and ramps, in place of each wild reading."""
    if len(values) <= 2 * _LONGEST_BURST + 1:
        return values
    middle = median_filter(values, 2 * _LONGEST_BURST + 1, mode="mirror")
    changes = np.abs(np.diff(values, prepend=values[1]))
    nearby = median_filter(changes, min(_NEIGHBOURHOOD, len(values) - 1) | 1, mode="mirror")
    # The median change between Normal readings is 0.954 of their standard deviation.
    noise = np.maximum(nearby, np.median(changes)) / 0.954
    if np.count_nonzero(changes) > 2 * _LONGEST_BURST:  # a flicker of the last digit is not wild
        noise = np.maximum(noise, resolution(values) / 2)
    return np.where(np.abs(values - middle) > _WILD * noise, middle, values)


def evenness(values: Floats) -> float:
    """The share of the readings that carry the noise: near 1, unless some parts are quieter."""
    blocks = (len(values) - 1) // _NEIGHBOURHOOD
    if blocks < 2:
        return 1.0
    squares = np.diff(values)[: blocks * _NEIGHBOURHOOD].reshape(blocks, -1) ** 2
    power = np.sort(squares)[:, :-2].mean(axis=1)  # the largest changes may be steps
    return float(power.mean() ** 2 / np.mean(power**2)) if power.any() else 1.0


def long_run_variance(errors: Floats, edges: Edges) -> float:
    """The variance that a sum of residuals gains from each, given their autocorrelation."""
    changes = np.delete(np.diff(errors), edges[1:-1] - 1)
    if not changes.any():
        return 0.0
    variance = float(errors @ errors) / max(len(errors) - 2 * (len(edges) - 1), 1)
    length = len(errors) / (len(edges) - 1)
    kept = 1 - float(np.mean(changes**2)) / (2 * variance)
    kept = min(max(kept + (2 + 4 * kept) / length, 0.0), 0.999)  # a fitted line hides this much
    # Residuals nearly as smooth as the segment is long are the signal's shape, not its noise.
    return variance * min((1 + kept) / (1 - kept), 2 * math.sqrt(length))


@kernel
def surprise(errors: Floats, edges: Edges, floor: float, share: float) -> float:
    """Twice the negative log likelihood of residuals, as the autoregression that suits them best.

    Burg's recursion gives each order in turn, and Schwarz's criterion picks one. A segment's first
    readings have fewer before them, and are charged at the lower orders' variances. No variance is
    taken as under `floor`. The likelihood is weighted by `share`, the noise's `evenness`.
    """
    rows = len(errors)
    forward, backward = errors.copy(), errors.copy()
    best, best_order, opening = math.inf, 0, 0.0
    for order in range(min(_MOST_LAGS, rows // 8) + 1):
        count = starts = 0
        squares = products = both = first = 0.0
        for index in range(len(edges) - 1):
            start, stop = edges[index] + order, edges[index + 1]
            if start < stop:
                count, starts, first = count + stop - start, starts + 1, first + forward[start] ** 2
            for row in range(start + 1, stop):
                squares += forward[row] ** 2
                products += forward[row] * backward[row - 1]
                both += forward[row] ** 2 + backward[row - 1] ** 2
        if count < rows / 2:
            break
        variance = (squares + first) / count + floor
        total = share * (opening + count * math.log(variance)) + order * math.log(rows)
        if total < best:
            best, best_order = total, order
        elif order >= best_order + _PATIENCE:
            break
        opening += starts * math.log(variance)
        reflection = 2 * products / (both + 2 * count * floor)
        for index in range(len(edges) - 1):
            for row in range(edges[index + 1] - 1, edges[index] + order, -1):
                backward[row] = backward[row - 1] - reflection * forward[row]
                forward[row] -= reflection * backward[row - 1]
    return best
