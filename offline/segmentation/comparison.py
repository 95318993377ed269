"""The methods side by side, by error and number of segments, as in Alberg and Ben-Yair."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from millwatch.detectors.readings import Block, Floats
from millwatch.offline.segmentation import windows
from millwatch.offline.segmentation.bottom_up import residuals
from millwatch.offline.segmentation.methods import BY_ERROR, CUTTERS, Method
from millwatch.offline.segmentation.segments import readings


class Outcome(NamedTuple):
    """`error` is the root mean square of the readings about their least-squares lines."""

    method: Method
    segments: int
    error: float


def compare_signals(
    block: Block, confidence: float | None, max_error: float | None
) -> Iterator[tuple[str, list[Outcome]]]:
    for signal, rows, values in readings(block):
        yield signal, list(compare(block.times[rows], values, confidence, max_error))


def compare(
    times: Floats, values: Floats, confidence: float | None = None, max_error: float | None = None
) -> Iterator[Outcome]:
    """Run every method. Unless given, `max_error` makes SW cut as often as online ISW does."""
    if max_error is None:
        wanted = len(Method("online", confidence).cut(times, values))
        max_error = _matching_error(times, values, wanted)
    for name in CUTTERS:
        method = Method(name, None, max_error) if name in BY_ERROR else Method(name, confidence)
        edges = method.cut(times, values)
        error = math.sqrt(np.mean(residuals(times, values, edges) ** 2))
        yield Outcome(method, len(edges) - 1, error)


def _matching_error(times: Floats, values: Floats, edges: int) -> float:
    high = 2 * len(values) * float(values.var())
    low = high * 1e-15
    for _ in range(14):
        middle = math.sqrt(low) * math.sqrt(high)
        if len(windows.sw(times, values, middle)) > edges:
            low = middle
        else:
            high = middle
    return float(f"{high * 1.005:.3g}")  # rounded up, to a figure that can be typed
