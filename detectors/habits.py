"""Dismissed noise, freezes and brief upsets: remembered, and known when they come again."""

from typing import Any, Literal

import numpy as np

from detectors.allowances import MARGIN, OUTLASTS, UNLIKE
from detectors.baseline import SLOW
from detectors.causes import Mask, crept, gone_back, involved, raised, stepped, way_of
from detectors.profile import NOISE, STUCK
from detectors.readings import Floats
from detectors.spell import SPELL, Showing

Answer = Literal["known", "unsure", "new"]

_HEAD_START = 5.0  # nats that a step must take back, to be told from noise
_GRACE, _PACE = 6, 0.5  # observations, and the nats that noise must show for each one after them
_PLAIN_JUMP = 12.0  # leeways, from which chance changes the size of an upset little
_MOST_STRAIN = 120  # readings of upsets beyond their share of the time, at which they are a fault
_PURSUED = ("following", "pursuit", "followed_from", "grown_at", "trailing")


def remember_noise(causes: Any, tracks: Any, shown: Showing, wanted: Mask) -> Mask:
    """This and the next two return the channels of which they have learned something new."""
    news = wanted & (shown.loudest > 1.1 * tracks["loudest"])
    # A second measure of much the same noise is averaged in, or chance would ratchet it up.
    known = (tracks["loudest"] > 1) & (shown.loudest < 2 * tracks["loudest"])
    loudest = np.where(known, np.sqrt(shown.loudest * tracks["loudest"]), shown.loudest)
    tracks["loudest"][news] = loudest[news]
    # If it was known, it has outlasted its lease.
    longest = tracks["longest_loud"] * np.where(known, OUTLASTS, 1)
    noisy = shown.loudest > 1
    tracks["longest_loud"][noisy] = np.maximum(longest, causes["loud_for"] + SPELL)[noisy]
    tracks["lease"][noisy] = 0.0
    return news


def remember_freezes(causes: Any, tracks: Any) -> Mask:
    frozen = causes["frozen"]
    tracks["stalls"][frozen] = np.maximum(tracks["stalls"], tracks["stall"])[frozen]
    tracks["may_stick"] |= frozen & (tracks["repeats"] == tracks["stall"])
    return frozen


def remember_upsets(causes: Any, models: Any, tracks: Any, shown: Showing, again: Mask) -> Mask:
    """An upset that comes `again` too soon is a habit: wait to see whether the next one passes."""
    way, known = way_of(causes), tracks["brief"] >= 1
    brief = np.minimum(2 * (causes["count"] + shown.upset_for), SPELL)
    jump = np.abs(causes["after"] - causes["before"])
    jump = np.where(stepped(causes) & (jump > _PLAIN_JUMP * models["leeway"]), jump, 0)

    longer = shown.passed & ~crept(causes) & (brief > 1.5 * tracks["brief"])
    longer &= again | (known & (causes["upset_for"] >= tracks["brief"] - 1))
    turned = shown.passed & again & known & (way != tracks["way"]) & (tracks["way"] != 0)
    smaller = shown.passed & again & known & (jump < tracks["jump"] / 2)
    oftener = raised(causes) & (tracks["strain"] > _MOST_STRAIN / 2)

    tracks["brief"][longer] = brief[longer]
    tracks["way"] = np.where(turned, 0, np.where(longer & ~known, way, tracks["way"]))
    tracks["jump"] = np.where(smaller | (longer & ~known), jump, tracks["jump"])
    tracks["upset_share"][oftener] *= OUTLASTS
    tracks["strain"] = 0.0
    return longer | turned | smaller | oftener


