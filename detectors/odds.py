"""The odds of the probability threshold rule: one recursion for each way in which to fail."""

import math
from typing import Any

import numpy as np

from detectors.compiled import kernel
from detectors.kinds import FAMILIES, SUDDEN
from detectors.readings import Floats

# Of the way from rest to the threshold, the most that one observation may give. So a check takes
# three, unless it is for a jump, which the reading after it has borne out.
_MOST, _MOST_SUDDEN = 0.4, 1.2

_CERTAIN = 1e100

RECURSION = np.dtype(
    [
        ("odds", "<f8"),
        ("onset", "<f8"),  # when `total` last left zero
        ("evidence", "<f4"),  # of this observation; NaN if it has none
        ("total", "<f4"),  # of the evidence, held at zero or above
        ("weight", "<f4"),
        ("tuned", "<f4"),  # the weight that history gave it
        ("excused", "<i2"),  # observations for which it counts for nothing: see `feedback`
        ("family", "<i2"),
        ("channel", "<i4"),  # -1: it is pooled
    ]
)

ODDS = np.dtype(
    [
        ("odds", "<f8"),  # the sum of the recursions that are not excused
        ("threshold", "<f8"),
        ("rest", "<f8"),  # one recursion's share of an observation's mean hazard
        ("reach", "<f8"),  # nats from there to the threshold
        ("gains", "<f8", (FAMILIES,)),  # each multiplies the weights of its family
    ]
)


@kernel
def advance(odds: float, ratio: float, prior: float, hazard: float) -> float:
    """Eq. 24. `ratio` is the likelihood ratio, and `prior` this fault's part of the hazard."""
    return ratio * (odds + prior) * (1 / (1 - hazard))


@kernel
def advance_log(log_odds: float, evidence: float, hazard: float) -> float:
    """The same in logs, for evidence of any size. Odds of zero are `-inf`."""
    if hazard <= 0.0:
        return log_odds + evidence
    unit = max(log_odds, 0.0)
    before = advance(math.exp(log_odds - unit), 1.0, hazard * math.exp(-unit), hazard)
    return evidence + unit + math.log(before)


@kernel
def weigh(state: Any, recursions: Any, hazard: float, time: float) -> None:
    """Take each recursion's evidence, and add up the machine's odds."""
    total, prior = 0.0, hazard / len(recursions)
    for one in recursions:
        evidence = one["evidence"]
        if not math.isnan(evidence) and one["weight"] > 0:
            most = _MOST
            if one["family"] == SUDDEN:  # it is over in one observation
                one["odds"], one["total"], most = 0.0, 0.0, _MOST_SUDDEN
            if one["total"] == 0:
                one["onset"] = time
            one["total"] = max(one["total"] + evidence, 0.0)
            nats = state["gains"][one["family"]] * one["weight"] * evidence
            ratio = math.exp(min(nats, most * state["reach"])) if nats > -30 else 0.0
            one["odds"] = min(advance(one["odds"], ratio, prior, hazard), _CERTAIN)
        if not one["excused"]:
            total += one["odds"]
    state["odds"] = total


@kernel
def hazard_between(ages: Floats, rates: Floats, age: float, period: float) -> float:
    """The chance, below 1, that a machine healthy at `age` fails in the next `period`.

    `ages` and `rates` are a law's `hazard_table()`.
    """
    piece, beyond = 0, len(ages)
    while beyond - piece > 1:
        middle = (piece + beyond) // 2
        piece, beyond = (middle, beyond) if ages[middle] <= age else (piece, middle)
    total = 0.0
    while piece + 1 < len(ages) and ages[piece + 1] - age < period:
        piece += 1
        total += rates[piece - 1] * (ages[piece] - age)
        age, period = ages[piece], period - (ages[piece] - age)
    return -math.expm1(-min(total + rates[piece] * period, 30.0))
