"""A file of readings, as blocks of rows for each machine."""

import math
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Block, Floats
from millwatch.offline.files import limits
from millwatch.offline.files.formats.source import name_of, open_table, stem_of
from millwatch.offline.files.layout.selection import likely_split
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.files.readings.extractor import Extractor
from millwatch.offline.files.readings.ordering import Ordering
from millwatch.offline.files.readings.pieces import Codes, Piece
from millwatch.offline.files.times.zones import parse_zone
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import counted, listed
from millwatch.offline.text.units import iso_time


class Recording:
    """A file that has been read through, and whose readings wait in a temporary file.

    `named` tells whether the file names its machines, and `timed` whether it has times; without
    them, each machine's rows are numbered 0, 1, 2... `readings` counts those accepted, and
    `skipped` the values left out, by reason. `span` has the first time and the last, and `units`
    those that the file gives, by signal.
    """

    def __init__(self, path: Path | str, options: ReadOptions, notes: Notes | None = None) -> None:
        path = Path(path)
        self._begin(notes := notes or Notes(name_of(path)), options)
        if options.timezone:
            parse_zone(options.timezone)
        with open_table(path, options, notes) as table:
            extractor = Extractor(table, stem_of(path), options, notes)
            self._stacked = extractor.stacked
            for piece, later in extractor.pieces():
                self._count(piece)
                self._ordering.add(piece, later)
        self.named = extractor.named
        self.timed = bool(extractor.timers)
        self._machines, self._signals = list(extractor.machines), list(extractor.signals)
        self.units.update((self._signals[code], unit) for code, unit in extractor.units.items())
        if not self.readings:
            raise notes.empty("; ".join(["it has no readings", *self.skips(), *self.warnings]))
        self._ordering.settle(len(self._machines), options.row_order)
        if self.timed:
            assumes_utc = any(timer.assumes_utc for timer in extractor.timers.values())
            self._ordering.describe(
                assumes_utc, [] if self.named else extractor.layout.left_out_text
            )
        if not self.named and (split := likely_split(self._signals)):
            notes.warn(
                "--split",
                f"if its tags name several machines, give --split {shlex.quote(printable(split))}",
            )
        seen = set().union(*self._present.values())
        if empty := [name for code, name in enumerate(self._signals) if code not in seen]:
            notes.decisions["empty"] = f"no readings of {listed(empty, 5)}"

    def _begin(self, notes: Notes, options: ReadOptions) -> None:
        self.options = options
        self.name, self._notes, self._ordering = notes.name, notes, Ordering(notes)
        self.skipped: Counter[str] = notes.skipped
        self.units: dict[str, str] = {}
        self._kept = -math.inf, math.inf
        self._recount()

    def _recount(self) -> None:
        self.readings = self._rows = 0
        self.span = math.inf, -math.inf
        self._present: dict[int, set[int]] = defaultdict(set)
        for run in self._runs():
            self._count(run)

    def _count(self, piece: Piece) -> None:
        self.span = piece.times.min(initial=self.span[0]), piece.times.max(initial=self.span[1])
        read = ~np.isnan(piece.values)
        count = int(np.count_nonzero(read))
        self.readings += count
        self._rows += len(read)
        if self._stacked:
            for lane in np.unique(piece.machines.astype(np.int64) << 32 | piece.signals).tolist():
                self._present[lane >> 32].add(lane & 0xFFFFFFFF)
        elif count == read.size:
            for machine in np.bincount(piece.machines).nonzero()[0].tolist():
                self._present[machine].update(range(read.shape[1]))
        else:
            for signal, rows in enumerate(read.T):
                for machine in np.bincount(piece.machines[rows]).nonzero()[0].tolist():
                    self._present[machine].add(signal)

    def _runs(self) -> Iterator[Piece]:
        start, end = self._kept
        for run in self._ordering.runs():
            first, last = run.times.searchsorted(start), run.times.searchsorted(end, side="right")
            if first < last:
                yield run.rows(slice(first, last))

    def cut(self, start: float, end: float) -> None:
        """Keep only the readings from `start` to `end`, both included."""
        self.need_times()
        whole, self._kept = " to ".join(map(iso_time, self.span)), (start, end)
        self._recount()
        if not self.readings:
            raise self._notes.error(f"--since and --until leave nothing: it runs from {whole}")
        self.decisions["--since"] = f"only {' to '.join(map(iso_time, self.span))}"

    @property
    def machines(self) -> list[str]:
        return [name for code, name in enumerate(self._machines) if code in self._present]

    @property
    def signals(self) -> list[str]:
        return [self._signals[code] for code in sorted(set().union(*self._present.values()))]

    def need_times(self) -> None:
        if not self.timed:
            raise InputError(
                f"{self.name} has no times, and a budget needs them: give --time-column"
            )

    def blocks(self) -> Iterator[Block]:
        """Each machine's rows in time order. Blocks of different machines may alternate.

        All blocks of a machine have the same signals: those of which it has a reading.
        """
        codes = {m: np.array(sorted(found), dtype=np.int32) for m, found in self._present.items()}
        names = {m: tuple(self._signals[code] for code in found) for m, found in codes.items()}
        rows: Counter[int] = Counter()
        for run in self._runs():
            machine = int(run.machines[0])
            if machine not in codes:
                continue
            for times, values in (_pivoted if self._stacked else _narrowed)(run, codes[machine]):
                if not self.timed:
                    times = rows[machine] + np.arange(len(times), dtype=np.float64)
                    rows[machine] += len(times)
                yield Block(self._machines[machine], names[machine], times, values)

    def whole(self) -> dict[str, Block]:
        """One block for each machine, in the order in which the file first names them."""
        if self._is_too_large():
            raise self._notes.error(
                f"its rows times its signals pass the limit of {limits.WHOLE_CELLS:,} for "
                "this command. Choose signals with --include, or one --machine"
            )
        found: dict[str, list[Block]] = {name: [] for name in self._machines}
        for block in self.blocks():
            found[block.machine].append(block)
        return {name: _joined(found.pop(name)) for name in list(found) if found[name]}

    def _is_too_large(self) -> bool:
        """Told without building a row, since a small long file can make a vast table."""
        if self._rows * max(map(len, self._present.values())) <= limits.WHOLE_CELLS:
            return False
        cells = 0
        for run in self._runs():
            rows = int(_rows_of(run).max()) + 1 if self._stacked else len(run.times)
            cells += rows * len(self._present.get(int(run.machines[0]), ()))
        return cells > limits.WHOLE_CELLS

    @property
    def decisions(self) -> dict[str, str]:
        """Each guess in words, under the flag that overrides it, or else under a plain word."""
        return self._notes.decisions

    @property
    def warnings(self) -> list[str]:
        return list(self._notes.warnings.values())

    def skips(self) -> list[str]:
        """For each reason, how many values were skipped, and the first of them."""
        return self._notes.skips()

    def summary(self) -> str:
        """One line: what was decided about the file, and how many values were skipped."""
        signals = counted(len(self.signals), "signal")
        machines = f" on {counted(len(self._present), 'machine')}" if self.named else ""
        readings = counted(self.readings, "reading")
        return f"{self.name}: {readings} of {signals}{machines} {self._notes.summary()}"


