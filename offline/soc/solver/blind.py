"""Section 8's worst case, a sensor that says nothing. The best has no false check and no delay."""

import math

import numpy as np

from millwatch.detectors.failure import ConstantLaw, Law
from millwatch.offline.soc.performance import Performance
from millwatch.offline.soc.solver import wear
from millwatch.offline.soc.solver.grids import TIE

_MOST_CHECKS = 20_000


def without_information(law: Law, threshold: float) -> Performance:
    """Checks fall by the calendar, whenever the chance of a failure since the last reaches p*."""
    spacing = float(np.logaddexp(0, threshold - TIE))  # in cumulative hazard, by eq. 30
    if isinstance(law, ConstantLaw):
        rate = 1 / law.mean
        every = max(math.ceil(spacing / rate), 1)
        false_checks = math.exp(-every * rate) / -math.expm1(-every * rate)
        return Performance(false_checks, _lag(every, rate), every, every)
    if 20 / spacing > _MOST_CHECKS and law.age_at(20.0) > _MOST_CHECKS:
        return _at_local_hazards(law, spacing)
    checks, total = [0.0], 0.0
    while total < 20:
        checks.append(max(math.ceil(law.age_at(total + spacing)), checks[-1] + 1))
        total = float(law.cumulative_hazard(checks[-1]))
    survival = law.survival(np.array(checks))
    # Eqs. 32 and 33. Each wait is summed by itself, since their total is small beside E(T).
    waits = np.diff(checks)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    within = law.survival(np.array(checks[:-1])[:, None] + waits[:, None] * (nodes + 1) / 2)
    late = waits * (survival[:-1] - within @ weights / 2) + np.diff(survival) / 2
    delay = float(late[waits > 1].sum())
    if len(checks) < 200 or waits.mean() < 50:
        delay = float(waits @ survival[:-1]) - wear.mean_life(law)
    return Performance(float(survival[1:].sum()), max(delay, 0.0), error=1e-4)


def _lag(every: float, rate: float) -> float:
    """The mean wait from a failure to the next of checks made `every` so many observations."""
    if every * rate < 1e-4:
        return (every - 1) / 2 + rate * (every**2 - 1) / 12
    return max(every / -math.expm1(-every * rate) - 1 / -math.expm1(-rate), 0.0)


def _at_local_hazards(law: Law, spacing: float) -> Performance:
    """Checks so frequent that the hazard hardly changes from one to the next."""
    results = []
    for count in 4000, 8000:
        totals = np.append(0, np.geomspace(spacing, 20, count))
        totals = np.unique(np.append(totals, np.arange(1, 200) * spacing))
        ages = np.append(0, law.age_at(totals[1:]))
        failures, rates = -np.diff(np.exp(-totals)), np.diff(totals) / np.diff(ages)
        every = np.maximum(np.ceil(spacing / rates), 1)
        results.append((failures @ (1 / np.expm1(every * rates)), failures @ (every - 1) / 2))
    error = max(abs(a - b) / max(b, 1e-9) for a, b in zip(*results, strict=True))
    false_checks, delay = map(float, results[-1])
    return Performance(false_checks, delay, error=float(error) + spacing)
