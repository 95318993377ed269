"""Least squares on as few predictors as earn their place."""

import math
from typing import Any

import numpy as np

from millwatch.detectors.readings import Floats

_PENALTY = 8.0  # twice the nats that a predictor must gain, on independent rows
_LEAST_GAIN = 0.005


def forward_selection(
    products: Floats, target: int, allowed: Any, rows: int, most: int, sums: Floats
) -> list[int]:
    """From the cross products of so many `rows`: the chosen columns.

    Any two series that wander seem related. So a predictor must gain as much more as it and the
    residual are both slow, which their `sums` over blocks of rows show.
    """
    sizes, usable = products.diagonal(), np.array(allowed)
    usable[target] = False
    with_target, own, error = products[target].copy(), sizes.copy(), float(sizes[target])
    chosen: list[int] = []
    directions = np.zeros((most, len(sizes)))
    weights: Any = np.zeros(0)
    while len(chosen) < most and error > 1e-9 * sizes[target] > 0:
        usable &= own > 1e-6 * sizes
        gains = np.divide(with_target**2, own, out=np.zeros(len(own)), where=usable)
        best, memory = int(gains.argmax()), 1.0
        if gains[best] > 0:
            left = sums[target] - weights @ sums[chosen]
            memory = max(min(left @ left / error, sums[best] @ sums[best] / sizes[best]), 1.0)
        if gains[best] <= error * -math.expm1(-max(_PENALTY * memory / rows, _LEAST_GAIN)):
            break
        direction = (products[best] - directions[:, best] @ directions) / math.sqrt(own[best])
        with_target, own = with_target - direction * direction[target], own - direction**2
        error -= float(gains[best])
        directions[len(chosen)], usable[best] = direction, False
        chosen.append(best)
        weights = np.linalg.solve(products[chosen][:, chosen], products[chosen, target])
    return chosen
