"""ISW exactly as Alberg and Ben-Yair give it.

A segment of n readings and range R takes the next reading if the mean squared error about the
line through the end points stays within R * sqrt(ln(1 / delta) / (2 n)), their eq. 1, with the
confidence level put in for delta. That compares a square with a length, so the cuts depend on
the signal's unit.
"""

import math
from typing import Any

import numpy as np

from millwatch.detectors.compiled import kernel
from millwatch.detectors.isw_line import LARGEST, LINE, Line, copy_line, extend, residual

PAPER_CONFIDENCE = 0.95
PAPER_STATE = np.dtype(
    [("line", LINE), ("finished", LINE), ("low", "<f8"), ("high", "<f8"), ("seen", "<i8")]
)
_OPENING = 4  # readings in the first window, as in their example; later ones open with two


@kernel
def hoeffding_bound(extent: float, count: float, delta: float) -> float:
    return extent * math.sqrt(math.log(1 / delta) / (2 * count))


@kernel
def chord_error(line: Line, last: float) -> float:
    """The mean squared error about the line from the first reading to the `last` value."""
    span = line["end"] - line["start"]
    at_start = residual(line, line["start"], line["origin"])
    tilt = (residual(line, line["end"], last) - at_start) / span if span > 0 else 0.0
    lift = at_start + tilt * line["mean_time"]
    error: float = (line["error"] + tilt**2 * line["time_squares"]) / line["count"] + lift**2
    return error


@kernel
def paper_step(state: Any, time: float, value: float, delta: float) -> bool:
    """As `isw.step`, on one record of PAPER_STATE."""
    if not (abs(value) < LARGEST and abs(time) < LARGEST):
        return False
    line = state["line"]
    count = line["count"]
    copy_line(line, state["finished"])
    extend(line, max(time, line["end"]) if count else time, value)
    extent = state["high"] - state["low"]
    state["seen"] += 1
    judged = count >= 2 and state["seen"] > _OPENING
    cut = judged and chord_error(line, value) > hoeffding_bound(extent, count, delta)
    if cut:
        line["count"] = 0.0
        extend(line, line["end"], value)
    if line["count"] == 1:
        state["low"] = state["high"] = value
    state["low"], state["high"] = min(state["low"], value), max(state["high"], value)
    return bool(cut)
