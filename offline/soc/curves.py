"""Where a curve runs, its bound, and which of its points are never worth choosing."""

import math
from collections.abc import Sequence

import numpy as np

from millwatch.detectors.failure import Law
from millwatch.offline.soc.goals import measure
from millwatch.offline.soc.measures import Measures, Terms
from millwatch.offline.soc.performance import Characteristic
from millwatch.offline.soc.rules import OddsRule
from millwatch.offline.soc.sensors import Gaussian

_MORE_IS_BETTER = {"good_fraction", "false_check_interval", "real_share", "healthy_run_length"}
_LESS_IS_BETTER = {
    "false_alarm_rate",
    "false_alarms_per_failure",
    "detection_delay",
    "scrap_fraction",
    "down_fraction",
    "alarm_rate",
    "false_alarm_fraction",
    "failed_fraction",
    "failed_run_length",
    "cost_rate",
}


def useful_range(characteristic: Characteristic) -> tuple[float, float]:
    """Log odds from about a thousand false checks for each failure, up to a probability of 99%."""
    lowest, _, highest = characteristic.span
    high = max(min(math.log(99), highest), lowest)
    many = min(1000.0, 0.3 * (characteristic.mean_life - 1))
    low, step = min(-math.log1p(many), high), 0.5
    while low > lowest and characteristic.at(low).false_checks < many:
        low, step = low - step, step * 1.3
    return max(low, lowest), high


def blind_curve(law: Law, points: Sequence[Measures], terms: Terms) -> list[Measures]:
    """What checking by the calendar gives, over the same range of false checks as `points`."""
    rule = OddsRule(Gaussian(0.0), law)
    counts = np.clip([point.false_alarms_per_failure for point in points], 1e-6, 1e14)
    # Eq. 32: with no information, false checks per failure are one over the odds.
    thresholds = np.linspace(-math.log(counts.max()) - 0.5, -math.log(counts.min()), 40)
    return [measure(rule, float(threshold), terms) for threshold in thresholds]


def dominated(
    points: Sequence[Measures], x: str = "good_fraction", y: str = "scrap_fraction"
) -> list[bool]:
    """For each point, whether another is as good on both measures and better on one."""
    if not {x, y} <= _MORE_IS_BETTER | _LESS_IS_BETTER:
        return [False] * len(points)
    signs = [-1 if name in _MORE_IS_BETTER else 1 for name in (x, y)]
    values = np.array([[getattr(point, x), getattr(point, y)] for point in points], dtype=float)
    losses = np.nan_to_num(values.reshape(-1, 2) * signs, posinf=1e300, neginf=-1e300)
    # Points that differ only by their numerical error are the same point.
    margins = np.minimum(np.abs(losses), np.abs(1 - np.abs(losses))) * 1e-3
    return [
        bool(((losses <= loss).all(axis=1) & (losses < loss - margin).all(axis=1)).any())
        for loss, margin in zip(losses, margins, strict=True)
    ]
