"""Whether a machine is stopped, by a rule such as "speed < 5"."""

import math
from typing import Any

from millwatch.detectors.compiled import kernel

COASTING = 16  # observations that a machine may take to come to a stop
RUNNING, SLOWING, STOPPED = range(3)


@kernel
def motion(inputs: Any) -> int:
    """STOPPED if every range of the rule holds its signal's latest reading, and SLOWING if each
    reading has at least left its healthy range on that side."""
    least, ruled = STOPPED, False
    for given in inputs:
        low, high, value = given["stopped"][0], given["stopped"][1], given["reading"]
        if not math.isnan(low):
            ruled = True
            if not low <= value <= high:
                between = high < value < given["low"] or given["high"] < value < low
                least = min(least, SLOWING if between else RUNNING)
    return least if ruled else RUNNING
