"""One channel's step: a new value through its baseline, and into the odds of its faults."""

import math
from typing import Any

import numpy as np

from detectors import allowances, baseline, odds
from detectors.baseline import FAST, GAP_INTERVALS, SLOW, SPANS, Model, Track
from detectors.compiled import kernel
from detectors.odds import WILD, Moment, Odds
from detectors.profile import STUCK

SPIKE_MEMORY = 30  # a second wild reading within this many counts as noise
_MOST_AFTER_GAP = 1 / 3  # of an independent reading: it may be a wild one

CHANNEL = np.dtype([("track", baseline.TRACK), ("odds", odds.ODDS)])


def new_channels(models: Any) -> Any:
    """A CHANNEL for each of `models`, expected at its centre."""
    channels = np.zeros(len(models), CHANNEL)
    tracks = channels["track"]
    tracks["value"] = tracks["expected"] = math.nan
    tracks["home"] = tracks["low"] = tracks["high"] = models["centre"]
    tracks["time"], tracks["means"], tracks["counts"] = -math.inf, models["centre"][:, None], SPANS
    tracks["louder"], tracks["trust"], tracks["since_spike"] = 1.0, 1.0, SPIKE_MEMORY
    tracks["blamed"], tracks["loudest"] = -math.inf, 1.0
    tracks["brief"], tracks["jump"], tracks["way"] = models["brief"], models["jump"], models["way"]
    tracks["upset_share"] = allowances.UPSET_SHARE
    return channels


@kernel
def _believe(model: Model, track: Track, faults: Odds, healthy: bool, now: Moment) -> None:
    """Weigh a reading whose expected value and score are in `track`, and learn from it."""
    odds.weigh_shift(model, track, faults, track["score"], now)
    odds.weigh_noise(model, track, faults, track["score"], now)
    usual = healthy and abs(track["score"]) <= WILD
    baseline.learn(model, track, now[3], now[3] - track["expected"], usual)
    track["since_spike"] += 1
    track["strain"] = max(track["strain"] - track["upset_share"], 0.0)
    allowances.quieten(model, track)


@kernel
def _settle_doubt(
    model: Model, track: Track, faults: Odds, value: float, healthy: bool, now: Moment
) -> None:
    """Believe the wild reading in `track` if `value` bears it out, or else throw it out."""
    then = (now[0], now[1], track["time"], track["value"], now[4], now[5])
    # Scored anew, since more noise may have been allowed meanwhile.
    track["score"] = baseline.score(model, track, track["value"] - track["expected"])
    track["doubted"] = False
    if (value - track["expected"]) / (track["value"] - track["expected"]) > 0.5:
        _believe(model, track, faults, healthy, then)
        return
    if track["since_spike"] < SPIKE_MEMORY and not allowances.is_usual_upset(track):
        for _ in range(1 if abs(track["score"]) < 1.5 * WILD else 2):
            odds.weigh_noise(model, track, faults, track["score"], then)
    track["since_spike"] = track["score"] = 0.0


@kernel
def step(
    machine: Any, model: Model, channel: Any, value: float, trend: float, time: float, hazard: float
) -> None:
    """Take a channel's new value. `trend` is the level of its ISW segment, or else NaN."""
    track, faults, healthy = channel["track"], channel["odds"], not machine["suspected"]
    before = track["means"][FAST if model["memory"] > SPANS[FAST] else SLOW]
    now = (hazard, max(1e4, 100 * machine["threshold"]), time, value, before, machine["slow_trust"])
    slowly = (hazard, 4 * machine["threshold"], time, value, track["home"], machine["slow_trust"])
    repeated = value == track["value"]
    if track["settling"] > 0:
        return
    allowances.count_repeat(model, track, repeated)
    if allowances.is_stalled(model, track):  # as good as missing
        faults["odds"][STUCK] = 0.0
        return
    hushed = allowances.hush(model, track, value)
    machine["woke"] |= hushed
    if hushed or not time - track["time"] <= model["gap"]:
        missed = GAP_INTERVALS * (time - track["time"]) / model["gap"]
        if 0 < missed < math.inf and not hushed:
            # The level still tells, and the signal may have become this slow for good.
            rate = min(missed / max(model["memory"], odds.QUICKEST_DRIFT), _MOST_AFTER_GAP)
            odds.weigh_level(model, track, faults, value, rate, slowly)
        baseline.restart(model, track, value)
        track["value"], track["time"] = value, time
        return
    odds.weigh_repeat(model, track, faults, repeated, now)
    if repeated and model["holds"]:
        track["time"] = time
        return
    if track["doubted"]:
        _settle_doubt(model, track, faults, value, healthy, now)
    earlier, last_error = track["score"], track["value"] - track["expected"]
    track["expected"] = baseline.predict(model, track)
    if allowances.rouse(model, track, value - track["expected"], last_error):
        for fault in range(STUCK):
            faults["odds"][fault] = 0.0
    score = baseline.score(model, track, value - track["expected"])
    in_run = abs(earlier) > WILD and score * earlier > 0
    track["value"], track["time"], track["score"] = value, time, score
    if abs(score) > WILD and not (in_run or machine["spikes"]):
        track["doubted"] = True
        return
    _believe(model, track, faults, healthy, now)
    allowances.trail(track, earlier)
    if track["following"] > 0:
        allowances.follow(model, track)
    else:
        allowances.forget(model, track, machine["budget"])
    # A young segment's line is unsteady, so the latest readings must agree with it.
    level, home = track["means"][FAST], track["home"]
    if abs(trend - home) < abs(level - home):
        level = trend
    rate = 1 / max(model["memory"], odds.QUICKEST_DRIFT)
    odds.weigh_level(model, track, faults, level, rate, slowly)
