"""Knowing a dismissed cause when it comes again: noise that returns, or an upset that passes."""

from typing import Any, Literal

import numpy as np

from detectors.allowances import MARGIN, OUTLASTS, UNLIKE
from detectors.baseline import SLOW
from detectors.causes import gone_back, involved, raised, way_of
from detectors.profile import NOISE, STUCK
from detectors.readings import Floats

Answer = Literal["known", "unsure", "new"]

_HEAD_START = 5.0  # nats that a step must take back, to be told from noise
_GRACE, _PACE = 6, 0.5  # observations, and the nats that noise must show for each one after them
MOST_STRAIN = 120  # readings of upsets beyond their share of the time, at which they are a fault
_PURSUED = ("following", "pursuit", "followed_from", "grown_at", "trailing")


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
    usual &= tracks["strain"] < MOST_STRAIN
    if not (usual & (causes["count"] <= tracks["brief"]))[behind].all():
        return "new"
    if not gone_back(causes, values)[behind].all():
        return "unsure" if waited <= tracks["brief"][behind].min() else "new"
    tracks["strain"][behind] += causes["count"][behind] + waited - 1
    channels["odds"]["odds"][involved(causes)] = 0.0
    tracks["time"][involved(causes)] = -np.inf
    tracks["means"][involved(causes), :SLOW] = tracks["means"][involved(causes), SLOW, None]
    return "known"
