"""Bottom-up merging: from many short segments to few, each cut moved to its best row on the way.

`edges` lists each segment's first row, and then the number of rows. Where several signals are cut
together, `values[signal, row]` is NaN for a missing reading.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from millwatch.detectors.compiled import kernel
from millwatch.detectors.isw_line import LINE, extend, level_at, residual, slope
from millwatch.detectors.readings import Floats

Edges = NDArray[np.int64]
Records = NDArray[np.void]

SHORTEST = 3  # rows; any two fit a line
_RUNG = 1.5  # between the prices of one segmentation and the next
_FEW = 5000  # rows, up to which any two neighbouring cuts are tried as one
_MANY = 1000  # segments, above which every other rung is enough


def ladder(times: Floats, values: Floats, price: float) -> Iterator[tuple[Edges, float]]:
    """Ever coarser segmentations, down to one segment, each with the gain of its weakest cut.

    A cut's gain is the squared error that it removes. The climb starts at a gain of `price`.
    """
    rows = len(times)
    edges = np.append(np.arange(0, max(rows - SHORTEST + 1, 1), SHORTEST), rows)
    known = np.zeros((len(times), 3))
    while True:
        before = len(edges)
        edges, weakest = _sweep(times, values, edges, price, known, np.zeros(1, LINE))
        if len(edges) == before or before - len(edges) < before // 10 * (before > _MANY):
            yield edges, weakest
            if len(edges) == 2:
                return
            price = max(price * _RUNG ** (1 + (len(edges) > _MANY)), weakest * 1.001)


def polish(times: Floats, values: Floats, edges: Edges, price: float) -> Edges:
    """Move each cut to its best row, and drop those that gain no more than `price`."""
    known = np.zeros((len(times), 3))
    while True:
        before = len(edges)
        edges, _ = _sweep(times, values, edges, price, known, np.zeros(1, LINE))
        if len(edges) == before:
            return edges


def residuals(times: Floats, values: Floats, edges: Edges) -> Floats:
    """How far each of one signal's readings lies above its segment's line."""
    return _residuals(times, values, edges, np.zeros(1, LINE))


@kernel
def _residuals(times: Floats, values: Floats, edges: Edges, lines: Records) -> Floats:
    found, line = np.empty(len(times)), lines[0]
    for index in range(len(edges) - 1):
        line["count"] = 0.0
        for row in range(edges[index], edges[index + 1]):
            extend(line, times[row], values[row])
        for row in range(edges[index], edges[index + 1]):
            found[row] = residual(line, times[row], values[row])
    return found


@kernel
def _sweep(
    times: Floats,
    values: Floats,
    edges: Edges,
    price: float,
    known: Floats,
    lines: Records,
) -> tuple[Edges, float]:
    """Move each cut to the best row between its neighbours, or drop it if it gains under `price`.

    The cut after a dropped one waits for the next sweep, which keeps a sweep linear in the rows.
    `known[row]` keeps the neighbours between which that row was the best cut, and its gain.
    """
    kept, gains = np.zeros(len(edges), np.int64), np.empty(len(times) + 1)
    count, weakest, index = 1, np.inf, 1
    while index < len(edges) - 1:
        first, best, stop = kept[count - 1], edges[index], edges[index + 1]
        if known[best, 0] != first or known[best, 1] != stop:
            best = _best_row(times, values, first, best, stop, gains, lines)
            known[best, 0], known[best, 1], known[best, 2] = first, stop, gains[best]
        gain, heir = known[best, 2], stop
        # Two cuts astride a step cannot reach it one at a time, so one is tried in their place.
        astride = stop - best < 2 * SHORTEST or len(times) <= _FEW
        if astride and gain > price and index + 2 < len(edges):
            heir = _best_row(times, values, first, stop, edges[index + 2], gains, lines)
            gain -= gains[heir] - gains[stop]
        if gain > price:
            kept[count], weakest = best, min(weakest, gain)
        else:
            kept[count] = heir
            index += 1
        count += 1
        index += 1
    if kept[count - 1] != edges[-1]:
        kept[count], count = edges[-1], count + 1
    return kept[:count], weakest


@kernel
def _best_row(
    times: Floats, values: Floats, first: int, best: int, stop: int, gains: Floats, lines: Records
) -> int:
    """Fill `gains` from `first` to `stop`, and find the best cut: `best`, unless it is beaten."""
    gains[first : stop + 1] = 0.0
    for signal in range(len(values)):
        _add_gains(times, values[signal], first, stop, gains, lines)
    for row in range(first + SHORTEST, stop - SHORTEST + 1):
        if gains[row] > gains[best] * (1 + 1e-6):  # ties must not be settled by rounding
            best = row
    return best


@kernel
def _add_gains(
    times: Floats, values: Floats, first: int, stop: int, gains: Floats, lines: Records
) -> None:
    """Add the gain of a cut before each row: what a line on each side takes from the residuals."""
    line = lines[0]
    line["count"] = 0.0
    for row in range(first, stop):
        if not math.isnan(values[row]):
            extend(line, times[row], values[row])
    for start, end, way in ((first, stop, 1), (stop - 1, first - 1, -1)):
        level, rise = level_at(line, times[start]), slope(line)
        count = t = tt = e = te = taken = 0.0
        for row in range(start, end, way):
            if not math.isnan(values[row]):
                ahead = times[row] - times[start]
                error = values[row] - level - rise * ahead
                count, t, tt = count + 1, t + ahead, tt + ahead * ahead
                e, te = e + error, te + ahead * error
                width = count * tt - t * t
                if width > 1e-12 * count * tt:
                    taken = (e * e * width + (count * te - t * e) ** 2) / (count * width)
                else:
                    taken = e * e / count
            gains[row + (way > 0)] += taken
