"""What a dismissal allowed a channel: kept up while it is used, and let go when it is not."""

from detectors.baseline import MEDIUM, SLOW, TRAILING, Model, Track
from detectors.compiled import kernel

_QUICKEST_GROWTH = 4.0  # of a followed range, in times its mean pace so far
_LOUD, _HUSH = 4.0, 0.15  # times the usual noise; and a share of that, between two readings
_HUSHED = 12  # readings in a row


@kernel
def follow(model: Model, track: Track) -> None:
    """Go along with a dismissed movement, until it has rested for as long as it has moved.

    The healthy range grows after it, at a limited pace. So a movement that speeds up is found.
    """
    level, slow = track["means"][MEDIUM], track["means"][SLOW]
    track["following"] -= 1
    track["pursuit"] += 1
    pace = _QUICKEST_GROWTH * (track["high"] - track["low"] + model["leeway"]) / track["pursuit"]
    track["low"] -= min(max(track["low"] - level, 0.0), pace)
    track["high"] += min(max(level - track["high"], 0.0), pace)
    away = abs(slow - track["home"]) > 1.5 * model["leeway"]
    if away and abs(slow - track["followed_from"]) > model["spread"] / 2:
        track["followed_from"] = slow
        track["following"] = max(track["following"], track["pursuit"])


@kernel
def forget(track: Track, rate: float) -> None:
    """Let go, at the budget's `rate`. The check may well have been chance, and the budget can
    afford to be told again once in a while."""
    slow, home = track["means"][SLOW], track["home"]
    track["low"] += 2 * rate * max(min(slow, home) - track["low"], 0.0)
    track["high"] -= 2 * rate * max(track["high"] - max(slow, home), 0.0)
    track["pursuit"] *= 1 - 2 * rate
    track["brief"] *= 1 - rate / 3
    track["trust"] = regain(track["trust"], rate)
    if track["louder"] == 1:
        track["trailing"] = 0.0


@kernel
def regain(trust: float, rate: float) -> float:
    """A lowered weight of evidence doubles again in about two of the budget's intervals."""
    return min(1.0, trust * (1 + rate / 3))


@kernel
def quieten(track: Track) -> None:
    """Noise that was dismissed is allowed only while it lasts."""
    if track["louder"] > 1:
        # A Normal score gives 0.74. The louder, the less is known of the noise, hence a margin.
        excess = min(track["score"] ** 2, 2) - (0.55 + 0.23 / track["louder"] ** 2)
        track["louder"] = max(1.0, track["louder"] * (1 + excess / 128))
    else:
        track["trailing"] = min(track["trailing"], TRAILING)


@kernel
def hush(model: Model, track: Track, value: float) -> bool:
    """Whether loud noise has stopped altogether. If so, all that it left behind is let go."""
    quiet = abs(value - track["value"]) < _HUSH * track["louder"] * model["noise"]
    track["hushed"] = track["hushed"] + 1 if quiet and track["louder"] > _LOUD else 0
    if track["hushed"] < _HUSHED:
        return False
    track["louder"], track["counts"][SLOW] = 1.0, 0.0
    track["low"], track["high"] = min(track["home"], value), max(track["home"], value)
    return True
