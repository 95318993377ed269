"""The odds of each kind of fault on one channel.

Each is a recursion of the probability threshold rule (eq. 24), and the machine's odds are their
sum. There are eight for every channel on every observation, so they are kept as plain numbers,
which costs a third of what logs do. Evidence and odds are both capped, so neither overflows.
"""

import math
from typing import Any

import numpy as np

from detectors import allowances
from detectors.baseline import Model, Track
from detectors.compiled import kernel
from detectors.profile import (
    DRIFT_DOWN,
    DRIFT_UP,
    FAULTS,
    LARGE_DOWN,
    LARGE_UP,
    NOISE,
    SMALL_DOWN,
    SMALL_UP,
    STUCK,
)

SMALL_SHIFT = 1.0  # of the scores
LARGE_SHIFT = 2.5
LOUDER = 2.0  # times the scores' standard deviation
DRIFT = 2.5  # of the level, in units of its leeway
WILD = 4.0  # a score beyond this is not believed until the next reading bears it out
LARGEST_SCORE = 10.0
QUICKEST_DRIFT = 16.0  # readings for each independent level, at least

ODDS = np.dtype(
    [
        ("odds", "<f8", (FAULTS,)),
        # The likeliest onset of each fault: its own part of the odds, its time, the level before
        # it, and the readings since.
        ("likeliest", "<f8", (FAULTS,)),
        ("onset", "<f8", (FAULTS,)),
        ("before", "<f8", (FAULTS,)),
        ("count", "<f8", (FAULTS,)),
        ("total", "<f8", (FAULTS,)),
    ]
)

Odds = Any  # one record of ODDS

# The hazard of this observation, the cap on odds, a reading's time, value and earlier level, and
# the weight of evidence of what is slow.
Moment = tuple[float, float, float, float, float, float]


@kernel
def _advance(
    model: Model, odds: Odds, fault: int, ratio: float, first: float, term: float, now: Moment
) -> None:
    """Eq. 24, where a fault that begins with this reading has its own likelihood ratio, `first`."""
    hazard, most, time, _, before, _ = now
    old, new = odds["odds"][fault] * ratio, hazard * model["priors"][fault] * first
    likeliest = min(odds["likeliest"][fault], odds["odds"][fault]) * ratio
    odds["likeliest"][fault] = max(likeliest, new)
    if new >= likeliest and odds["odds"][fault] < most:
        odds["onset"][fault], odds["before"][fault] = time, before
        odds["count"][fault] = odds["total"][fault] = 0.0
    odds["count"][fault] += 1
    odds["total"][fault] += term
    odds["odds"][fault] = min((old + new) / (1 - hazard), most)


@kernel
def weigh_shift(model: Model, track: Track, odds: Odds, score: float, now: Moment) -> None:
    """A step in the level.

    A signal with memory shows a step once at its full size, whatever that is, and after that as a
    small bias. So a first reading is weighed against a jump of any size up to about 12.
    """
    score = min(max(score, -LARGEST_SCORE), LARGEST_SCORE)
    for fault in (SMALL_UP, SMALL_DOWN, LARGE_UP, LARGE_DOWN):
        shift = SMALL_SHIFT if fault <= SMALL_DOWN else LARGE_SHIFT
        toward = (score if fault % 2 == 0 else -score) - model["slack"]
        trust = (
            model["trust"][fault] * track["trust"][fault] * (now[5] if fault <= SMALL_DOWN else 1.0)
        )
        evidence = shift * (toward - shift / 2)
        ratio = first = math.exp(trust * evidence)
        if toward > LARGE_SHIFT:
            first = max(ratio, math.exp(trust * (toward**2 / 2 - 1.6)))
        _advance(model, odds, fault, ratio, first, now[3], now)


@kernel
def weigh_noise(model: Model, track: Track, odds: Odds, score: float, now: Moment) -> None:
    power = min(score**2, WILD**2) / (1 + model["noise_slack"])
    evidence = power * (1 - 1 / LOUDER**2) / 2 - math.log(LOUDER)
    ratio = math.exp(model["trust"][NOISE] * track["trust"][NOISE] * evidence)
    _advance(model, odds, NOISE, ratio, ratio, (now[3] - track["expected"]) ** 2, now)


@kernel
def weigh_repeat(model: Model, track: Track, odds: Odds, repeated: bool, now: Moment) -> None:
    """A sensor that sticks. A healthy one's longest run of equal values is worth one nat."""
    if not repeated:
        odds["odds"][STUCK], track["may_stick"] = 0.0, False
    elif model["longest_repeat"] > 0 and not track["may_stick"]:
        ratio = math.exp(model["trust"][STUCK] / model["longest_repeat"])
        _advance(model, odds, STUCK, ratio, ratio, now[3], now)


@kernel
def weigh_level(
    model: Model, track: Track, odds: Odds, level: float, rate: float, now: Moment
) -> None:
    """Slow wear: a level outside the healthy range. It is worth `rate` independent readings."""
    leeway = allowances.leeway(model, track)
    for fault in (DRIFT_UP, DRIFT_DOWN):
        beyond = (level - track["high"] if fault == DRIFT_UP else track["low"] - level) / leeway
        evidence = DRIFT * (min(max(beyond, -DRIFT), 2 * DRIFT) - DRIFT / 2)
        ratio = math.exp(model["trust"][fault] * now[5] * rate * evidence)
        _advance(model, odds, fault, ratio, ratio, now[3], now)
