"""The cycles in a file that has a row for each point, and a file of their signals."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from millwatch.detectors.readings import Floats
from millwatch.offline.curves.change import Cycle, fitted
from millwatch.offline.curves.fit import Span
from millwatch.offline.files import ReadOptions, limits
from millwatch.offline.files.formats.source import name_of, open_table, stem_of
from millwatch.offline.files.layout.roles import CurveColumns
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.readings.extractor import Extractor
from millwatch.offline.files.readings.pieces import Piece
from millwatch.offline.text.escaping import csv_text
from millwatch.offline.text.units import YEAR, iso_time


class CycleFile:
    """`cycles` has each machine's, oldest first. `timed` tells whether they have times."""

    def __init__(self, path: Path, wanted: CurveColumns, options: ReadOptions) -> None:
        self.notes = notes = Notes(name_of(path))
        pieces, points = [], 0
        with open_table(path, options, notes) as table:
            extractor = Extractor(table, stem_of(path), options, notes, wanted)
            for piece, _ in extractor.pieces():
                pieces.append(piece)
                points += len(piece.times)
                notes.limit(points, limits.CURVE_POINTS, "rows")
        if not points:
            raise notes.error("; ".join(["it has no readings", *notes.skips()]))
        self.named, self.timed = extractor.named, bool(extractor.timers)
        self.curve = list(extractor.signals)[-1]
        whole, labels = Piece.join(pieces), list(map(_label, extractor.labels))
        self.cycles: dict[str, list[Cycle]] = {}
        for code, machine in enumerate(extractor.machines):
            if len((rows := whole.rows(whole.machines == code)).times):
                self.cycles[machine] = self._in_order(_cycles(rows, labels))

    def _in_order(self, cycles: list[Cycle]) -> list[Cycle]:
        # A time that starts again with each cycle does not say when the cycle was.
        starts = [cycle.time for cycle in cycles]
        self.timed &= min(starts) > YEAR or len(set(starts)) == len(starts)
        numbers = np.array([c.label if isinstance(c.label, int) else np.nan for c in cycles])
        if self.timed:
            cycles.sort(key=lambda cycle: cycle.time)
        elif np.all(np.diff(numbers) < 0):
            cycles.reverse()
        lows, highs = np.transpose([_span(cycle.x) for cycle in cycles])
        if len(cycles) > 1 and np.mean(lows[1:] >= highs[:-1]) > 0.9:
            self.notes.decisions["--x"] = "x counted from each cycle's start"
            return [Cycle(c.label, c.x - _span(c.x)[0], c.y, c.time) for c in cycles]
        return cycles

    def spans_differ(self) -> bool:
        """By enough to show in the terms, were each cycle fitted over its own span."""
        for cycles in self.cycles.values():
            ends = np.array([_span(cycle.x) for cycle in cycles])
            if np.nanmax(np.nanstd(ends, axis=0)) > np.nanmedian(np.diff(ends)) / 200:
                return True
        return False

    def signals_csv(self, names: Sequence[str], degree: int, span: Span | None) -> bytes:
        """A row for each cycle that can be fitted, which every command reads with no flags."""
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        table.writerow(["time"] * self.timed + ["machine"] * self.named + [*map(csv_text, names)])
        for machine, cycles in self.cycles.items():
            for cycle, fit in zip(*fitted(cycles, degree, span)[:2], strict=True):
                time = [iso_time(cycle.time)] if self.timed else []
                table.writerow([*time, *[csv_text(machine)] * self.named, *fit.signals])
        return text.getvalue().encode()


def _label(cell: str) -> int | str:
    return int(whole[1]) if (whole := re.fullmatch(r"(-?\d{1,18})(?:[.,]0)?", cell)) else cell


def _span(x: Floats) -> tuple[float, float]:
    return np.fmin.reduce(x), np.fmax.reduce(x)


def _cycles(rows: Piece, labels: Sequence[int | str]) -> list[Cycle]:
    """A label that comes back is a counter that began again, unless the cycles' rows are mixed."""
    codes = rows.signals
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    if 2 * len(starts) > len(codes):
        numbered = all(isinstance(label, int) for label in labels)
        rows = rows.rows(np.argsort(np.array(labels)[codes] if numbered else codes, kind="stable"))
        starts = np.flatnonzero(np.diff(rows.signals, prepend=-1))
    # A lone column is y, and then x is the time.
    x = rows.values[:, 0] if rows.values.shape[1] > 1 else rows.times
    parts = (np.split(each, starts[1:]) for each in (x, rows.values[:, -1], rows.times))
    return [
        Cycle(labels[code], xs, ys, float(times.min()))
        for code, xs, ys, times in zip(rows.signals[starts], *parts, strict=True)
    ]
