"""From chunks of text to pieces of readings, with everything that is left out counted."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import polars as pl
from numpy.typing import NDArray

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.files import limits
from millwatch.offline.files.cells.kinds import clean_name
from millwatch.offline.files.columns import Column, Columns
from millwatch.offline.files.formats.table import LINE, Table
from millwatch.offline.files.layout import units
from millwatch.offline.files.layout.channels import Channel
from millwatch.offline.files.layout.roles import CurveColumns, curve_layout, find_layout
from millwatch.offline.files.layout.selection import Selection
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import NONE, ReadOptions
from millwatch.offline.files.readings.pieces import Codes, Piece
from millwatch.offline.files.readings.quality import codes, find_schemes
from millwatch.offline.files.readings.row_filter import RowFilter
from millwatch.offline.files.readings.values import ValueReader, find_marks
from millwatch.offline.files.times.columns import TimeColumns
from millwatch.offline.files.times.reader import TimeReader, Times
from millwatch.offline.records.vocabulary import looks_hex
from millwatch.offline.text.phrases import listed, quoted

Mask = NDArray[np.bool_]

_UNWANTED, _NAMELESS = -1, -2


class Extractor:
    """`machines` and `signals` give each name's code, in the order in which they first appear.
    `units` has those that the file gives, by the signal's code.

    With `curve`, `labels` does so for the cycles, and a piece has each row's in `signals`.
    """

    def __init__(
        self,
        table: Table,
        stem: str,
        options: ReadOptions,
        notes: Notes,
        curve: CurveColumns | None = None,
    ) -> None:
        if options.split and options.machine_column not in (None, NONE):
            raise InputError("give --split or --machine-column, not both")
        options = replace(options, **table.settled)
        if options.split:
            options = replace(options, machine_column=NONE)
        self._options, self._notes = options, notes
        chunks = (chunk for chunk in table.chunks() if chunk.height)
        sample = next(chunks, None)
        if sample is None:
            raise notes.empty("it has a header but no readings")
        self._chunks: Iterator[pl.DataFrame] = chain([sample], chunks)
        columns = Columns(table.header, sample, notes)
        self._selection = Selection(options)
        self.layout = layout = (
            curve_layout(columns, curve, options, notes)
            if curve
            else find_layout(columns, options, self._selection, notes)
        )
        self.named = bool(layout.machine or options.split)
        self.stacked = bool(layout.signal or options.split) or len(layout.times) > 1
        self.machines = {} if self.named else {clean_name(options.machine or stem): 0}
        self.signals: dict[str, int] = {}
        self.labels: dict[str, int] = {}
        self.units: dict[int, str] = {}
        self._unit_column = next(iter(columns.called(units.COLUMN)), None)
        self._values = ValueReader(options, notes)
        self._machine_codes: dict[str, int] = {}
        self._signal_codes: dict[str, int] = {}
        self._written: dict[str, None] = {}
        self._machines_written: dict[str, None] = {}
        self._channels = [
            (channel, code)
            for channel in layout.channels
            if (code := 0 if layout.signal else self._signal_code(channel.name)) >= 0
        ]
        if not layout.signal:
            self._check_signals(columns)
            for channel, code in self._channels:
                if unit := units.unit_of(channel.name, channel.values[0].labels):
                    self.units.setdefault(code, unit)
        self.timers: dict[TimeColumns, TimeReader] = {}
        for time in layout.times:
            self.timers[time] = timer = TimeReader(time, table, options, notes)
            options = replace(options, date_order=timer.date_order)
        valued = [column for channel, _ in self._channels for column in channel.values]
        # Where dates are written with points, numbers are written with commas.
        dotted = any(cell.count(".") > 1 for t in layout.times for cell in t.main.spread[:1])
        hint = table.decimal or ("," if dotted else None)
        self._marks = find_marks(valued, hint, options, notes)
        judged = {q: channel.values[0] for channel, _ in self._channels for q in channel.qualities}
        self._schemes = find_schemes(judged, table, options.good_quality, notes)
        self._filter = RowFilter(columns.every, layout, valued, notes)
        table.numeric.update(column.key for column in self._plain_columns())

    def _plain_columns(self) -> Iterator[Column]:
        """The value columns whose text nothing needs, for as long as it is bare numbers."""
        if not self.timers or self._options.missing or self._options.hex:
            return
        others = {self.layout.machine, self.layout.signal, self.layout.cycle, *self._schemes}
        others.update(column for time in self.timers for column in time.columns)
        for channel, _ in self._channels:
            column, *more = channel.values
            plain = not more and self._marks[column] == "." and column.is_plain
            if plain and column not in others and not any(map(looks_hex, column.spread)):
                yield column

    def pieces(self) -> Iterator[tuple[Piece, Floats]]:
        """Each piece, with what to add to its times where a repeated hour is on its repeat."""
        for chunk in self._chunks:
            chunk = self._filter.sound_rows(chunk)
            if chunk.height:
                yield self._piece(chunk)
        if self.layout.signal:
            self._selection.check(list(self._written), self._notes)
        self._selection.check_renames([*self._written], [*self._machines_written], self._notes)
        self._check_machine()
        for timer in self.timers.values():
            timer.describe()

    def _check_machine(self) -> None:
        if not self.machines and self._options.machine:
            raise self._notes.empty(
                f"--machine {quoted(self._options.machine)} is not among its machines: "
                f"{listed(self._machines_written, 20)}"
            )

    def _check_signals(self, columns: Columns) -> None:
        self._selection.check(list(self._written), self._notes)
        if self._options.split:
            self._check_machine()
        if not self._channels:
            raise self._notes.empty(
                f"none of its columns is left as a signal: {listed(c.title for c in columns.every)}"
                ". A column of words needs --text-signal"
            )
        lanes = {(self._selection.parts(channel.name)[0], code) for channel, code in self._channels}
        if len(lanes) < len(self._channels):
            raise self._notes.error("--rename gives two of its columns the same name")

    def _piece(self, chunk: pl.DataFrame) -> tuple[Piece, Floats]:
        layout, height = self.layout, chunk.height
        times = {time: timer.read(chunk) for time, timer in self.timers.items()}
        # Without times, a wide file's rows keep their order, and a long one's are lined up later.
        order = np.zeros(height) if self.stacked else chunk[LINE].to_numpy().astype(np.float64)
        in_order = Times(order, np.zeros(height))
        timed = np.any([~np.isnan(t.seconds) for t in times.values() or [in_order]], axis=0)
        kept = ~self._filter.remarks(chunk, ~timed)
        machines = signals = np.zeros(height, dtype=np.int32)
        if layout.machine:
            cells = chunk[layout.machine.key]
            machines = _coded(cells, timed & kept, self._machine_codes, self._machine_code)
            kept &= machines != _UNWANTED
        if layout.signal:
            cells = chunk[layout.signal.key]
            known = len(self.signals)
            signals = _coded(cells, timed & kept, self._signal_codes, self._signal_code)
            if len(self.signals) > known:
                self._note_units(chunk, cells, signals, known)
            kept &= signals != _UNWANTED
            if self._options.split:
                machines = _coded(cells, timed & kept, self._machine_codes, self._machine_in_tag)
        if layout.cycle:
            cells = chunk[layout.cycle.key]
            signals = _coded(cells, timed & kept, self._signal_codes, self._label_code)
        parts, laters = [], []
        for channel, code in self._channels:
            time = times[channel.time] if channel.time else in_order
            its = signals if layout.signal else np.full(height, code, dtype=np.int32)
            if self._options.split and not layout.signal:
                machines = np.full(height, self._machine_in_tag(channel.name), dtype=np.int32)
            unnamed = (machines == _NAMELESS) | (its == _NAMELESS) | (signals == _NAMELESS)
            values = self._read(chunk, channel, its, kept, np.isnan(time.seconds), unnamed)
            parts.append(Piece(machines, its, time.seconds, values[:, None]))
            laters.append(time.later)
        if self.stacked:
            piece, later = Piece.join(parts), np.concatenate(laters)
            usable = ~np.isnan(piece.values[:, 0])
        else:
            every = np.array([part.values[:, 0] for part in parts]).T
            piece, later = Piece(machines, signals, parts[0].times, every), laters[0]
            usable = kept & timed & (machines >= 0) & (signals >= 0)
        return (piece, later) if usable.all() else (piece.rows(usable), later[usable])

    def _note_units(self, chunk: pl.DataFrame, tags: pl.Series, signals: Codes, new: int) -> None:
        """In a long file, from the first row of each signal whose code is `new` or above."""
        codes, rows = np.unique(signals, return_index=True)
        for code, row in zip(
            codes[codes >= new].tolist(), rows[codes >= new].tolist(), strict=True
        ):
            stated = self._unit_column and chunk[self._unit_column.key][row]
            if unit := units.unit_of(tags[row].strip(), [f"[{stated}]"] if stated else []):
                self.units[code] = unit

    def _read(
        self,
        chunk: pl.DataFrame,
        channel: Channel,
        signals: Codes,
        kept: Mask,
        untimed: Mask,
        unnamed: Mask,
    ) -> Floats:
        column, *others = channel.values
        cells = chunk[column.key]
        for other in others:
            cells = cells.zip_with(~_is_blank(cells), chunk[other.key])
        faults = [
            ("bad_time", untimed, channel.time and channel.time.main),
            ("no_name", unnamed, self.layout.signal or self.layout.cycle or self.layout.machine),
        ]
        for quality in channel.qualities:
            good = codes(chunk[quality.key]).is_in(self._schemes[quality])
            faults.append(("bad_quality", ~good.to_numpy(), quality))
        for reason, rows, cause in faults:
            if cause and (rows & kept).any():
                lost = rows & kept & ~_is_blank(cells).to_numpy()
                row = int(lost.argmax())
                place = self._notes.place(chunk[LINE][row], cause.title)
                example = f"{place}: {quoted(chunk[cause.key][row] or '')}"
                self._notes.skip(reason, int(lost.sum()), example)
                kept = kept & ~rows
        if not kept.all():
            cells = cells.set(pl.Series(~kept), None)
        return self._values.read(
            cells.alias(column.title), chunk[LINE], signals, self._marks[column]
        )

    def _machine_in_tag(self, written: str) -> int:
        return self._machine_code(self._selection.parts(written)[0])

    def _machine_code(self, written: str) -> int:
        self._machines_written[written] = None
        if (name := self._selection.machine_for(written)) is None:
            return _UNWANTED
        return self._code(name, self.machines, "machine", limits.MACHINES)

    def _label_code(self, written: str) -> int:
        return self._code(written, self.labels, "cycle", limits.CYCLES)

    def _signal_code(self, written: str) -> int:
        if written.startswith("$RT_"):
            return _UNWANTED
        self._written[written] = None
        name = self._selection.name_for(written)
        if name is None or (self._options.split and self._machine_in_tag(written) == _UNWANTED):
            return _UNWANTED
        code = self._code(name, self.signals, "signal", limits.SIGNALS)
        if self._selection.takes_words(written):
            self._values.worded.add(code)
        if self._selection.is_hex(written):
            self._values.hex.add(code)
        return code

    def _code(self, name: str, known: dict[str, int], what: str, most: int) -> int:
        if not name:
            return _NAMELESS
        if len(name) > limits.NAME_LENGTH:
            raise self._notes.error(
                f"the {what} name {quoted(name)} has more than {limits.NAME_LENGTH} characters"
            )
        if name not in known and len(known) == most:
            raise self._notes.error(
                f"it names more than the limit of {most:,} {what}s. Check --{what}-column"
            )
        return known.setdefault(name, len(known))


def _coded(
    cells: pl.Series, rows: Mask, known: dict[str, int], code_of: Callable[[str], int]
) -> Codes:
    """The code of each row's machine or signal. Only `rows` may bring a new name."""
    cells, found = cells.fill_null(""), {}
    for cell in cells.filter(rows).unique(maintain_order=True):
        if cell not in known:
            known[cell] = code_of(clean_name(cell))
        found[cell] = known[cell]
    # WinCC logs its own starts, stops and counts as tags.
    found |= dict.fromkeys(cells.filter(cells.str.starts_with("$RT_")).unique(), _UNWANTED)
    return cells.replace_strict(found, default=_NAMELESS, return_dtype=pl.Int32).to_numpy()


def _is_blank(cells: pl.Series) -> pl.Series:
    """SQL tools write NULL in the value columns that a row does not use."""
    if cells.dtype.is_float():
        return cells.is_null()
    return cells.str.strip_chars().is_in(["", "NULL", "null", "\\N"]).fill_null(True)
