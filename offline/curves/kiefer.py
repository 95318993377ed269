"""Kiefer's distribution: the greatest length of a Brownian bridge in several dimensions."""

import math

import numpy as np
from scipy.special import jv

from millwatch.detectors.readings import Floats

# Below this, one less the series has few digits left, and the tail's leading terms take over.
_FAR_TAIL = 1e-10


def kiefer_tail(length: float, dimensions: int) -> float:
    """The chance that the bridge gets longer than `length`."""
    if length < 0.01:
        return 1.0
    # Past this the chance is below exp(-50), by the Gaussian concentration inequality.
    if length < math.sqrt(dimensions) + 5:
        tail = 1 - _series(length, dimensions)
        if tail > _FAR_TAIL:
            return min(tail, 1.0)
    leading = (dimensions + 1) / 2 * math.log(2) + math.log(math.pi) / 2
    leading += (dimensions - 1) * math.log(length) - math.lgamma(dimensions / 2)
    return min(math.exp(leading - 2 * length**2 - (dimensions - 1) / (8 * length**2)), _FAR_TAIL)


def _series(length: float, dimensions: int) -> float:
    """The distribution function, as a sum over the zeros of a Bessel function."""
    order = dimensions / 2 - 1
    zeros = _bessel_zeros(order, order + 10 + length * (math.sqrt(dimensions) + 10))
    factor = math.log(4) - math.lgamma(dimensions / 2) - dimensions * math.log(2**0.5 * length)
    logs = 2 * order * np.log(zeros) - zeros**2 / (2 * length**2) + factor
    return float(np.sum(np.exp(logs) / jv(order + 1, zeros) ** 2))


def _bessel_zeros(order: float, up_to: float) -> Floats:
    """scipy has those of whole orders only. They lie above the order, and about 3 apart."""
    grid = np.arange(max(order, 0.5), up_to)
    low = grid[:-1][np.diff(np.signbit(jv(order, grid)))]
    sign = np.signbit(jv(order, low))
    for halving in range(1, 53):
        middle = low + 0.5**halving
        low = np.where(np.signbit(jv(order, middle)) == sign, middle, low)
    return np.asarray(low, dtype=np.float64)
