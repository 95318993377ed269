"""The odds of the probability threshold rule: one recursion for each way in which to fail."""

import math
from typing import Any

import numpy as np

from millwatch.detectors.compiled import kernel
from millwatch.detectors.kinds import FAMILIES, SUDDEN
from millwatch.detectors.readings import Floats

# Of the way from rest to the threshold, the most that one observation may give. So a check takes
# three, unless it is for a jump, which the reading after it has borne out.
_MOST, _MOST_SUDDEN = 0.4, 1.2

_CERTAIN = 1e100
_FURTHEST = 80.0  # nats, whose exponential fits a 32-bit number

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
    total, prior, gains, reach = 0.0, hazard / len(recursions), state["gains"], state["reach"]
    for index in range(len(recursions)):
        one = recursions[index]
        evidence, odds, summed, onset = one["evidence"], one["odds"], one["total"], one["onset"]
        if not math.isnan(evidence) and one["weight"] > 0:
            most = _MOST
            if one["family"] == SUDDEN:  # it is over in one observation
                odds, summed, most = 0.0, np.float32(0), _MOST_SUDDEN
            # Chance decides these, so they are written to compile with no branch.
            one["onset"] = time * (summed == 0) + onset * (summed != 0)
            one["total"] = (summed + evidence + abs(summed + evidence)) / 2
            nats = min(gains[one["family"]] * one["weight"] * evidence, most * reach, _FURTHEST)
            ratio = np.exp(np.float32(nats)) if nats > -_FURTHEST else 0.0
            one["odds"] = odds = min(advance(odds, ratio, prior, hazard), _CERTAIN)
        if not one["excused"]:
            total += odds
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
