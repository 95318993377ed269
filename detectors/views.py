"""A monitor's signals, as people and dashboards see them."""

import math
from typing import Any, NamedTuple

import numpy as np

from millwatch.detectors import alarms, isw
from millwatch.detectors.compiled import kernel
from millwatch.detectors.detector import Detector
from millwatch.detectors.isw_line import level_at, slope
from millwatch.detectors.live_signals import LiveSignals
from millwatch.detectors.readings import Floats


class SignalView(NamedTuple):
    """`expected` +- `band` is where a healthy value lies, while the signal is judged. `level` and
    `slope` (per second) are the current segment's, which began at `since`. `time_to_limit` is in
    seconds: infinite when the limit is not being approached, and None when there is no limit.
    `value` is the latest, which is no longer `fresh` once the signal has stopped."""

    name: str
    value: float
    expected: float | None
    band: float | None
    level: float
    slope: float
    since: float
    time_to_limit: float | None
    fresh: bool


@kernel
def _lines(signals: Any, segments: Any, bands: Floats) -> Floats:
    table = np.empty((len(signals), 9))
    for index in range(len(signals)):
        signal, line, out = signals[index], segments[index]["line"], table[index]
        out[0], out[1], out[2] = signal["readings"], signal["value"], bands[index, 0]
        out[3], out[4] = bands[index, 1], bands[index, 2]
        out[5], out[6], out[7] = level_at(line, line["end"]), slope(line), line["start"]
        low, high, out[8] = signal["limit"]["low"], signal["limit"]["high"], math.nan
        if math.isfinite(low) or math.isfinite(high):
            out[8] = isw.time_to_limit(segments[index], line["end"], low, high)
    return table


def _follows_others(detector: Detector, index: int) -> bool:
    """Where load moves a signal, its own segments follow the load. Its residual's do not."""
    return bool(detector.profile.channels[detector.stages.inputs["shown"][index]].terms)


def view_signals(live: LiveSignals, detector: Detector | None) -> list[SignalView]:
    """One for each signal that has had a reading."""
    views = []
    for index, row in enumerate(_lines(live.signals, live.segments, live.bands).tolist()):
        count, value, now, expected, band, level, rise, since, left = row
        fresh, left = not math.isnan(now), None if math.isnan(left) else left
        if not fresh or math.isnan(expected):
            expected = band = None
        elif left and detector and _follows_others(detector, index):
            left = alarms.time_to_limit(live, detector, index)
        if count:
            name = live.names[index]
            views.append(SignalView(name, value, expected, band, level, rise, since, left, fresh))
    return views
