"""Measures of a series that a few wild readings do not move."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from millwatch.detectors.compiled import kernel
from millwatch.detectors.readings import Floats

_MOST_SORTED = 50_000  # of a longer series, a sample of this many gives its quantiles well enough
_NEAR_LAGS = 32  # whose correlations are quicker summed than transformed, and mostly enough


@lru_cache(maxsize=8)
def even_places(count: int, most: int) -> NDArray[np.int64]:
    """One in each of `most` equal stretches. A fixed stride could fall in step with a cycle, or
    between all of a slow signal's readings."""
    places = (np.arange(most) + np.random.default_rng(0).random(most)) * count / most
    return places.astype(np.int64)


def sample(values: Floats) -> Floats:
    long = len(values) > 2 * _MOST_SORTED
    return values[even_places(len(values), _MOST_SORTED)] if long else values


def steps(values: Floats) -> Floats:
    """As numpy's `diff`, whose checks cost more than the work on the short series of a fleet."""
    return values[1:] - values[:-1]


def mean(values: Floats) -> float:
    """As numpy's, and quicker for the same reason."""
    return float(np.add.reduce(values)) / len(values)


def std(values: Floats) -> float:
    centred = values - mean(values)
    return math.sqrt(centred.dot(centred) / len(values))


def _sorted(values: Floats) -> Floats:
    ordered = sample(values).copy()
    ordered.sort()
    return ordered


def median(values: Floats) -> float:
    ordered = _sorted(values)
    if not (count := len(ordered)) or math.isnan(ordered.item(-1)):
        return math.nan
    return (ordered.item((count - 1) // 2) + ordered.item(count // 2)) / 2


def quantiles(values: Floats, shares: Iterable[float]) -> list[float]:
    ordered = _sorted(values)
    last, found = len(ordered) - 1, []
    for place in (share * last for share in shares):
        low, high = ordered.item(int(place)), ordered.item(min(int(place) + 1, last))
        found.append(low + (high - low) * (place % 1))
    return found


def median_and_deviation(values: Floats) -> tuple[float, float]:
    """The second is the standard deviation, from the median absolute deviation."""
    middle = median(values := sample(values))
    return middle, 1.4826 * median(np.abs(values - middle)) if len(values) else 0.0


def deviation(values: Floats) -> float:
    return median_and_deviation(values)[1]


def core(values: Floats) -> Floats:
    """The main body of `values`, in order, even if a third of them lie elsewhere."""
    for _ in range(3):
        middle, spread = median_and_deviation(values)
        near = values[np.abs(values - middle) <= 3 * spread]
        if not spread > 0 or len(near) == len(values):
            break
        values = near
    return values


def jitter(values: Floats) -> float:
    """The noise between neighbours. For a signal that mostly stands still, about its usual step."""
    changes = np.abs(sample(steps(values)))
    moves = changes[changes > 0]
    return 1.05 * median(moves) * max(len(moves) / len(changes), 0.1) ** 0.5 if len(moves) else 0.0


def middle_of_three(values: Floats) -> Floats:
    if len(values) < 3:
        return values
    padded = np.concatenate([values[2:3], values, values[-3:-2]])
    low, high = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
    return np.asarray(np.minimum(np.maximum(values, low), high))


def without_spikes(values: Floats) -> Floats:
    """`values`, with each lone wild reading replaced by a neighbour."""
    middle = middle_of_three(values)
    varies = bool(np.count_nonzero(middle != middle[0]))
    wild = np.abs(values - middle) > 5 * jitter(values) * varies
    # What comes in one reading in fifty is not wild: it is how the signal behaves.
    return np.where(wild, middle, values) if varies or wild.mean() < 0.02 else values


def memory(values: Floats) -> float:
    """Readings for each independent one: twice the sum of the autocorrelations, while positive."""
    size = -(-len(values) // 32768)
    means = centred = values - mean(values)
    if size > 1:
        means = centred[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    if not (power := float(centred @ centred) / len(values)) > 0:
        return 1.0
    count = len(means)
    sums = np.correlate(np.concatenate([means, np.zeros(_NEAR_LAGS - 1)]), means)[:count]
    for _ in range(2):
        pairs = sums[:-1:2] + sums[1::2]
        if len(ended := (pairs <= 0).nonzero()[0]) or len(sums) == count:
            break
        length = 1 << (2 * count - 1).bit_length()
        sums = np.fft.irfft(np.abs(np.fft.rfft(means, length)) ** 2, length)[:count]
    positive = pairs[: ended[0]] if len(ended) else pairs
    return max(1.0, size * float(2 * np.add.reduce(positive) - sums[0]) / power / count)


def resolution(values: Floats) -> float:
    """The smallest change between neighbours, or 0 if there is none."""
    changes = np.abs(steps(values))
    return float(np.minimum.reduce(moves)) if len(moves := changes[changes > 0]) else 0.0


@kernel
def moving_average(values: Floats, span: float) -> Floats:
    """Exponential, from the first value."""
    means, latest = np.empty(len(values)), values[0]
    for index in range(len(values)):
        means[index] = latest = latest + (values[index] - latest) / span
    return means
