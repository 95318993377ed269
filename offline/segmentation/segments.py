"""A machine's signals as segments, with the time until each reaches its limit."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from millwatch.detectors.compiled import kernel
from millwatch.detectors.errors import InputError
from millwatch.detectors.isw import line_to_limit
from millwatch.detectors.isw_line import LARGEST, LINE, extend, level_at, residual, slope
from millwatch.detectors.readings import Block, Floats
from millwatch.offline.segmentation.bottom_up import Edges, Records, residuals
from millwatch.offline.segmentation.methods import Method
from millwatch.offline.segmentation.noise import despike
from millwatch.offline.text.phrases import listed, quoted

Range = tuple[float, float]  # the low and high limits; an infinity where there is none


class Piece(NamedTuple):
    """A segment. Rows count the machine's rows from 0, and include both ends. `level` is the
    line's value at `start`, and `spread` the root mean square of the readings about the line."""

    start_row: int
    end_row: int
    start: float
    end: float
    level: float
    slope: float
    spread: float

    @property
    def end_level(self) -> float:
        return self.level + self.slope * (self.end - self.start)


@dataclass(frozen=True, slots=True)
class Segmented:
    """One signal's readings and their segments."""

    machine: str
    signal: str
    times: Floats
    values: Floats
    pieces: list[Piece]
    last_line: np.void
    roughness: float

    def time_to_limit(self, limits: Range) -> float:
        """From the last segment's end: zero if past a limit, infinite if not approaching one."""
        return line_to_limit(self.last_line, self.roughness, self.pieces[-1].end, *limits)


def check_limits(limits: Mapping[str, Range], blocks: Iterable[Block]) -> None:
    signals = dict.fromkeys(signal for block in blocks for signal in block.signals)
    for name in limits:
        if name not in signals:
            raise InputError(
                f"--limit names {quoted(name)}, but the signals are {listed(signals, 20)}"
            )


def readings(block: Block) -> Iterator[tuple[str, Edges, Floats]]:
    """Each signal that has any readings, with their rows and values."""
    for signal, column in zip(block.signals, block.values.T, strict=True):
        if len(rows := np.flatnonzero(np.abs(column) < LARGEST)):
            yield signal, rows, column[rows]


def segment(block: Block, method: Method, joint: bool, timed: bool) -> Iterator[Segmented]:
    """Cut each signal. Segments cover all rows: one with no reading goes with the rows before.

    In a recording that is not `timed`, the times are the rows' numbers, empty rows included.
    """
    shared = _shared_edges(block, method) if joint else None
    for signal, rows, values in readings(block):
        times = block.times[rows]
        if shared is None:
            edges = method.cut(times, values)
            starts = rows[edges[:-1]]
        else:
            places = rows.searchsorted(shared)
            filled = np.diff(places) > 0
            edges, starts = np.append(places[:-1][filled], len(rows)), shared[:-1][filled]
        starts[0] = 0
        ends = np.append(starts[1:], len(block.times)) - 1
        start_times, end_times = block.times[starts], block.times[ends]
        if not timed:
            start_times[0] = 0
            starts = start_times.astype(np.int64)
            ends = np.append(starts[1:] - 1, int(end_times[-1]))
        despiked = despike(values) if method.name in ("offline", "online", "iswab") else values
        lines = np.zeros(1, LINE)
        fits = _fit(times, values, despiked, edges, start_times, lines)
        columns = (starts, ends, start_times, end_times, *fits)
        pieces = list(map(Piece, *(column.tolist() for column in columns)))
        changes = np.diff(residuals(times, despiked, edges[-2:])[edges[-2] :])
        roughness = float(changes @ changes) / max(2 * len(changes), 1)
        yield Segmented(block.machine, signal, times, values, pieces, lines[0], roughness)


def _shared_edges(block: Block, method: Method) -> Edges | None:
    usable = np.abs(block.values.T) < LARGEST
    values = np.ascontiguousarray(np.where(usable, block.values.T, np.nan)[usable.any(axis=1)])
    return method.cut_jointly(np.array(block.times), values) if len(values) > 1 else None


@kernel
def _fit(
    times: Floats,
    values: Floats,
    despiked: Floats,
    edges: Edges,
    starts: Floats,
    lines: Records,
) -> Floats:
    """The levels, slopes and spreads of lines through `despiked`. The last stays in `lines`."""
    fits, line = np.empty((3, len(starts))), lines[0]
    for index in range(len(starts)):
        line["count"] = squares = 0.0
        for row in range(edges[index], edges[index + 1]):
            extend(line, times[row], despiked[row])
        for row in range(edges[index], edges[index + 1]):
            squares += residual(line, times[row], values[row]) ** 2
        fits[0, index], fits[1, index] = level_at(line, starts[index]) + 0.0, slope(line)
        fits[2, index] = math.sqrt(squares / line["count"])
    return fits