def suspect_noise(causes: Any, models: Any, tracks: Any) -> None:
    """Noise begins much as a step does. `allowances.rouse` will tell which it was."""
    loudest = tracks["loudest"]
    jumps = np.abs(causes["after"] - causes["before"]) / models["noise"]
    noisy = raised(causes) & (causes["fault"] < STUCK) & (loudest > tracks["louder"])
    noisy &= ((tracks["roused"] > 0) | (jumps > loudest / UNLIKE)) & (jumps < UNLIKE * loudest)
    start = _HEAD_START * np.minimum(np.log(loudest), 1)  # slight noise is slow to rule out
    tracks["roused"][noisy] = np.maximum(tracks["roused"], start)[noisy]


def recognise(causes: Any, models: Any, channels: Any, values: Floats, waited: int) -> Answer:
    """What a finding is, `waited` observations on. If it is known, its odds are taken back."""
    if not raised(causes).any():
        return "new"
    if (noise := _noise(causes, models, channels, waited)) == "known":
        return noise
    upset = _upset(causes, models, channels, values, waited)
    return noise if upset == "new" else upset


def inherit(models: Any, tracks: Any, target: list[int], earlier: Any) -> None:
    """Give the `target` channels what dismissals taught their signals under an earlier profile."""
    for field in (*_PURSUED, "loudest", "longest_loud", "upset_share", "stalls", "may_stick"):
        tracks[field][target] = earlier[field]
    for field in ("brief", "jump", "way"):  # unless the new profile knows them itself
        tracks[field][target] = np.where(
            models["brief"][target], tracks[field][target], earlier[field]
        )


def _noise(causes: Any, models: Any, channels: Any, waited: int) -> Answer:
    """Noise that comes to several signals at once is known by whichever shows it first."""
    tracks, odds, behind = channels["track"], channels["odds"], raised(causes)
    loudest, roused = tracks["loudest"], tracks["roused"]
    if not ((loudest > 1) & (tracks["lease"] >= 0))[behind].all():
        return "new"
    power = odds["total"][:, NOISE] / np.maximum(odds["count"][:, NOISE], 1)
    share = np.sqrt(power) / (models["noise"] * loudest)
    same = (causes["fault"] == NOISE) & (roused > 0) & (share > 1 / UNLIKE) & (share < 1.5)
    if (same | (tracks["louder"] > causes["louder"]))[behind].any():
        tracks["louder"][behind] = np.maximum(tracks["louder"], MARGIN * loudest)[behind]
        fresh = behind & (tracks["lease"] == 0) & (causes["louder"] == 1)
        tracks["lease"][fresh] = OUTLASTS * tracks["longest_loud"][fresh]
        odds["odds"][behind, :STUCK] = roused[behind] = 0.0
        return "known"
    stirring = (roused > _PACE * max(waited - _GRACE, 0)) & (causes["fault"] < STUCK)
    return "unsure" if stirring[behind].any() else "new"


def _upset(causes: Any, models: Any, channels: Any, values: Floats, waited: int) -> Answer:
    tracks, behind = channels["track"], raised(causes)
    if (own := behind & (models["terms"] == 1)).any():  # relations only repeat what these say
        behind = own
    # Just after an upset, a step the other way may be the end of it.
    usual = (way_of(causes) * tracks["way"] >= 0) | (tracks["age"] < 2 * tracks["brief"])
    usual &= np.abs(causes["after"] - causes["before"]) >= tracks["jump"] / 2
    usual &= tracks["strain"] < _MOST_STRAIN
    usual &= behind & (causes["count"] <= tracks["brief"])
    if 2 * usual.sum() <= behind.sum():  # a signal with little to lose may never have shown it
        return "new"
    if not gone_back(causes, values)[behind].all():
        return "unsure" if waited <= tracks["brief"][usual].min() else "new"
    tracks["strain"][behind] += causes["count"][behind] + waited - 1
    upset = involved(causes) | tracks["doubted"]  # what jumps back now had jumped too
    channels["odds"]["odds"][upset], tracks["time"][upset] = 0.0, -np.inf
    tracks["means"][upset, :SLOW] = tracks["means"][upset, SLOW, None]
    return "known"
