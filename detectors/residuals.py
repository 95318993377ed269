"""Two views of a channel's residual: against its healthy level, and against its last few values.

The first shows a fault for as long as it lasts, but wanders. The second, the surprise, is nearly
independent, but follows a fault. A channel may know several levels, and is held to the nearest.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from millwatch.detectors.baseline import NEGLIGIBLE
from millwatch.detectors.compiled import kernel
from millwatch.detectors.profile import LAGS, MAX_LEVELS, PREDICTORS, Channel, Sensor

FAST_SPAN, MEDIUM_SPAN = 8.0, 32.0  # of the averages that a prediction may use, in readings
RECENT_SPAN = 6.0  # of those that say what a check is about
POOLED_SPAN = 16.0
_WILD = 3.0  # a score beyond this is predicted from in full only if the one before was too
_LEARNED = 4.0  # spreads: the most of a deviation that is learned from
_BORNE_OUT = 1.5  # a jump counts in full if this much of the next reading's deviation covers it
_LEAST_SPREAD, _LEAST_NOISE = 0.2, 0.3  # of what history showed
_FURTHEST = 2.5  # spreads: the error of a prediction from readings that have long been forgotten
_FROZEN = 20.0  # nats
_DOUBT_FADES = 0.9  # each reading, since predictions go on leaning on doubtful ones

# One channel's part of the profile.
MODEL = np.dtype(
    [
        ("predictor", "<f8", (PREDICTORS,)),
        *((name, "<f8") for name in ("noise", "leeway", "wear_leeway", "repeat", "persistence")),
        ("uses", "<u8"),  # a bit for each signal that it is expected from, modulo 64
        ("signal", "<i4"),
        ("pooled", "?"),  # it is its signal's narrowest
    ],
    align=True,
)

TRACK = np.dtype(
    [
        ("levels", "<f8", (MAX_LEVELS,)),
        ("stays", "<f4", (MAX_LEVELS,)),  # the readings for which each may last
        ("known", "<i2"),
        ("nearest", "<i2"),
        ("stay", "<f4"),
        ("drift", "<f8"),  # of all levels, learned slowly, like the next two
        ("spread", "<f8"),
        ("noise", "<f8"),
        ("past", "<f8", (PREDICTORS,)),
        ("age", "<f8"),  # readings since the last gap
        ("predicted", "<f8"),
        ("reference", "<f8"),  # the level, with the drift
        ("deviation", "<f8"),  # from the level
        ("doubt", "<f8"),
        ("loudness", "<f8"),  # of dismissed noise, over the usual
        ("unit", "<f8"),  # of the score
        ("width", "<f8"),  # of the deviation
        ("score", "<f8"),
        ("jump", "<f8"),  # the score before, as far as this reading bears it out
        ("recent", "<f8"),  # deviation
        ("recent_score", "<f8"),  # its size
        ("shift", "<f8"),  # the pooled kind's average of the deviation, in widths
        ("repeats", "<f4"),  # the evidence in the latest run of equal values
        ("wild", "<i4"),  # scores in a row
        # See `feedback`.
        ("learning", "<i4"),  # observations for which its newest level is still learned
        ("visits", "<i4"),  # to that level
        ("occupied", "<f4"),  # the share of the latest observations that were such visits
        ("noisy", "?"),
        ("blamed", "?"),  # it was behind the latest check
    ],
    align=True,
)


def tabulate_models(channels: Sequence[Channel], inputs: Any, sensors: Sequence[Sensor]) -> Any:
    models = np.zeros(len(channels), MODEL)
    for field in ("predictor", "noise", "leeway", "wear_leeway", "signal"):
        models[field] = [getattr(channel, field) for channel in channels]
    models["pooled"] = inputs["channel"][models["signal"]] == np.arange(len(channels))
    models["repeat"] = [sensors[channel.signal].repeat for channel in channels]
    models["uses"] = [sum({1 << source % 64 for source in c.sources}) for c in channels]
    models["persistence"] = models["predictor"].sum(axis=1).clip(0, 1)
    return models


def new_tracks(channels: Sequence[Channel]) -> Any:
    tracks = np.zeros(len(channels), TRACK)
    tracks["levels"] = [c.levels + (0.0,) * (MAX_LEVELS - len(c.levels)) for c in channels]
    tracks["known"] = [len(channel.levels) for channel in channels]
    tracks["noise"] = tracks["unit"] = [channel.noise for channel in channels]
    tracks["spread"] = tracks["width"] = tracks["loudness"] = 1.0
    tracks["stays"] = math.inf
    return tracks


@kernel
def forget_level(track: Any, level: int) -> None:
    track["known"] -= 1
    for index in range(level, track["known"]):
        track["levels"][index] = track["levels"][index + 1]
        track["stays"][index] = track["stays"][index + 1]
    track["nearest"] = track["stay"] = 0


@kernel
def _deviation(track: Any, residual: float) -> float:
    """From the nearest known level. One that has outlasted its stay is known no more."""
    if track["stay"] > track["stays"][track["nearest"]]:
        forget_level(track, track["nearest"])
    levels, nearest, residual = track["levels"], 0, residual - track["drift"]
    if math.isinf(levels[track["known"] - 1]):
        levels[track["known"] - 1] = residual
    for index in range(1, track["known"]):
        if abs(residual - levels[index]) < abs(residual - levels[nearest]):
            nearest = index
    track["stay"] = track["stay"] + 1 if nearest == track["nearest"] else 1
    track["nearest"], deviation = nearest, residual - levels[nearest]
    if track["learning"] and nearest == track["known"] - 1:
        track["visits"] += 1
        levels[nearest] += deviation / min(track["visits"], FAST_SPAN)
    return float(deviation)


@kernel
def follow(model: Any, track: Any, latest: Any) -> None:
    """Take a residual: find its deviation and its score, and move the prediction on."""
    deviation, past = _deviation(track, latest["residual"]), track["past"]
    thawed = track["repeats"] > _FROZEN and not latest["repeated"]  # as good as after a gap
    track["repeats"] = (track["repeats"] + model["repeat"]) * latest["repeated"]
    if latest["after_gap"] or thawed or track["age"] == 0:
        track["age"] = track["score"] = track["doubt"] = 0.0
        for index in range(PREDICTORS):
            past[index] = deviation * (model["persistence"] > 0.5)
    track["age"] += 1
    track["doubt"] = doubt = max(
        latest["doubt"], _DOUBT_FADES * track["doubt"] * (track["doubt"] > NEGLIGIBLE)
    )
    predicted = 0.0
    for index in range(PREDICTORS):
        predicted += model["predictor"][index] * past[index]
    # If the level has moved and the residual has not, that is no surprise.
    moved = latest["residual"] - deviation - track["reference"]
    track["reference"], carried = track["reference"] + moved, moved * model["persistence"]
    if track["age"] > 1 and abs(deviation - predicted + carried) < abs(deviation - predicted):
        predicted, track["predicted"] = predicted - carried, track["predicted"] - carried
        for index in range(PREDICTORS):
            past[index] -= moved
    earlier, again = track["score"], (deviation - track["predicted"]) / track["unit"]
    size = min(abs(earlier), _BORNE_OUT * again * math.copysign(1.0, earlier))
    track["jump"] = math.copysign(size * (2 * size > abs(earlier)), earlier)
    if track["wild"] == 1 and not track["jump"]:  # a lone wild reading leaves no trace
        predicted -= model["predictor"][0] * (past[0] - track["predicted"])
        past[0] = track["predicted"]
    error = deviation - predicted
    if track["noisy"]:  # neither a lone wild reading nor a step is noise
        last = track["deviation"] - track["predicted"]
        loud = 2 * min(abs(error), abs(last), abs(error - last)) / track["noise"]
        track["loudness"] *= (max(loud, 1.0) / track["loudness"]) ** (1 / POOLED_SPAN)
    noise = track["noise"] * track["loudness"]
    # A signal that wanders goes further between readings that come less often.
    furthest = _FURTHEST * model["persistence"] * track["spread"] * model["leeway"]
    track["unit"] = (
        max(noise, min(noise * latest["slower"], furthest)) * (1 + 2 / track["age"]) + doubt
    )
    track["width"] = max(track["spread"] * model["leeway"], noise) + doubt
    track["deviation"], track["predicted"] = deviation, predicted
    track["score"] = score = error / track["unit"]

    track["wild"] = (track["wild"] + 1) * (abs(score) > _WILD)
    if track["wild"] == 1:
        error *= _WILD / abs(score)
    for lag in range(LAGS - 1, 0, -1):
        past[lag] = past[lag - 1]
    past[0] = predicted + error
    past[LAGS] += (past[0] - past[LAGS]) / FAST_SPAN
    past[LAGS + 1] += (past[0] - past[LAGS + 1]) / MEDIUM_SPAN
    track["recent"] += (deviation - track["recent"]) / RECENT_SPAN
    track["recent_score"] += (abs(score) - track["recent_score"]) / RECENT_SPAN


@kernel
def learn(model: Any, track: Any, span: float) -> None:
    """Follow the healthy level over `span` readings, and its spread and noise over twice that."""
    step = min(max(track["deviation"], -_LEARNED * track["spread"]), _LEARNED * track["spread"])
    track["drift"] += step / span
    if track["doubt"] < track["noise"]:
        error = min(abs(track["deviation"] - track["predicted"]), 5 * track["noise"])
        # A Normal's standard deviation is 1.25 times its mean absolute deviation.
        spread = track["spread"] + (1.25 * abs(step) - track["spread"]) / (2 * span)
        noise = track["noise"] + (1.25 * error - track["noise"]) / (2 * span)
        track["spread"] = max(spread, _LEAST_SPREAD)
        track["noise"] = max(noise, _LEAST_NOISE * model["noise"])
