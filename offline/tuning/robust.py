"""Measures of a series that a few wild readings do not move."""

import math

import numpy as np

from detectors.compiled import kernel
from detectors.readings import Floats


def median(values: Floats) -> float:
    """As numpy's, whose checks cost several times the sorting on the short series of a fleet."""
    ordered, count = np.sort(values), len(values)
    if not count or math.isnan(ordered[-1]):
        return math.nan
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2


def quantiles(values: Floats, shares: Floats | list[float]) -> Floats:
    """As numpy's, and quicker for the same reason."""
    places = np.multiply(shares, len(values) - 1)
    ordered, below = np.sort(values), places.astype(int)
    low, high = ordered[below], ordered[np.minimum(below + 1, len(values) - 1)]
    return np.asarray(low + (high - low) * (places - below))


def deviation(values: Floats) -> float:
    """The standard deviation, from the median absolute deviation."""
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
    changes = np.abs(np.diff(values))
    moves = changes[changes > 0]
    return 1.05 * median(moves) * max(len(moves) / len(changes), 0.1) ** 0.5 if len(moves) else 0.0


def middle_of_three(values: Floats) -> Floats:
    if len(values) < 3:
        return values
    padded = np.concatenate([values[2:3], values, values[-3:-2]])
    low, high = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
    return np.asarray(np.clip(values, low, high))


def without_spikes(values: Floats) -> Floats:
    """`values`, with each lone wild reading replaced by a neighbour."""
    middle = middle_of_three(values)
    wild = np.abs(values - middle) > 5 * jitter(middle if np.ptp(middle) == 0 else values)
    # What comes in one reading in fifty is not wild: it is how the signal behaves.
    return np.where(wild, middle, values) if wild.mean() < 0.02 or np.ptp(middle) > 0 else values


def memory(values: Floats) -> float:
    """Readings for each independent one: twice the sum of the autocorrelations, while positive."""
    size = -(-len(values) // 32768)
    centred = values - values.mean()
    means = centred[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    if not (power := float(centred @ centred) / len(values)) > 0:
        return 1.0
    length = 1 << (2 * len(means)).bit_length()
    spectrum = np.abs(np.fft.rfft(means / power**0.5, length)) ** 2
    covariances = np.fft.irfft(spectrum, length)[: len(means) // 2 * 2] / len(means)
    pairs = covariances[::2] + covariances[1::2]
    positive = pairs[: np.argmax(np.append(pairs, 0.0) <= 0)]
    return max(1.0, size * float(2 * positive.sum() - covariances[0])) if len(pairs) else 1.0


def resolution(values: Floats) -> float:
    """The smallest change between neighbours, or 0 if there is none."""
    changes = np.abs(np.diff(values))
    return float(changes[changes > 0].min()) if changes.any() else 0.0


@kernel
def moving_average(values: Floats, span: float) -> Floats:
    """Exponential, from the first value."""
    means, mean = np.empty(len(values)), values[0]
    for index in range(len(values)):
        means[index] = mean = mean + (values[index] - mean) / span
    return means
