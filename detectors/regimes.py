"""The ways in which a healthy machine runs, and which of them it is in.

The profile has one for each state that history showed. Dismissed checks add more. Nothing looks at
them until the odds reach the threshold: if the machine then fits another, it has changed state.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from detectors.baseline import SPANS
from detectors.causes import stepped, terms_among
from detectors.profile import DRIFT_UP, Profile
from detectors.readings import Floats

MAX_TAUGHT = 12
_FITS = 3.5  # leeways from a regime's range, on its worst channel
_BEGUN = 2.0  # leeways from home, toward another regime
_WIDEST = 100.0  # times: a stopped machine reads exactly zero, and any range is vast beside that
_LOOK_AGAIN = 120  # observations
_CLEARLY_BETTER = 4.0  # in the sum of squared leeways

# What a regime says of one channel. A channel's track holds the same for the current regime, but
# counts `settling` down.
_NUMBERS = ("home", "low", "high", "louder", "settling")
RANGE = np.dtype([*((name, "<f8") for name in _NUMBERS), ("may_stick", "?"), ("rough", "?")])


@dataclass(slots=True)
class Regime:
    baseline: int  # in the profile
    state: float | None  # the state signal's value
    transition: int  # observations that it takes to come or go
    alone: int  # and for which that may show in one signal only
    ranges: Any  # of RANGE, by channel


def profile_regimes(profile: Profile) -> list[Regime]:
    regimes = []
    settling = [max(profile.sensors[s].settle for s in c.signals) for c in profile.channels]
    for index, baseline in enumerate(profile.baselines):
        ranges = np.zeros(len(profile.channels), RANGE)
        ranges["home"] = ranges["low"] = ranges["high"] = profile.tables.models[index]["centre"]
        ranges["louder"], ranges["settling"] = 1.0, settling
        regimes.append(Regime(index, baseline.state, profile.transition, profile.alone, ranges))
    return regimes


def ranges_of(tracks: Any) -> Any:
    ranges = np.zeros(len(tracks), RANGE)
    for field in RANGE.names or ():
        ranges[field] = tracks[field]
    return ranges


def enter(profile: Profile, regime: Regime, channels: Any) -> None:
    """Start every channel afresh in `regime`. A level that history did not show is learned anew."""
    tracks = channels["track"]
    for field in RANGE.names or ():
        tracks[field] = regime.ranges[field]
    tracks["settling"], models = 0.0, profile.tables.models[regime.baseline]
    known = tracks["home"] == models["centre"]
    known &= tracks["high"] - tracks["low"] < models["leeway"]
    tracks["time"], tracks["doubted"] = -np.inf, False
    tracks["lease"][tracks["louder"] > 1] = 0.0
    tracks["means"], tracks["counts"] = tracks["home"][:, None], np.outer(known, SPANS)
    channels["odds"]["odds"][:, :DRIFT_UP] = 0.0


def leave(regime: Regime, channels: Any) -> None:
    """Keep what the machine has been taught in `regime`."""
    for field in ("low", "high"):
        regime.ranges[field] = channels["track"][field]


def settle_in(models: Any, regime: Regime, channels: Any, values: Floats) -> None:
    """A machine that is first seen off its levels may have only just changed state."""
    tracks = channels["track"]
    beyond = values - np.clip(values, tracks["low"], tracks["high"])
    off = np.abs(beyond) > _BEGUN * models["leeway"]
    late = off | (terms_among(models, off & (models["terms"] == 1)) > 0)
    tracks["settling"][late] = regime.ranges["settling"][late]


def await_laggards(models: Any, channels: Any, values: Floats) -> None:
    """Let the channels that are about to wake settle on, while they are still closing in."""
    tracks = channels["track"]
    gap, earlier = (
        v - np.clip(v, tracks["low"], tracks["high"]) for v in (values, tracks["value"])
    )
    lagging = (tracks["settling"] == 0) & (tracks["time"] == -np.inf)
    lagging &= np.abs(gap) > _FITS * models["leeway"]
    lagging &= (gap * earlier > 0) & (np.abs(gap) < np.abs(earlier) - _FITS * models["noise"])
    tracks["settling"][lagging], tracks["value"][lagging] = _LOOK_AGAIN, values[lagging]


def combine(models: Any, levels: Floats) -> Floats:
    """Each channel's value, from each signal's."""
    gains = models["gains"]
    return np.asarray(np.sum(gains * levels[models["signals"]], axis=1, where=gains != 0))


def shared_channels(one: Profile, other: Profile) -> tuple[list[int], list[int]]:
    """Where each profile has the channels of the signals that both watch."""
    mine, theirs = ({p.signals[s]: c for s, c in p.tables.own.items()} for p in (one, other))
    names = [name for name in theirs if name in mine]
    return [mine[name] for name in names], [theirs[name] for name in names]


def carried(
    taught: Regime, source: list[int], target: list[int], profile: Profile, known: list[Regime]
) -> Regime | None:
    """A taught regime under a later profile, unless that knows it. See `shared_channels`."""
    models, theirs = profile.tables.models[0], taught.ranges[source]
    levels = np.full(len(profile.sensors), np.nan)
    levels[models["signals"][target, 0]] = theirs["home"]
    values = combine(models, levels)
    like = nearest(profile, known, values)
    leeway, homes = profile.tables.models[like.baseline]["leeway"], like.ranges["home"][target]
    if np.all(np.abs(np.clip(homes, theirs["low"], theirs["high"]) - homes) <= 3 * leeway[target]):
        return None
    ranges, found = like.ranges.copy(), np.isfinite(values)
    for field, side in (("low", -1), ("home", 0), ("high", 1)):
        ranges[field][found] = (values + side * leeway)[found]
    ranges["rough"] = models["terms"] > 1
    ranges[target] = theirs
    return replace(taught, baseline=like.baseline, ranges=ranges)


def distances(profile: Profile, regime: Regime, values: Floats) -> Floats:
    """How far each channel's value lies outside a regime's range, in leeways. Missing is 0."""
    ranges = regime.ranges
    beyond = values - np.clip(values, ranges["low"], ranges["high"])
    leeway = profile.tables.models[regime.baseline]["leeway"] * ranges["louder"]
    return np.asarray(np.nan_to_num(beyond / leeway).clip(-1e6, 1e6))


def nearest(profile: Profile, regimes: list[Regime], values: Floats) -> Regime:
    return min(regimes, key=lambda regime: _misfit(profile, regime, values))


def better_fit(
    profile: Profile, current: Regime, others: list[Regime], values: Floats, telling: Any
) -> Regime | None:
    """One of `others` that the machine has plainly moved to, judged on the `telling` channels."""
    best = nearest(profile, others, values)
    off, apart = distances(profile, best, values), distances(profile, best, current.ranges["home"])
    # A level that wanders says little. It counts, loosely, only where no other tells the two apart.
    wanders = profile.tables.models[current.baseline]["wanders"]
    if np.any(np.abs(apart[telling & ~wanders]) > _FITS):
        telling = telling & ~wanders
    reach = np.where(wanders, np.maximum(np.abs(apart) / 2, _FITS), _FITS)[telling]
    off, apart = off[telling], apart[telling]
    arrived, differ = np.abs(off) <= reach, np.abs(apart) > _FITS
    # Heat lags behind speed. What is still on its way does not count, once most have arrived.
    lagging = differ & (off * apart > 0) & (np.abs(off) < np.abs(apart) + _FITS)
    # Nor does one signal against several: it may have a fault, which then raises its own check.
    odd, agreed = np.sum(~(arrived | lagging)), arrived[differ].sum()
    fits = arrived.all() or (odd <= (agreed > 1) and 2 * agreed > differ.sum())
    gain = _misfit(profile, current, values) - _misfit(profile, best, values)
    return best if fits and gain > _CLEARLY_BETTER else None


def has_returned(
    profile: Profile, current: Regime, others: list[Regime], causes: Any, values: Floats
) -> bool:
    """Whether the machine had slid unnoticed into one of `others`, and has now jumped back. So it
    is with a cold start, whose warm-up ends where it always ran."""
    models, home = profile.tables.models[current.baseline], current.ranges["home"]
    jumped = stepped(causes) & (models["terms"] == 1)
    before, reach = causes["before"], _FITS * models["leeway"]
    back = np.abs(before - home) > np.maximum(2 * np.abs(values - home), reach)
    slid = any((np.abs(before - other.ranges["home"]) < reach)[jumped].all() for other in others)
    return bool(jumped.any() and back[jumped].all() and slid)


def on_the_way(
    profile: Profile, current: Regime, other: Regime, moves: Floats, plainly: bool = False
) -> bool:
    """Whether the signal that has moved most, by each channel's `moves`, is heading for `other`."""
    own = list(profile.tables.own.values())
    leeway = profile.tables.models[current.baseline]["leeway"]
    toward = ((other.ranges["home"] - current.ranges["home"]) / leeway)[own]
    gone = np.nan_to_num(moves / leeway)[own]
    leading = np.argmax(np.abs(gone))
    along = np.sign(toward[leading]) * gone[leading]
    return bool(abs(toward[leading]) > _FITS / 2 and along > (_FITS if plainly else 0))


