"""From the odds of each fault to a check's onset and its signals."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from detectors.baseline import FAST
from detectors.events import Change, Check, Suspect
from detectors.profile import DRIFT_UP, LARGE_DOWN, LARGE_UP, NOISE, SMALL_DOWN, STUCK, Profile

_MOST_SIGNALS = 5


@dataclass(frozen=True, slots=True)
class Finding:
    onset: float
    odds: float
    signals: tuple[Suspect, ...]

    def as_check(self, machine: str, time: float, number: int) -> Check:
        """The machine's check of that number, raised at `time`."""
        key = f"{machine}\n{time!r}\n{number}".encode(errors="surrogatepass")
        name, probability = hashlib.sha256(key).hexdigest()[:16], self.odds / (1 + self.odds)
        return Check(name, machine, time, min(self.onset, time), probability, self.signals)


def explain(
    profile: Profile, models: Any, channels: Any, segments: Any, hazard: float
) -> tuple[float, tuple[Suspect, ...]]:
    """The onset, and the signals that the odds point to, likeliest first."""
    odds = channels["odds"]["odds"]
    resting = np.maximum(hazard * models["priors"].sum(axis=1), 1e-300)
    evidence = np.log(np.maximum(odds.sum(axis=1) / resting, 1.0))
    # Evidence is capped, so the size of the latest error tells apart channels that reach the cap.
    tracks = channels["track"]
    sizes = np.nan_to_num(np.abs(tracks["value"] - tracks["expected"]) / models["noise"])
    evidence += np.log1p(sizes) / 4

    own = profile.tables.own
    weights = np.zeros(len(profile.sensors))
    strongest: dict[int, int] = {}
    for index in np.argsort(evidence):
        signal = int(models["signals"][index, 0])
        strongest[signal] = int(index)
        weights[signal] = evidence[index]
    # A signal that moves breaks its neighbours' relations too, so its own channel counts extra.
    for signal, index in own.items():
        weights[signal] += evidence[index]
        if evidence[index] > evidence[strongest[signal]] / 3:
            strongest[signal] = index
    ranked = [
        int(s) for s in np.argsort(-weights)[:_MOST_SIGNALS] if weights[s] >= weights.max() / 2
    ]

    described = [
        _describe(profile, signal, models, channels, strongest[signal], segments[signal], hazard)
        for signal in ranked
    ]
    return described[0][0], tuple(suspect for _, suspect in described)


def _describe(
    profile: Profile,
    signal: int,
    models: Any,
    channels: Any,
    index: int,
    segment: Any,
    hazard: float,
) -> tuple[float, Suspect]:
    model, track, odds = models[index], channels[index]["track"], channels[index]["odds"]
    fault = int(odds["odds"].argmax())
    # Chance may have given the small shift a head start. A large one has the sharper onset.
    if fault <= SMALL_DOWN:
        resting = max(hazard * model["priors"][fault], 1e-300)
        if odds["odds"][fault + LARGE_UP] ** 2 > odds["odds"][fault] * resting:
            fault += LARGE_UP
    onset, before, count = (float(odds[field][fault]) for field in ("onset", "before", "count"))
    after = float(odds["total"][fault]) / max(count, 1)
    change: Change = "level"
    if fault == NOISE:
        change, before, after = "noise", float(model["noise"]), math.sqrt(after)
    elif fault == STUCK:
        change = "stuck"
    elif fault >= DRIFT_UP:
        change, after = "drift", float(track["means"][FAST])
        before = float(np.clip(after, track["low"], track["high"]))
        lasted = float(track["time"]) - onset
        if model["terms"] == 1 and onset - 4 * lasted < segment["line"]["start"] < onset:
            onset = float(segment["line"]["start"])
    elif fault <= LARGE_DOWN and count == 1 and profile.spikes:
        change = "spike"
    direction: Literal["up", "down"] = "up" if after >= before else "down"
    if model["terms"] > 1:
        # Say it in the signal's own terms: what its neighbours imply, and what it reads.
        reading = float(channels[profile.tables.own[signal]]["track"]["value"])
        gap = float(track["value"] - track["expected"]) if fault == NOISE else after - before
        change, before, after = "relation", reading - gap, reading
        direction = "up" if gap >= 0 else "down"
    return onset, Suspect(profile.sensors[signal].name, direction, change, before, after)
