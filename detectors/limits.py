"""Limits that engineers set. They hold with no profile, and nothing learns them away."""

from typing import Any

import numpy as np

from millwatch.detectors.compiled import kernel

STAY = 3  # more readings past a limit than within it, for an alarm
_MEMORY = 20  # readings within, at most, before it is over

LIMIT = np.dtype(
    [
        ("low", "<f8"),
        ("high", "<f8"),
        ("since", "<f8"),  # when `past` last left zero
        ("warned", "<f4"),  # the distance left to the limit at the last warning; 0: there was none
        ("past", "<i2"),
        ("told", "<i1"),  # the side on which this stay has had its alarm: 1, -1, or 0 for none
        ("due", "?"),  # the monitor is to look at it
    ],
    align=True,
)


@kernel
def count(limit: Any, value: float, time: float, running: bool) -> bool:
    """Take a value, and say whether it calls for an alarm."""
    side = int(value > limit["high"]) - int(value < limit["low"])
    beyond = running and side != 0
    if limit["past"] == 0:
        limit["since"], limit["told"] = time, 0
    limit["past"] = min(limit["past"] + 1, _MEMORY) if beyond else max(limit["past"] - 1, 0)
    limit["due"] = beyond and limit["past"] >= STAY and limit["told"] != side
    return bool(limit["due"])


@kernel
def is_pending(limit: Any) -> bool:
    return bool(limit["past"] > 0 and limit["told"] == 0)
