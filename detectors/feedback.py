"""The feedback rule: what was behind a false check is taken as healthy, and its family pays.

For a while after the check, the recursions behind it are excused. Each of their channels learns
the level at which it now stands. Whatever that leaves unexplained is held short of the threshold
by cutting its weight, just as tuning would have done had it been in history. So the same again
raises no check, and worse does.

Each false check also takes `PRICE` from the log of its family's gain, and each of the budget's
intervals gives as much back. So in any stretch, the false checks exceed those due by no more than
the fall in the sum of those logs, over `PRICE`, whatever the readings do.

All of it begins when the check is raised. If the verdict is not `nothing`, it is undone.
"""

import math
from typing import Any

import numpy as np

from millwatch.detectors import kinds
from millwatch.detectors.compiled import kernel
from millwatch.detectors.profile import MAX_LEVELS
from millwatch.detectors.residuals import forget_level

PRICE = 0.8
HIGHEST_GAIN = 1.0  # as a log
_BEHIND, _HELD = 0.5, 0.7  # of the way to the threshold: a recursion is behind a check; is held
_JOINING = 0.25  # of the time for which a cause is excused
_APART = 5.0  # spreads between two levels, below which they are one
_LONGER = 3  # times as long as a level that passed, for which it may be kept when it comes again
_FORGETTING = 2.0  # budget intervals in which a cut weight recovers, by a factor of e in its log
RECOVERY = 16  # observations between the steps of that


@kernel
def learn_level(track: Any, residual: float, observations: int) -> None:
    """Begin a level at `residual`, or if that is infinite, at the next. The oldest makes room."""
    if not track["learning"]:
        if track["known"] == MAX_LEVELS:
            forget_level(track, 1)
        newest = track["known"]
        track["levels"][newest], track["stays"][newest] = residual - track["drift"], math.inf
        track["known"], track["learning"], track["visits"] = newest + 1, observations, 1
        track["occupied"] = 0.5


@kernel
def _settle_level(track: Any) -> None:
    """Keep the new level, or merge it with one nearby as far as the channel stayed there."""
    levels, newest = track["levels"], track["known"] - 1
    if math.isinf(levels[newest]):  # no reading came
        forget_level(track, newest)
        return
    if track["nearest"] != newest:
        track["stays"][newest] = _LONGER * max(track["visits"], _LONGER)
    for index in range(newest):
        apart = levels[newest] - levels[index]
        if abs(apart) < _APART * max(track["spread"], track["noise"] * track["loudness"]):
            levels[index] += apart * track["occupied"] / track["loudness"]
            forget_level(track, newest)
            return


@kernel
def excuse(core: Any, recursions: Any, inputs: Any, parts: Any, share: float) -> bool:
    """Excuse each recursion that is this `share` of the way to the threshold. False if none is."""
    (models, tracks, _), state, hold = parts, core["odds"], core["setup"]["hold"]
    least, found = state["rest"] * math.exp(share * state["reach"]), False
    for one in recursions:
        if one["excused"] or one["odds"] <= least:
            continue
        one["excused"], core["machine"]["excusing"], found = hold, True, True
        index = one["channel"]
        if index < 0:
            continue
        track, family = tracks[index], one["family"]
        level = track["levels"][track["nearest"]] + track["drift"]
        track["blamed"] = True
        if family <= kinds.WORN:
            learn_level(track, level + track["deviation"], hold)
            for other in range(len(tracks)):  # what is expected from its signal moves too
                if models[other]["uses"] >> np.uint64(models[index]["signal"] % 64) & np.uint64(1):
                    learn_level(tracks[other], math.inf, hold)
        if family == kinds.WORN:  # from now on, wear is measured from here
            for known in range(track["known"]):
                track["levels"][known] += track["drift"]
            track["drift"] = 0.0
        track["noisy"] |= family == kinds.NOISY
        inputs[models[index]["signal"]]["frozen"] |= family == kinds.FROZEN
    return found


@kernel
def begin(core: Any, recursions: Any, inputs: Any, parts: Any) -> None:
    """The odds have reached the threshold: excuse what is behind that, and charge its family."""
    state, family, highest = core["odds"], 0, -1.0
    for one in recursions:
        if not one["excused"] and one["odds"] > highest:
            family, highest = one["family"], one["odds"]
    if not core["machine"]["suspected"]:  # what joins an open check costs no more
        state["gains"][family] *= math.exp(-core["setup"]["price"])
    share = min(_BEHIND, 0.99 * math.log(highest / state["rest"]) / state["reach"])
    excuse(core, recursions, inputs, parts, share)
    core["machine"]["quiet"] = core["setup"]["hold"]
    hold_back(core, recursions, parts[1], 0)


@kernel
def join(core: Any, recursions: Any, inputs: Any, parts: Any) -> bool:
    """What comes right after a check is part of it. Says whether anything has."""
    core["machine"]["quiet"] -= 1
    joining = core["machine"]["quiet"] >= (1 - _JOINING) * core["setup"]["hold"]
    return joining and excuse(core, recursions, inputs, parts, _HELD)


@kernel
def hold_back(core: Any, recursions: Any, tracks: Any, passed: int) -> None:
    """Keep what is excused short of the threshold, `passed` observations after the last call."""
    state, hold = core["odds"], core["setup"]["hold"]
    most, total, busy = state["rest"] * math.exp(_HELD * state["reach"]), 0.0, False
    for one in recursions:
        if one["excused"]:
            one["excused"] -= passed
            if one["odds"] > most and one["evidence"] > 0:
                one["weight"] *= _HELD * state["reach"] / math.log(one["odds"] / state["rest"])
                if one["family"] > kinds.WORN:
                    one["excused"] = hold
            one["odds"] = min(one["odds"], most) if one["excused"] else 0.0
            one["total"] *= one["excused"] > 0
        busy |= one["excused"] > 0
        total += 0.0 if one["excused"] else one["odds"]
    for track in tracks:
        if track["learning"]:
            track["learning"] -= passed
            there = track["nearest"] == track["known"] - 1
            track["occupied"] += (there - track["occupied"]) * passed * 4 / hold
            if not track["learning"]:
                _settle_level(track)
        busy |= track["learning"] > 0
    state["odds"], core["machine"]["excusing"] = total, busy


@kernel
def recover(state: Any, recursions: Any, intervals: float, price: float) -> None:
    """Give back what so many of the budget's intervals are worth: most to the lowest gains."""
    for one in recursions:
        if 0 < one["weight"] < one["tuned"]:
            kept = (one["weight"] / one["tuned"]) ** (1 - min(intervals / _FORGETTING, 1.0))
            one["weight"] = one["tuned"] * (kept if kept < 0.99 else 1.0)
    owed = 0.0
    for gain in state["gains"]:
        owed += HIGHEST_GAIN - math.log(gain)
    share = min(price * intervals / max(owed, 1e-9), 1.0)
    for family in range(kinds.FAMILIES):
        gain = state["gains"][family]
        state["gains"][family] = gain * math.exp(share * (HIGHEST_GAIN - math.log(gain)))
