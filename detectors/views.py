"""A monitor's signals, as people and dashboards see them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from detectors import isw
from detectors.compiled import kernel
from detectors.isw_line import level_at, slope
from detectors.judge import Judge
from detectors.panel import Panel
from detectors.readings import Floats

_BAND = 3.0  # standard deviations


class SignalView(NamedTuple):
    """`expected` +- `band` is where a healthy value lies. `level` and `slope` (per second) are the
    current segment's, which began at `since`. `time_to_limit` is in seconds: infinite when the
    limit is not being approached, and None when there is no limit."""

    name: str
    value: float
    expected: float | None
    band: float | None
    level: float
    slope: float
    since: float
    time_to_limit: float | None


@kernel
def _lines(signals: Any, segments: Any) -> Floats:
    table = np.empty((len(signals), 5))
    for index in range(len(signals)):
        line = segments[index]["line"]
        table[index, 0], table[index, 1] = signals[index]["readings"], signals[index]["value"]
        table[index, 2], table[index, 3] = level_at(line, line["end"]), slope(line)
        table[index, 4] = line["start"]
    return table


def view_signals(
    panel: Panel,
    judge: Judge | None,
    limits: Mapping[str, tuple[float | None, float | None]],
) -> list[SignalView]:
    """One for each signal that has had a reading."""
    names, signals, segments = panel.names, panel.signals, panel.segments
    bands: dict[int, tuple[float, float]] = {}
    if judge:
        tracks = judge.channels["track"]
        middles = ((tracks["low"] + tracks["high"]) / 2).tolist()
        widths = (
            _BAND * judge.models["leeway"] * tracks["louder"] + (tracks["high"] - tracks["low"]) / 2
        )
        bands = {s: (middles[c], float(widths[c])) for s, c in judge.profile.tables.own.items()}
    views = []
    for index, (count, value, level, rise, since) in enumerate(_lines(signals, segments).tolist()):
        if not count:
            continue
        name, left = names[index], None
        if name in limits:
            low, high = limits[name]
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            left = isw.time_to_limit(
                segments[index], signals["time"][index], float(low), float(high)
            )
        expected, band = bands.get(index, (None, None))
        views.append(SignalView(name, value, expected, band, level, rise, since, left))
    return views
