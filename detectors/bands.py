"""Where each signal is, and where a healthy one would be: what charts and gauges show."""

import math
from typing import Any

import numpy as np

from millwatch.detectors import clock
from millwatch.detectors.compiled import kernel
from millwatch.detectors.readings import Floats

VALUE, EXPECTED, BAND = range(3)
_WIDTHS = 3.0  # on each side of what is expected
_TELLING = 1.5  # widths, past which a channel is shown in place of its signal's narrowest


def new_bands(count: int) -> Floats:
    return np.full((count, 3), math.nan)


@kernel
def show(ticks: Any, signals: Any, inputs: Any, judged: bool, bands: Floats) -> None:
    """Bring the bands up to the open observation."""
    for index in range(len(inputs)):
        given = inputs[index]
        if not clock.is_fresh(ticks, signals[index]):
            bands[index, VALUE] = math.nan
        if not (judged and given["watched"] and given["settling"] == 0):
            bands[index, EXPECTED] = bands[index, BAND] = math.nan
        elif given["new"]:
            bands[index, EXPECTED] = given["expected"] + given["unit"] * given["level"]
            bands[index, BAND] = _WIDTHS * given["unit"] * given["width"]


@kernel
def choose(inputs: Any, models: Any, tracks: Any) -> None:
    """Take each signal's next band from a channel. It follows a drift only as far as that is no
    sign of wear. Not for while a check is open, since that has taught nothing yet."""
    for given in inputs:
        given["shown"] = given["channel"]
    for index in range(len(tracks)):
        track, given = tracks[index], inputs[models[index]["signal"]]
        off = abs(track["drift"] + track["recent"]) / track["width"]
        shown = tracks[given["shown"]]
        if off > max(_TELLING, 2 * abs(shown["drift"] + shown["recent"]) / shown["width"]):
            given["shown"] = index
    for given in inputs:
        if given["shown"] >= 0:
            track, leeway = tracks[given["shown"]], models[given["shown"]]["wear_leeway"]
            drift = min(max(track["drift"], -leeway), leeway)
            given["level"] = track["levels"][track["nearest"]] + drift
            given["width"] = track["width"]
