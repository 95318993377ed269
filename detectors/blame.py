"""From the odds of each fault to a check's onset and its signals, with their numbers."""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors import kinds
from detectors.events import Change, Suspect
from detectors.isw_line import slope
from detectors.profile import Profile
from detectors.readings import Floats
from detectors.stages import Stages

_MOST_SIGNALS = 5
_MOST_GIVEN = 3
_LEADING = 1.2  # in favour of the channel whose odds are highest
_LARGE = 5.0  # a score
_USUAL_SCORE = 0.8  # the mean size of a Normal one


class Finding(NamedTuple):
    onset: float
    signals: tuple[Suspect, ...]


def find(
    profile: Profile, stages: Stages, expectations: Floats, among: Any, time: float
) -> Finding:
    """Explain the highest of the recursions `among`. `expectations` has each channel's expected
    value and spread."""
    top = int(np.where(among, stages.recursions["odds"], -1.0).argmax())
    channel, kind = divmod(top, kinds.KINDS)
    if pooled := channel == len(stages.tracks):
        kind = kinds.NOISE if kind == kinds.POOLED_NOISE else kinds.LEVEL_UP
    sizes = np.abs(_sizes(stages, kinds.FAMILY_OF[kind])) * ~np.isnan(stages.residuals["residual"])
    if not pooled:
        sizes[channel] = _LEADING * max(sizes[channel], 1.0)
    # One signal's fault leaks into its neighbours' relations, but shows in all of its own channels.
    signals = stages.habits["signal"]
    scores = np.bincount(signals, np.log1p(sizes**2)) / np.maximum(np.bincount(signals), 1)
    # A sensor that sticks breaks relations before it is sure to be stuck.
    repeats = stages.by_channel[:, kinds.STUCK]
    stuck = repeats["total"] * repeats["weight"] > max(stages.recursions["total"][top] / 8, 6.0)
    stuck &= ~stages.inputs["frozen"][signals]
    scores[signals[stuck]] += scores.max()
    ranked = [s for s in np.argsort(-scores)[:_MOST_SIGNALS] if scores[s] >= scores.max() / 2]
    found = []
    for signal in ranked:
        own = np.flatnonzero(signals == signal)
        # The first of a signal's channels is the plainest to tell of, if it shows the fault.
        deviations, largest = stages.tracks["deviation"][own], sizes[own].argmax()
        plain = (sizes[own] >= min(sizes[own].max() / 2, 3.0)) & (
            deviations * deviations[largest] >= 0
        )
        shown = int(own[plain.argmax()])
        sticks = stuck[own].any()
        found.append(
            _describe(profile, stages, shown, kinds.STUCK if sticks else kind, expectations)
        )
    onset = float(stages.recursions["onset"][top])
    line = stages.wears["isw"]["line"][min(channel, len(stages.tracks) - 1)]
    track = stages.tracks[min(channel, len(stages.tracks) - 1)]
    if not pooled and (kind == kinds.JUMP or (track["wild"] > 1 and abs(track["score"]) > _LARGE)):
        # Chance may have given the evidence a head start. A large step has the sharper onset.
        ago = (
            max(int(track["wild"]) - 1, not profile.spikes)
            * profile.sensors[signals[channel]].interval
        )
        onset = max(onset - ago, time - ago)
    elif found[0].change == "drift" and line["count"]:
        onset = min(onset, float(line["start"]))
    return Finding(onset, tuple(found))


def _sizes(stages: Stages, family: int) -> Floats:
    """How far off each channel is, in the way that a family of evidence looks for."""
    tracks = stages.tracks
    match family:
        case kinds.SUDDEN:
            return np.asarray(np.maximum(np.abs(tracks["jump"]), np.abs(tracks["score"])))
        case kinds.LEVEL:
            return np.asarray(tracks["recent"] / tracks["width"])
        case kinds.WORN:
            return np.asarray((tracks["drift"] + tracks["recent"]) / tracks["width"])
        case kinds.FROZEN:
            return np.asarray(stages.by_channel["total"][:, kinds.STUCK], np.float64)
    return np.asarray(np.maximum(tracks["recent_score"] - _USUAL_SCORE, 0.0))


def _describe(
    profile: Profile, stages: Stages, index: int, kind: int, expectations: Floats
) -> Suspect:
    channel, track, wear = profile.channels[index], stages.tracks[index], stages.wears[index]
    family, (expected, spread) = kinds.FAMILY_OF[kind], expectations[index].tolist()
    level = float(track["levels"][track["nearest"]])
    healthy = expected + spread * (level + float(track["drift"]))
    if not math.isnan(track["left"]) and family == kinds.LEVEL:
        healthy = expected + spread * float(track["left"])
    sources = [profile.sensors[source] for source in channel.sources]
    given = tuple(sensor.name for sensor in sources[:_MOST_GIVEN])
    before, after, rate = healthy, float(stages.inputs["reading"][channel.signal]), None
    change: Change = "relation" if any(s.role == "watched" for s in sources) else "level"
    rise, lasted = (
        slope(wear["isw"]["line"]),
        wear["isw"]["line"]["end"] - wear["isw"]["line"]["start"],
    )
    gradual = rise * lasted / (track["drift"] + track["recent"] or math.inf) > 0.5
    gradual &= wear["isw"]["line"]["count"] > 12
    steady = abs(track["recent"]) > track["recent_score"] * track["unit"] / 2
    if family == kinds.FROZEN:
        change, before = "stuck", after
    elif family == kinds.WORN or (gradual and steady and not track["wild"]):
        change, before, rate = "drift", expected + spread * level, rise * spread
        after, healthy = expected + spread * float(wear["level"]), before
    elif family == kinds.NOISY and not steady:
        change, before = "noise", spread * float(track["noise"])
        after = spread * float(track["recent_score"] * track["unit"]) / _USUAL_SCORE
    elif family == kinds.SUDDEN and profile.spikes:
        change = "spike"
    elif family == kinds.LEVEL:
        after += spread * float(track["recent"] - track["deviation"]) * (abs(track["score"]) < 3)
    elif abs(track["predicted"]) > abs(track["deviation"]) / 2:  # it wanders: tell of the move
        before += spread * float(track["past"][-1] if family < kinds.SUDDEN else track["past"][2])
    up = after >= (healthy if change == "stuck" else before)
    name = profile.signals[channel.signal]
    return Suspect(name, "up" if up else "down", change, before, after, healthy, given, rate)
