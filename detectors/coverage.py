"""Which of a machine's signals are being judged, and what is odd about their times."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from millwatch.detectors import pace
from millwatch.detectors.live_signals import LiveSignals
from millwatch.detectors.profile import Profile

_LATELY = 3  # times as long as a value is held
_PATIENCE = 10  # readings of one signal, before the absence of another is remarked on

Cause = Literal["never", "stopped", "late"]


class Gap(NamedTuple):
    """A signal that the profile needs, and that is not being judged. `since` is its last time."""

    name: str
    watched: bool
    tells_stops: bool
    cause: Cause
    since: float
    pace: float


def gaps(live: LiveSignals, profile: Profile, clock: Any, inputs: Any) -> list[Gap]:
    """A machine's present is the furthest that any signal has come."""
    known = live.signals[: len(profile.sensors)]
    holds = np.where(known["by_exception"], pace.EXCEPTION_INTERVALS, pace.FRESH_INTERVALS)
    now = max(live.signals["time"].max(), clock["time"])
    lately, judged = _LATELY * holds * known["pace"], known["judged"]
    with np.errstate(invalid="ignore"):  # no clock has started
        if not (behind := ~(now - judged <= lately)).any():
            return []
        # A silence of the whole machine is not held against the signals that were alive before it.
        before = (judged < clock["landed"]) & (clock["left"] - judged <= lately)
        behind &= ~(before & (now - clock["landed"] <= lately))
    if (most := live.signals["readings"].max()) < _PATIENCE:
        return []
    # One that has not yet come is given its own interval, in the time that the busiest has taken.
    seen = most * live.signals["pace"][live.signals["readings"].argmax()] or math.inf
    found = []
    for index in np.flatnonzero(behind).tolist():
        sensor, signal = profile.sensors[index], known[index]
        waiting = signal["new"] and now - signal["time"] <= holds[index] * signal["pace"]
        early = not signal["readings"] and seen < pace.ON_BEAT * signal["interval"]
        if sensor.needed and not (waiting or (early and known["readings"].any())):
            cause: Cause = "late" if signal["late_run"] > 1 else "stopped"
            cause = cause if signal["readings"] else "never"
            ruled = sensor.role == "state" or not math.isnan(inputs["stopped"][index, 0])
            watched, since = bool(inputs["watched"][index]), float(signal["stamp"])
            found.append(Gap(sensor.name, watched, ruled, cause, since, float(signal["pace"])))
    return found


def misses_all(live: LiveSignals, profile: Profile) -> bool:
    """Whether readings come, but none of a signal that `profile` watches."""
    counts = live.signals["readings"]
    return bool(counts.max() >= _PATIENCE and not counts[profile.with_role("watched")].any())


def offsets(live: LiveSignals, clock: Any) -> dict[str, float]:
    """The signals whose clocks are ahead of the machine's time (or behind it), and by how much."""
    signals = live.signals
    if not (clock["shift"] or signals["offset"].any()):
        return {}
    ahead = clock["shift"] - signals["offset"]
    timed = (signals["interval"] > 0) | (clock["period"] == 0)
    alive = clock["newest"] - signals["time"] <= _LATELY * pace.FRESH_INTERVALS * signals["pace"]
    alive &= signals["stamp"] > -math.inf
    odd = timed & alive & (np.abs(ahead) > signals["pace"].min())
    return {live.names[index]: float(ahead[index]) for index in np.flatnonzero(odd)}


def slower(live: LiveSignals, profile: Profile) -> dict[str, tuple[float, float]]:
    """The signals that come far less often than in history: their interval then, and now."""
    known = live.signals[: len(profile.sensors)]
    slow = known["pace"] > pace.CHANGED * known["interval"]
    changed = np.flatnonzero(slow & ~known["by_exception"])
    sensors = ((profile.sensors[index], float(known["pace"][index])) for index in changed)
    return {s.name: (s.interval, now) for s, now in sensors if s.needed}