def _joined(blocks: list[Block]) -> Block:
    """Quicker than `Block.join`, since these blocks all have the same signals."""
    times = np.concatenate([block.times for block in blocks])
    return replace(blocks[0], times=times, values=np.concatenate([b.values for b in blocks]))


def _narrowed(run: Piece, signals: Codes) -> Iterator[tuple[Floats, Floats]]:
    every = len(signals) == run.values.shape[1]
    yield (
        np.ascontiguousarray(run.times),
        np.ascontiguousarray(run.values if every else run.values[:, signals]),
    )


def _rows_of(run: Piece) -> NDArray[np.intp]:
    """A row for each time. A signal's second reading at one time goes in a second row."""
    moment = np.cumsum(np.diff(run.times, prepend=run.times[0]) != 0)
    cell = moment * limits.SIGNALS + run.signals
    order = np.argsort(cell, kind="stable")
    position = np.arange(len(cell))
    is_first = np.diff(cell[order], prepend=-1) != 0
    repeat = np.empty_like(position)
    repeat[order] = position - np.maximum.accumulate(position * is_first)
    heights = np.zeros(moment[-1] + 1, dtype=np.int64)
    np.maximum.at(heights, moment, repeat + 1)
    return np.asarray((np.cumsum(heights) - heights)[moment] + repeat)


def _pivoted(run: Piece, signals: Codes) -> Iterator[tuple[Floats, Floats]]:
    row, column = _rows_of(run), np.searchsorted(signals, run.signals)
    order = np.argsort(row, kind="stable")
    row = row[order]
    step = 1 + limits.CHUNK_CELLS // len(signals)
    for start in range(0, int(row[-1]) + 1, step):
        low, high = np.searchsorted(row, [start, start + step])
        rows, which = row[low:high] - start, order[low:high]
        times, values = np.empty(rows[-1] + 1), np.full((rows[-1] + 1, len(signals)), np.nan)
        times[rows], values[rows, column[which]] = run.times[which], run.values[which, 0]
        yield times, values
