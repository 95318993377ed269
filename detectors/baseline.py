"""The baseline of one channel: it predicts the next value, and makes the error a Normal score.

The prediction is a weighted sum of the latest values and of three moving averages. The weights
add up to one, so it follows slow wander, and only what is sudden scores high.
"""

import math
from typing import Any

import numpy as np

from detectors.compiled import kernel
from detectors.profile import FAULTS, LAGS, MAX_TERMS, PREDICTORS, STUCK, TAIL_SCORES

SPANS = (8.0, 32.0, 256.0)  # of the fast, the medium and the slow moving average, in readings
FAST, MEDIUM, SLOW = range(3)
GAP_INTERVALS = 10  # readings missed after which a channel begins again
TRAILING = 1 / 16  # of each error is added to later predictions, where the level keeps moving

# A `Channel` and its `Behaviour` in one state.
MODEL = np.dtype(
    [
        ("terms", "<i8"),
        ("signals", "<i8", (MAX_TERMS,)),
        ("gains", "<f8", (MAX_TERMS,)),
        ("priors", "<f8", (FAULTS,)),
        ("trust", "<f8", (FAULTS,)),
        ("weights", "<f8", (PREDICTORS,)),
        ("tails", "<f8", (2, len(TAIL_SCORES))),
        ("centre", "<f8"),
        ("spread", "<f8"),
        ("leeway", "<f8"),
        ("memory", "<f8"),
        ("noise", "<f8"),
        ("slack", "<f8"),
        ("noise_slack", "<f8"),
        ("longest_repeat", "<f8"),
        ("brief", "<f8"),
        ("jump", "<f8"),
        ("way", "<f8"),
        ("gap", "<f8"),  # seconds without a reading after which the latest values say nothing
        ("stands_after", "<f8"),  # seconds of silence that confirm a value sent by exception
        ("wanders", "?"),
        ("holds", "?"),
        ("constant", "?"),  # it never changed in history, so its noise is next to nothing
    ],
    align=True,
)

TRACK = np.dtype(
    [
        ("lags", "<f8", (LAGS,)),
        ("means", "<f8", (3,)),
        ("counts", "<f8", (3,)),  # readings in each mean: a young one is a plain average
        ("trend", "<f8"),
        ("age", "<f8"),  # readings since it began again: the first predictions are rough
        ("value", "<f8"),  # the latest, with its time and what was expected of it
        ("time", "<f8"),
        ("expected", "<f8"),
        ("score", "<f8"),
        ("settling", "<f8"),  # observations still to ignore, after a change of state
        ("since_spike", "<f8"),  # readings since a wild one was thrown out
        ("repeats", "<f8"),  # of the latest value
        ("stall", "<f8"),  # the latest run of them that was longer than any in history
        # What dismissed checks have taught: see `dismissal`.
        ("home", "<f8"),  # the regime's usual level, and the range that is healthy in it
        ("low", "<f8"),
        ("high", "<f8"),
        ("louder", "<f8"),
        ("hushed", "<f8"),  # evidence that it no longer is
        ("loudest", "<f8"),  # noise that may come back
        ("roused", "<f8"),  # evidence that it has
        ("loud_for", "<f8"),  # readings for which dismissed noise has lasted, this time
        ("longest_loud", "<f8"),  # and at most
        ("lease", "<f8"),  # readings left to noise that has come back; under 0, until it may again
        ("stalls", "<f8"),  # the longest run of equal values that was dismissed
        ("following", "<f8"),  # readings left for which a dismissed movement is followed
        ("pursuit", "<f8"),  # readings since that movement began
        ("followed_from", "<f8"),
        ("grown_at", "<f8"),  # the pursuit's age when the range last grew, and its width then
        ("grown_to", "<f8"),
        ("trailing", "<f8"),  # the share of each error that later predictions make up for
        ("blamed", "<f8"),  # the healthy time at the last dismissal that it was behind
        ("brief", "<f8"),  # readings for which its usual upsets last
        ("jump", "<f8"),  # the least of them
        ("way", "<f8"),  # in which they go: 1 up, -1 down, 0 either
        ("upset_share", "<f8"),  # of the time, that they may fill
        ("strain", "<f8"),  # readings by which they have lately filled more
        ("trust", "<f8", (STUCK,)),  # the weight of evidence of each kind of step, and of noise
        ("doubted", "?"),  # the latest reading is wild, and waits for the next
        ("may_stick", "?"),
        ("rough", "?"),  # a relation, in a regime far from where it was fitted
    ],
    align=True,
)

Model = Any  # one record of MODEL
Track = Any  # one record of TRACK


@kernel
def restart(model: Model, track: Track, value: float) -> None:
    """Begin again from `value`, when the latest values say nothing of the next."""
    for lag in range(LAGS):
        track["lags"][lag] = value
    track["trend"], track["score"], track["doubted"] = 0.0, 0.0, False
    track["expected"], track["age"] = value, 1.0
    afresh = model["wanders"] or track["counts"][SLOW] == 0
    # What memory explains of a value is where the level now is. The rest may be a fault.
    share = max(1 - (model["noise"] / model["spread"]) ** 2, 0.0)
    for mean in range(3):
        if afresh:
            track["means"][mean], track["counts"][mean] = value, 1.0
        elif mean != SLOW:
            track["means"][mean] += share * (value - track["means"][mean])


@kernel
def predict(model: Model, track: Track) -> float:
    anchor, weights = track["means"][SLOW], model["weights"]
    expected: float = anchor + track["trend"]
    for lag in range(LAGS):
        expected += weights[lag] * (track["lags"][lag] - anchor)
    for mean in range(SLOW):
        expected += weights[LAGS + mean] * (track["means"][mean] - anchor)
    return expected


@kernel
def score(model: Model, track: Track, error: float) -> float:
    """The Normal deviate that is as rare as `error`, and never larger than its plain size."""
    age = track["age"]
    youth = 1.0 + 1.5 / (age * math.sqrt(age)) if age < SPANS[MEDIUM] else 1.0
    size = abs(error) / (model["noise"] * track["louder"] * youth)
    tail = model["tails"][0 if error > 0 else 1]
    lower, lower_score = 0.0, 0.0
    for knot in range(len(TAIL_SCORES)):
        if size <= tail[knot]:
            slope = (TAIL_SCORES[knot] - lower_score) / (tail[knot] - lower)
            return math.copysign(lower_score + slope * (size - lower), error)
        lower, lower_score = tail[knot], TAIL_SCORES[knot]
    # Beyond what history can show, the tail is taken to fall off no faster than an exponential.
    slope = (TAIL_SCORES[-1] - TAIL_SCORES[-3]) / (tail[-1] - tail[-3])
    beyond = lower_score**2 + 2 * lower_score * slope * (size - lower)
    return math.copysign(math.sqrt(beyond), error)


@kernel
def learn(model: Model, track: Track, value: float, error: float, healthy: bool) -> None:
    """Move the baseline on by one reading. Unless `healthy`, its slow average stays put."""
    for lag in range(LAGS - 1, 0, -1):
        track["lags"][lag] = track["lags"][lag - 1]
    track["lags"][0] = value
    track["age"] += 1
    for mean in range(3 if healthy else SLOW):
        track["counts"][mean] = min(track["counts"][mean] + 1, SPANS[mean])
        track["means"][mean] += (value - track["means"][mean]) / track["counts"][mean]
    share = max(track["trailing"], TRAILING if model["wanders"] or track["rough"] else 0.0)
    track["trend"] = track["trend"] + share * error if share > 0 else 0.0
