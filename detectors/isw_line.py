"""A least-squares line that takes readings one at a time, in constant time and memory.

Sums are centred (Welford) and counted from the line's first reading, and the squared error is
summed from each reading's prediction error. So neither an offset, nor a steep trend, nor a
billion readings cancels the digits that matter.
"""

import math
from typing import Any

import numpy as np

from millwatch.detectors.compiled import kernel
from millwatch.detectors.readings import Floats

LARGEST = 1e100  # sums of the squares of larger readings could overflow

LINE = np.dtype(
    [
        ("count", "<f8"),
        ("start", "<f8"),  # the times of the first and last readings
        ("end", "<f8"),
        ("origin", "<f8"),  # the first value
        ("mean_time", "<f8"),  # from `start`
        ("mean_value", "<f8"),  # from `origin`
        ("time_squares", "<f8"),
        ("products", "<f8"),
        ("error", "<f8"),  # the sum of squared residuals
    ]
)

Line = Any  # one record of LINE; all zeros is an empty line


@kernel
def slope(line: Line) -> float:
    """Change per unit of time; zero while all readings share one time."""
    rise: float = line["products"] / line["time_squares"] if line["time_squares"] > 0 else 0.0
    return rise


@kernel
def residual(line: Line, time: float, value: float) -> float:
    """How far a reading lies above the line."""
    ahead: float = time - line["start"] - line["mean_time"]
    above: float = value - line["origin"] - line["mean_value"]
    return above - slope(line) * ahead


@kernel
def level_at(line: Line, time: float) -> float:
    return -residual(line, time, 0.0)


@kernel
def spread(line: Line) -> float:
    """The standard deviation of the readings about the line."""
    return math.sqrt(line["error"] / max(line["count"] - 2, 1.0))


@kernel
def leverage(line: Line, time: float) -> float:
    """The variance of a new reading's residual, in units of the noise's variance."""
    ahead = time - line["start"] - line["mean_time"]
    tilt = ahead * ahead / line["time_squares"] if line["time_squares"] > 0 else 0.0
    factor: float = 1 + 1 / line["count"] + tilt
    return factor


@kernel
def extend(line: Line, time: float, value: float) -> None:
    if line["count"] == 0:
        line["start"], line["origin"] = time, value
        line["mean_time"] = line["mean_value"] = 0.0
        line["time_squares"] = line["products"] = line["error"] = 0.0
    elif line["time_squares"] > 0 or time == line["start"]:
        line["error"] += residual(line, time, value) ** 2 / leverage(line, time)
    _shift_sums(line, time, value, 1.0)
    line["end"] = time


@kernel
def retract(line: Line, time: float, value: float, end: float) -> None:
    """Undo `extend`, on a line of at least two readings. `end` is the time of the one before."""
    _shift_sums(line, time, value, -1.0)
    line["end"] = end
    if end == line["start"]:
        line["mean_time"] = line["time_squares"] = line["products"] = 0.0
    if end != line["start"] or time == end:
        share = residual(line, time, value) ** 2 / leverage(line, time)
        line["error"] = max(line["error"] - share, 0.0)


@kernel
def _shift_sums(line: Line, time: float, value: float, weight: float) -> None:
    ahead = time - line["start"] - line["mean_time"]
    above = value - line["origin"] - line["mean_value"]
    share = weight / (line["count"] + weight)
    line["mean_time"] += ahead * share
    line["mean_value"] += above * share
    line["time_squares"] += ahead * ahead * share * line["count"]
    line["products"] += ahead * above * share * line["count"]
    line["count"] += weight


@kernel
def copy_line(source: Line, target: Line) -> None:
    target["count"], target["start"] = source["count"], source["start"]
    target["end"], target["origin"] = source["end"], source["origin"]
    target["mean_time"], target["mean_value"] = source["mean_time"], source["mean_value"]
    target["time_squares"], target["products"] = source["time_squares"], source["products"]
    target["error"] = source["error"]


@kernel
def sturdy_line(times: Floats, values: Floats, first: int, stop: int) -> tuple[int, float, float]:
    """The line of least absolute error through a few readings of a ring, at least four.

    Gives the place of a reading that it passes through, its slope, and the variance about it
    without the worst reading. Such a line passes through two readings, so each pair is tried.
    """
    size = len(times)
    least, anchor, rise, rest = math.inf, 0, 0.0, 0.0
    for later in range(first + 1, stop):
        for earlier in range(first, later):
            a, b = later % size, earlier % size
            trial = (values[a] - values[b]) / (times[a] - times[b]) if times[a] > times[b] else 0.0
            total = worst = 0.0
            for other in range(first, stop):
                c = other % size
                error = abs(values[c] - values[a] - trial * (times[c] - times[a]))
                total, worst = total + min(error, worst), max(error, worst)
            if total + worst < least * (1 - 1e-6):  # ties must not be settled by rounding
                least, anchor, rise, rest = total + worst, a, trial, total
    return anchor, rise, (1.5 * rest / (stop - first - 3)) ** 2
