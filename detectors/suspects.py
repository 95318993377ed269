"""From the odds of each fault to a check's onset and its signals, with their numbers."""

from typing import Any, NamedTuple

import numpy as np

from millwatch.detectors import kinds
from millwatch.detectors.events import Change, Suspect
from millwatch.detectors.isw_line import slope
from millwatch.detectors.profile import LAGS, Profile
from millwatch.detectors.readings import Floats
from millwatch.detectors.stages import Stages

_MOST_SIGNALS = 5
_MOST_GIVEN = 2
_LEADING = 1.2  # in favour of the channel whose odds are highest
_STICKING = 6.0  # nats
SETTLED = 12  # means in a segment, for its slope to tell
_LATEST = 3  # readings, whose mean stands for a small shift
_LARGE = 5.0  # a score
_USUAL_SCORE = 0.8  # the mean size of a Normal one


class Finding(NamedTuple):
    onset: float
    signals: tuple[Suspect, ...]


def find(
    profile: Profile, stages: Stages, expectations: Floats, among: Any, time: float, fresh: bool
) -> Finding:
    """Explain the highest of the recursions `among`. `expectations` has each channel's expected
    value, its spread and its healthy level. It is `fresh` unless a check is open."""
    top = int(np.where(among, stages.recursions["odds"], -1.0).argmax())
    channel, kind = divmod(top, kinds.KINDS)
    if pooled := channel == len(stages.tracks):
        kind = kinds.NOISE if kind == kinds.POOLED_NOISE else kinds.LEVEL_UP
    sizes = np.abs(_sizes(stages, kinds.FAMILY_OF[kind])) * ~np.isnan(stages.residuals["residual"])
    channel = int(sizes.argmax()) if pooled else channel
    sizes[channel] = _LEADING * max(sizes[channel], 1.0)
    # One signal's fault leaks into its neighbours' relations, but shows in all of its own channels.
    signals = stages.models["signal"]
    scores = np.bincount(signals, np.log1p(sizes**2)) / np.maximum(np.bincount(signals), 1)
    # A sensor that sticks breaks relations before it is sure to be stuck.
    repeats = stages.by_channel[:, kinds.STUCK]
    stuck = (repeats["total"] * repeats["weight"] > _STICKING) & (repeats["excused"] == 0)
    if not pooled:
        stuck &= np.isin(signals, [signals[channel], *profile.channels[channel].sources])
    scores[signals[stuck]] += scores.max()
    found = []
    for signal in np.argsort(-scores)[:_MOST_SIGNALS]:
        if scores[signal] >= scores.max() / 2:
            own = np.flatnonzero(signals == signal)
            its = kinds.STUCK if stuck[own].any() else kind
            shown = _plainest(own, sizes[own], stages.tracks["deviation"][own])
            lasted = (time - stages.recursions["onset"][top]) / profile.sensors[signal].interval
            found.append(_describe(profile, stages, shown, its, expectations, fresh, lasted))
    onset, track = float(stages.recursions["onset"][top]), stages.tracks[channel]
    if kind == kinds.JUMP or (track["wild"] > 1 and abs(track["score"]) > _LARGE):
        # Chance may have given the evidence a head start. A large step has the sharper onset.
        readings = max(int(track["wild"]) - 1, not profile.spikes)
        onset = time - readings * profile.sensors[signals[channel]].interval
    elif found[0].change == "drift" and (line := stages.wears[channel]["isw"]["line"])["count"]:
        onset = min(onset, float(line["start"]))
    return Finding(onset, tuple(found))


def _plainest(channels: Any, sizes: Floats, deviations: Floats) -> int:
    """The first of a signal's channels that shows its fault, as that leans on the fewest others."""
    agrees = deviations * deviations[sizes.argmax()] >= 0
    return int(channels[np.argmax(agrees & (sizes >= min(sizes.max() / 2, 3.0)))])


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
    profile: Profile,
    stages: Stages,
    index: int,
    kind: int,
    expectations: Floats,
    fresh: bool,
    lasted: float,
) -> Suspect:
    channel, track, wear = profile.channels[index], stages.tracks[index], stages.wears[index]
    family, (expected, spread, healthy) = kinds.FAMILY_OF[kind], expectations[index].tolist()
    sources = [profile.sensors[source] for source in channel.sources]
    change: Change = "relation" if any(s.role == "watched" for s in sources) else "level"
    line, rate = wear["isw"]["line"], None
    now = (stages.inputs["reading"][channel.signal] - expected) / spread
    steady = abs(track["recent"]) > track["recent_score"] * track["unit"] / 2
    risen, offset = slope(line) * (line["end"] - line["start"]), track["drift"] + track["recent"]
    gradual = line["count"] > SETTLED and risen * offset > offset**2 / 2 and not track["wild"]
    wanders = stages.models["persistence"][index] > 0.9
    if family == kinds.FROZEN:
        change = "stuck"
    elif family == kinds.WORN or (gradual and steady):
        change, now, rate = "drift", wear["level"], slope(line) * spread
        healthy -= track["drift"] * fresh
    elif family == kinds.NOISY and not steady:
        change = "noise"
    elif family == kinds.SUDDEN and profile.spikes:
        change = "spike"
    elif family == kinds.LEVEL and track["wild"] < 2:
        now = track["reference"] + track["recent"]
    elif family != kinds.LEVEL and fresh and wanders and track["age"] > LAGS:
        brief = family == kinds.SUDDEN or lasted < LAGS - 1.5  # readings
        healthy += track["past"][LAGS - 1 if brief else -1]  # as it wandered
    elif family != kinds.SUDDEN and track["wild"] < 2 and track["age"] >= _LATEST:
        now = track["reference"] + track["past"][:_LATEST].mean()
    usual, after = (expected + spread * float(residual) for residual in (healthy, now))
    before, up = after if change == "stuck" else usual, after >= usual
    if change == "noise":
        before = spread * float(track["noise"])
        after = spread * float(track["recent_score"] * track["unit"]) / _USUAL_SCORE
        up = after >= before
    name, given = profile.signals[channel.signal], tuple(s.name for s in sources[:_MOST_GIVEN])
    size = abs(after - before) / spread
    return Suspect(name, "up" if up else "down", change, before, after, usual, given, rate, size)
