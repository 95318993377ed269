"""Wear: ISW's segments of a channel's residual, measured from where the machine was healthy.

The baseline's level follows slow change, and so would learn wear. The segments do not. They are
fitted to the means of a few readings, which costs little and loses nothing that is slow.
"""

import math
from typing import Any

import numpy as np

from millwatch.detectors import isw
from millwatch.detectors.compiled import kernel
from millwatch.detectors.isw_line import level_at

BLOCK = 8  # readings in each mean

WEAR = np.dtype([("isw", isw.STATE), ("sum", "<f8"), ("count", "<f8"), ("level", "<f8")])


@kernel
def follow(wear: Any, residual: float, time: float) -> None:
    wear["sum"] += residual
    wear["count"] += 1
    if wear["count"] == BLOCK:
        isw.step(wear["isw"], time, wear["sum"] / BLOCK, isw.BOUND)
        wear["level"] = level_at(wear["isw"]["line"], time)
        wear["sum"] = wear["count"] = 0.0


@kernel
def extent(wear: Any, track: Any) -> float:
    """How far the segment lies from the healthy level. A young one is unsteady, so the latest
    readings must agree with it."""
    worn, lately = (
        wear["level"] - track["levels"][track["nearest"]],
        track["drift"] + track["recent"],
    )
    return math.copysign(min(abs(worn), abs(lately)), worn) if worn * lately > 0 else 0.0


@kernel
def time_to_limit(wears: Any, index: int, time: float, low: float, high: float) -> float:
    """Until the segment's line leaves a range of residuals: infinite if it is not approaching."""
    state = wears[index]["isw"]
    return isw.time_to_limit(state, time, low, high) if state["seen"] else math.inf
