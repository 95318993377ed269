"""What a limit means for a machine: a signal that stays past it, or wear that will reach it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from millwatch.detectors import limits, stops, wear
from millwatch.detectors.bands import EXPECTED
from millwatch.detectors.detector import Detector
from millwatch.detectors.events import Suspect
from millwatch.detectors.isw_line import slope
from millwatch.detectors.live_signals import LiveSignals
from millwatch.detectors.settings import Settings
from millwatch.detectors.suspects import SETTLED, Finding

_NEARER = 0.5  # of the distance that was left at the last warning, for another


def apply_limits(live: LiveSignals, settings: Settings) -> bool:
    """Give each signal its limits. Returns whether any has one."""
    table = live.signals["limit"]
    table["low"], table["high"], found = -math.inf, math.inf, False
    for index, name in enumerate(live.names if settings.limits else ()):
        low, high = settings.limits.get(name, (None, None))
        table["low"][index] = -math.inf if low is None else low
        table["high"][index] = math.inf if high is None else high
        found |= name in settings.limits
    return found


def beyond(live: LiveSignals) -> Any:
    """Whether each signal's latest value is past a limit."""
    table, values = live.signals["limit"], live.signals["value"]
    return (values < table["low"]) | (values > table["high"])


def unconfirmed(live: LiveSignals) -> list[int]:
    """The signals that have gone past a limit, and whose staying there no observation will show."""
    signals = live.signals
    pending = (signals["limit"]["past"] > 0) & (signals["limit"]["told"] == 0)
    return [int(i) for i in np.flatnonzero(pending & beyond(live) & (signals["interval"] == 0))]


def findings(live: LiveSignals, detector: Detector | None, settings: Settings) -> Iterator[Finding]:
    """For each signal that the kernel has marked as due a look. Times are the machine clock's."""
    for index in np.flatnonzero(live.signals["limit"]["due"]).tolist():
        limit = live.signals[index]["limit"]
        limit["due"] = False
        if limit["past"] < limits.STAY:
            if detector and (found := _trend(live, detector, index, settings.warn_before)):
                yield found
        elif detector or _surely_runs(live, settings, limit):
            suspect = _past(live, detector, index)
            limit["told"] = 1 if suspect.direction == "up" else -1
            # The clock has not started if only signals that the profile lacks have come.
            since = limit["since"] if limit["since"] > -math.inf else live.signals[index]["stamp"]
            yield Finding(float(since), (suspect,))


def time_to_limit(live: LiveSignals, detector: Detector, index: int) -> float:
    """Until a watched signal's wear takes it to a limit, under the present conditions."""
    given, limit = detector.stages.inputs[index], live.signals[index]["limit"]
    bounds = ((limit[side] - given["expected"]) / given["unit"] for side in ("low", "high"))
    time = live.signals[index]["time"]
    return wear.time_to_limit(detector.stages.wears, int(given["shown"]), time, *bounds)


def _surely_runs(live: LiveSignals, settings: Settings, limit: Any) -> bool:
    """With no profile, nothing tells a start or a stop from running but how long it lasts."""
    ranges = {name: c.stopped for name, c in settings.concerns.items() if c.stopped}
    now = dict(zip(live.names, live.signals["value"].tolist(), strict=True))
    if _is_stopped(now, ranges, settings.idle):
        limit["past"] = 0
    return bool(limit["past"] > (stops.COASTING if ranges or settings.idle else 0))


def _is_stopped(
    now: Mapping[str, float],
    ranges: Mapping[str, tuple[float, float]],
    idle: Mapping[str, Sequence[float]],
) -> bool:
    within = [low <= now.get(name, math.nan) <= high for name, (low, high) in ranges.items()]
    return (bool(within) and all(within)) or any(now.get(name) in idle[name] for name in idle)


def _past(live: LiveSignals, detector: Detector | None, index: int) -> Suspect:
    signal, expected = live.signals[index], float(live.bands[index, EXPECTED])
    value = float(signal["value"])
    up = value > signal["limit"]["high"]
    limit = float(signal["limit"]["high" if up else "low"])
    known = detector is not None and not math.isnan(expected)
    unit = float(detector.stages.inputs["unit"][index]) if detector and known else math.inf
    before = expected if known else limit
    return Suspect(
        *(live.names[index], "up" if up else "down", "limit", before, value),
        expected=expected if known else None,
        size=abs(value - before) / unit,
        limit=limit,
    )


def _trend(
    live: LiveSignals, detector: Detector, index: int, horizon: float | None
) -> Finding | None:
    """A line is trusted no further ahead than it reaches back."""
    given, limit = detector.stages.inputs[index], live.signals[index]["limit"]
    worn, left = detector.stages.wears[given["shown"]], time_to_limit(live, detector, index)
    line, unit = worn["isw"]["line"], float(given["unit"])
    rate, before = slope(line) * unit, float(live.bands[index, EXPECTED])
    after = float(given["expected"] + unit * worn["level"])
    if line["count"] < SETTLED or worn["isw"]["seen"] < 2 * SETTLED:  # it may yet be cut
        return None
    if not (0 < left <= min(horizon or 0.0, line["end"] - line["start"])):
        return None
    distance = abs(rate) * left
    if not rate * (after - before) > 0 or 0 < _NEARER * limit["warned"] < distance:
        return None
    limit["warned"] = distance
    suspect = Suspect(
        *(live.names[index], "up" if rate > 0 else "down", "trend", before, after),
        expected=before,
        rate=rate,
        size=abs(after - before) / unit,
        limit=float(limit["high" if rate > 0 else "low"]),
    )
    return Finding(float(line["start"]), (suspect,))