def patience(profile: Profile, current: Regime, other: Regime, values: Floats) -> int:
    """Observations to wait for a move to `other`: fewer, while one of its signals moves alone."""
    own = list(profile.tables.own.values())
    leeway, home = profile.tables.models[current.baseline]["leeway"], current.ranges["home"]
    toward, gone = (((v - home) / leeway)[own] for v in (other.ranges["home"], values))
    begun = (np.abs(toward) > _BEGUN) & ~(gone * np.sign(toward) < _BEGUN)  # or it is missing
    whole = max(current.transition, other.transition)
    lonely = begun.sum() < 2 <= np.sum(np.abs(toward) > _FITS)
    return min(whole, max(current.alone, other.alone)) if lonely else whole


def _misfit(profile: Profile, regime: Regime, values: Floats) -> float:
    """Squared leeways, growing slowly past a few, so that one faulty signal does not decide.

    A wide range pays for its width, or else it would hide a narrow regime that lies within it.
    """
    ranges, leeway = regime.ranges, profile.tables.models[regime.baseline]["leeway"]
    widths = ranges["louder"] + (ranges["high"] - ranges["low"]) / (_FITS * leeway)
    widths = 2 * np.log(np.minimum(widths, _WIDEST))
    return float(np.sum(16 * np.log1p(distances(profile, regime, values) ** 2 / 16) + widths))
