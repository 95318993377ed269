"""Fitting a failure law to past lifetimes."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import SHAPES, ConstantLaw, WeibullLaw

_FEWEST_FOR_A_SHAPE = 3


def fit_lifetimes(
    failed: Sequence[float], censored: Sequence[float] = ()
) -> WeibullLaw | ConstantLaw:
    """The likeliest Weibull law, in the lifetimes' unit.

    `censored` are the ages of machines that still run, or were taken out before they failed.
    Fewer than three failures say little about wear, so they give a constant hazard.
    """
    ages = np.concatenate([np.asarray(failed, float), np.asarray(censored, float)])
    count = len(failed)
    if not count:
        raise InputError("no lifetime ended in a failure, so no law can be fitted: give at least 1")
    if not ((ages >= 0) & (ages <= 1e20)).all() or not ages[:count].all():
        raise InputError("every lifetime must be above 0 and at most 1e20")
    if count < _FEWEST_FOR_A_SHAPE:
        return ConstantLaw(mean=float(ages.sum()) / count)
    logs = np.log(ages[ages > 0] / ages.max())

    def slope(shape: float) -> float:
        """Of the log likelihood, with the scale at its best for this shape."""
        weights = np.exp(shape * logs)
        return float(1 / shape + logs[:count].mean() - weights @ logs / weights.sum())

    low, high = SHAPES
    shape = low if slope(low) <= 0 else high if slope(high) >= 0 else brentq(slope, low, high)
    scale = ages.max() * (np.exp(shape * logs).sum() / count) ** (1 / shape)
    return WeibullLaw(shape=shape, scale=float(scale))
