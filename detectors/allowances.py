"""What a dismissal allowed a channel: kept up while it is used, and let go when it is not."""

import math

from detectors.baseline import MEDIUM, SLOW, TRAILING, Model, Track
from detectors.compiled import kernel
from detectors.profile import STUCK

_QUICKEST_GROWTH = 4.0  # of a followed range, in times its mean pace so far
_LONGEST_REST = 4.0  # of that growth, in times its age when it last grew
_CLOSEST = 0.75  # of each error
_LOUD, _GARBAGE = 2.0, 20.0  # times the usual noise
MARGIN = 1.3  # by which what is allowed exceeds the noise that there is
UNLIKE = 4.0  # times more or less than dismissed noise, from which it is another cause
_HUSHED, _ROUSED = 15.0, 11.0  # nats
OUTLASTS = 3.0  # times as long as dismissed noise or a dismissed freeze, from which it is new
UPSET_SHARE = 0.1  # of the time, that upsets may fill until more is dismissed
_LAPSE = 400.0  # readings in which noise that has outlasted that can raise its check


@kernel
def is_growing(track: Track) -> bool:
    return bool(track["following"] > 0 and track["pursuit"] < _LONGEST_REST * track["grown_at"])


@kernel
def leeway(model: Model, track: Track) -> float:
    """The unit in which a level outside the healthy range is measured."""
    share = 1 / 3 if is_growing(track) else 1 / 8 if track["following"] > 0 else 0.0
    unit: float = max(model["leeway"] * track["louder"], share * (track["high"] - track["low"]))
    return unit


@kernel
def follow(model: Model, track: Track) -> None:
    """Go along with a dismissed movement, until it has rested for as long as it has moved.

    The healthy range grows after it, at a limited pace and only until it has long been wide
    enough. So a movement that speeds up, or sets off again, is found.
    """
    level, slow, width = track["means"][MEDIUM], track["means"][SLOW], track["high"] - track["low"]
    track["following"] -= 1
    track["pursuit"] += 1
    if is_growing(track):
        pace = _QUICKEST_GROWTH * (width + model["leeway"]) / track["pursuit"]
        track["low"] -= min(max(track["low"] - level, 0.0), pace)
        track["high"] += min(max(level - track["high"], 0.0), pace)
        if width > 1.15 * track["grown_to"]:
            track["grown_at"], track["grown_to"] = max(track["grown_at"], track["pursuit"]), width
    # Near home it must move by more than a healthy signal's slow average does.
    away = abs(slow - track["home"]) > 1.5 * model["leeway"]
    least = 0.5 if away else max(0.5, math.sqrt(model["memory"] / 14))
    if abs(slow - track["followed_from"]) > least * model["spread"]:
        track["followed_from"] = slow
        track["following"] = max(track["following"], track["pursuit"])


@kernel
def forget(model: Model, track: Track, rate: float) -> None:
    """Let go, at the budget's `rate`. The check may well have been chance, and the budget can
    afford to be told again once in a while."""
    slow, home = track["means"][SLOW], track["home"]
    track["low"] += 2 * rate * max(min(slow, home) - track["low"], 0.0)
    track["high"] -= 2 * rate * max(track["high"] - max(slow, home), 0.0)
    track["pursuit"] *= 1 - 2 * rate
    track["brief"] = max(model["brief"], track["brief"] * (1 - rate / 3))
    track["upset_share"] = max(UPSET_SHARE, track["upset_share"] * (1 - rate / 3))
    track["stalls"] *= 1 - rate / 3
    track["loudest"] = max(1.0, track["loudest"] * (1 - rate / 6))
    for fault in range(STUCK):
        track["trust"][fault] = regain(track["trust"][fault], rate)
    if model["constant"]:
        track["louder"] = max(1.0, track["louder"] * (1 - rate / 3))
    if track["louder"] == 1:
        track["trailing"] = 0.0


@kernel
def regain(trust: float, rate: float) -> float:
    """A lowered weight of evidence doubles again in about two of the budget's intervals."""
    return min(1.0, trust * (1 + rate / 3))


