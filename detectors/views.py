"""A monitor's signals, as people and dashboards see them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from detectors import isw, wear
from detectors.compiled import kernel
from detectors.detector import Detector
from detectors.isw_line import level_at, slope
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


def _bands(detector: Detector) -> dict[int, tuple[float, float, int, float]]:
    """For each watched signal: its healthy value and band, and the channel and spread behind them.

    An open check has taught nothing yet, so the levels are those from before it.
    """
    stages, (expected, spreads) = detector.stages, detector.expectations().T
    tracks = detector.before[0] if detector.before else stages.tracks
    levels = tracks["levels"][np.arange(len(tracks)), tracks["nearest"]] + tracks["drift"]
    middles, widths = expected + spreads * levels, _BAND * spreads * tracks["width"]
    facts = list(
        zip(middles.tolist(), widths.tolist(), range(len(tracks)), spreads.tolist(), strict=True)
    )
    channels = stages.inputs["channel"].tolist()
    return {int(s): facts[channels[s]] for s in np.flatnonzero(stages.inputs["watched"])}


def view_signals(
    panel: Panel,
    detector: Detector | None,
    limits: Mapping[str, tuple[float | None, float | None]],
) -> list[SignalView]:
    """One for each signal that has had a reading."""
    names, signals, segments = panel.names, panel.signals, panel.segments
    bands = _bands(detector) if detector else {}
    views = []
    for index, (count, value, level, rise, since) in enumerate(_lines(signals, segments).tolist()):
        if not count:
            continue
        name, left = names[index], None
        expected, band, channel, spread = bands.get(index, (None, None, 0, 0.0))
        if name in limits:
            low, high = limits[name]
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            time = signals["time"][index]
            left = isw.time_to_limit(segments[index], time, float(low), float(high))
            # Where load moves a signal, its own segments follow the load. Its residual's do not.
            if (
                detector
                and expected is not None
                and left
                and detector.profile.channels[channel].terms
            ):
                new = detector.expectations()[channel, 0]
                bounds = (low - new) / spread, (high - new) / spread
                left = wear.time_to_limit(detector.stages.wears, channel, time, *bounds)
        views.append(SignalView(name, value, expected, band, level, rise, since, left))
    return views
