"""Measures of a series that a few wild readings do not move."""

import math
from functools import cache

import numpy as np

from millwatch.detectors.compiled import kernel
from millwatch.detectors.readings import Floats

_MOST_SORTED = 50_000  # of a longer series, a sample of this many gives its quantiles well enough
_MOST_DIRECT = 600  # values whose correlations are quicker summed than transformed


@cache
def _places() -> Floats:
    """One in each of equal stretches of 0 to 1. A fixed stride could fall in step with a cycle."""
    return (np.arange(_MOST_SORTED) + np.random.default_rng(0).random(_MOST_SORTED)) / _MOST_SORTED


def sample(values: Floats) -> Floats:
    if len(values) <= 2 * _MOST_SORTED:
        return values
    return np.asarray(values[(_places() * len(values)).astype(int)])


def steps(values: Floats) -> Floats:
    """As numpy's `diff`, whose checks cost more than the work on the short series of a fleet."""
    return values[1:] - values[:-1]


def mean(values: Floats) -> float:
    """As numpy's, and quicker for the same reason."""
    return float(np.add.reduce(values)) / len(values)


def median(values: Floats) -> float:
    ordered = np.sort(sample(values))
    if not (count := len(ordered)) or math.isnan(ordered[-1]):
        return math.nan
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2


def quantiles(values: Floats, shares: Floats | list[float]) -> Floats:
    """Along the first axis."""
    ordered = np.sort(sample(values), axis=0)
    last, found = len(ordered) - 1, []
    for place in (share * last for share in shares):
        low, high = ordered[int(place)], ordered[min(int(place) + 1, last)]
        found.append(low + (high - low) * (place % 1))
    return np.array(found)


def deviation(values: Floats) -> float:
    """The standard deviation, from the median absolute deviation."""
    values = sample(values)
    return 1.4826 * median(np.abs(values - median(values))) if len(values) else 0.0


def core(values: Floats) -> Floats:
    """The main body of `values`, in order, even if a third of them lie elsewhere."""
    for _ in range(3):
        middle, reach = median(values), 3 * deviation(values)
        near = np.abs(values - middle) <= reach
        if not reach > 0 or near.all():
            break
        values = values[near]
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
    varies = bool((middle != middle[0]).any())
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
    means, length = means / power**0.5, 1 << (2 * len(means)).bit_length()
    if len(means) <= _MOST_DIRECT:
        sums = np.correlate(means, means, "full")[len(means) - 1 :]
    else:
        sums = np.fft.irfft(np.abs(np.fft.rfft(means, length)) ** 2, length)
    covariances = sums[: len(means) // 2 * 2] / len(means)
    pairs = covariances[::2] + covariances[1::2]
    positive = pairs[: np.argmax(np.append(pairs, 0.0) <= 0)]
    return max(1.0, size * float(2 * positive.sum() - covariances[0])) if len(pairs) else 1.0


def resolution(values: Floats) -> float:
    """The smallest change between neighbours, or 0 if there is none."""
    changes = np.abs(steps(values))
    return float(changes[changes > 0].min()) if changes.any() else 0.0


@kernel
def moving_average(values: Floats, span: float) -> Floats:
    """Exponential, from the first value."""
    means, latest = np.empty(len(values)), values[0]
    for index in range(len(values)):
        means[index] = latest = latest + (values[index] - latest) / span
    return means