@kernel
def quieten(model: Model, track: Track) -> None:
    """Noise that was dismissed is allowed only while it lasts, and not for ever if it came back."""
    if track["lease"] < 0:
        track["lease"] += 1
    elif track["louder"] == 1:
        # Quiet earns a lease back by degrees, or each change of state would renew it.
        lease, track["loud_for"] = track["lease"] + OUTLASTS, 0.0
        track["lease"] = lease if OUTLASTS < lease < OUTLASTS * track["longest_loud"] else 0.0
    elif track["lease"] == 0:
        track["loud_for"] += 1
        track["longest_loud"] = max(track["longest_loud"], track["loud_for"])
    elif track["lease"] > 1:
        track["lease"] -= 1
    else:
        track["louder"], track["lease"] = 1.0, -_LAPSE
    if track["louder"] > 1 and not model["constant"]:
        # A Normal score gives 0.74. The louder, the less is known of the noise, hence a margin.
        excess = min(track["score"] ** 2, 2) - (0.55 + 0.23 / track["louder"] ** 2)
        track["louder"] = max(1.0, track["louder"] * (1 + excess / 128))


@kernel
def trail(track: Track, earlier: float) -> None:
    """Trail a movement more closely while one error foretells the next, and else less closely."""
    if track["trailing"] > 0:
        agreement = min(max(track["score"] * earlier, -4.0), 4.0)
        track["trailing"] = min(max(track["trailing"] + agreement / 512, TRAILING), _CLOSEST)


@kernel
def hush(model: Model, track: Track, value: float) -> bool:
    """Whether loud noise has stopped, by a cumulative sum. If so, what it left is let go."""
    louder = track["louder"]
    if louder < _LOUD or model["constant"] or math.isnan(track["value"]):
        track["hushed"] = 0.0
        return False
    # After garbage the prediction is far out, so only the change between readings tells.
    garbage = louder > _GARBAGE
    error = track["value"] - (value if garbage else track["expected"])
    quiet = max(louder / _GARBAGE**2, 1.5) if garbage else 1.0
    loud, power = louder / MARGIN, (error / model["noise"]) ** 2
    evidence = math.log(loud / quiet) - power / 2 * (1 / quiet**2 - 1 / loud**2)
    track["hushed"] = max(track["hushed"] + min(evidence, 1.5), 0.0)
    if track["hushed"] < _HUSHED:
        return False
    track["louder"], track["hushed"], track["counts"][SLOW] = 1.0, 0.0, 0.0
    if garbage:
        track["low"], track["high"] = min(track["home"], value), max(track["home"], value)
    return True


@kernel
def rouse(model: Model, track: Track, error: float, earlier: float) -> bool:
    """Whether noise that was dismissed is back, by a cumulative sum. If so, it is allowed again.

    The evidence is in how each error differs from the one before, since a step adds little to that.
    """
    loud = track["loudest"]
    if loud <= track["louder"] or track["lease"] < 0 or math.isnan(earlier):
        track["roused"] = 0.0
        return False
    error, earlier = error / model["noise"], earlier / model["noise"]
    lasting = min(abs(error), abs(earlier)) if error * earlier > 0 else 0.0
    if abs(error) > UNLIKE * loud or lasting > 2.5 * loud:  # a step
        track["roused"] = 0.0
        return False
    quiet = max(track["louder"], loud / UNLIKE)
    evidence = math.log(quiet / loud) + (error - earlier) ** 2 / 4 * (1 / quiet**2 - 1 / loud**2)
    track["roused"] = max(track["roused"] + min(evidence, 2.0), 0.0)
    if track["roused"] < _ROUSED:
        return False
    track["louder"], track["roused"] = MARGIN * loud, 0.0
    track["lease"] = track["lease"] or OUTLASTS * track["longest_loud"]
    return True


@kernel
def count_repeat(model: Model, track: Track, repeated: bool) -> None:
    if is_stalled(model, track) and not repeated:
        track["may_stick"] = False
    track["repeats"] = track["repeats"] + 1 if repeated else 0.0
    if track["repeats"] > 2 * model["longest_repeat"] > 0:
        track["stall"] = track["repeats"]
    if track["may_stick"] and track["stalls"] == track["repeats"] - 1 > 0:
        track["stalls"] += 1  # the run that was dismissed goes on


@kernel
def is_stalled(model: Model, track: Track) -> bool:
    """Whether the value has frozen, as it did before a dismissal, and not for much longer."""
    return bool(0 < model["longest_repeat"] < track["repeats"] <= OUTLASTS * track["stalls"])


@kernel
def is_usual_upset(track: Track) -> bool:
    """Whether the latest reading is like the upsets that the channel has by habit."""
    return bool(
        track["brief"] >= 1 and abs(track["value"] - track["expected"]) >= track["jump"] / 2
    )
