"""A maintenance log as people keep it: work orders, in any format that a recording may have."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from millwatch.detectors.readings import Floats
from millwatch.offline.files import limits
from millwatch.offline.files.cells.kinds import Kind, clean_name
from millwatch.offline.files.cells.numbers import numbers_with_either_mark
from millwatch.offline.files.columns import Column, Columns
from millwatch.offline.files.formats.source import name_of, open_table
from millwatch.offline.files.formats.table import LINE, Table
from millwatch.offline.files.maintenance_log.columns import LogOptions, find_log_columns
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.files.times.columns import TimeColumns
from millwatch.offline.files.times.counts import dated_count
from millwatch.offline.files.times.date_order import find_date_order
from millwatch.offline.files.times.reader import TimeReader
from millwatch.offline.records import vocabulary
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.phrases import counted, listed, quoted
from millwatch.offline.text.timezones import find_zone

_PLANNED = (
    r"planned|scheduled|prevent\w+|routine|annual|quarterly|monthly|weekly|pp?m|pm ?02|geplant\w*"
)
_PLANNED_CAUSE = re.compile(rf"(?i)\W*(?:{_PLANNED})\b")
_PLANNED_TYPE = re.compile(
    rf"(?i)(?<!not )(?<!non-)(?<!un-)\b(?:{_PLANNED}|pdm|predictive|insp\w*|cal|calibration|"
    r"lubrication|lube|overhaul|service|cleaning|changeover|project|modification|wartung)\b"
)
_YES = re.compile(r"(?i)y|yes|x|1|1\.0|true|ja|wahr")
_CANCELLED = re.compile(r"(?i)can|cancel+ed|void|rejected|duplicate|deleted|storniert")
_NOT_YET = re.compile(r"(?i)open|ongoing|pending|tb[acd]|still down|not yet|in progress|offen")


class Entry(NamedTuple):
    """`repaired` is NaN where the log has none. A date alone is the start of its day, and has the
    day's length as its `failed_within` or `repaired_within`."""

    failed: float
    repaired: float
    failed_within: float
    repaired_within: float
    cause: str
    planned: bool
    line: int


class Log:
    """A mistake in a row is refused only when that machine's entries are asked for, since an
    export has a whole plant's. With no column of machines, the one machine is called ""."""

    def __init__(self, path: Path | str, options: LogOptions) -> None:
        self.notes = notes = Notes(name_of(Path(path)))
        self._options, self._zone = options, find_zone(options.reading.timezone or "UTC")
        self._mistakes: dict[int, tuple[str, str]] = {}  # by row: the problem, and its column
        with _open(Path(path), options.reading, notes) as table:
            self._rows = _rows(table, notes)
            self._columns = Columns(table.header, self._rows, notes)
            self._found = found = find_log_columns(self._columns, options, notes)
            self._failed, self._repaired = self._read_times(table)
        if found.downtime:
            column, unit = found.downtime
            seconds = unit * numbers_with_either_mark(column.sample.str.strip_chars()).to_numpy()
            self._repaired = self._failed[0] + seconds, self._failed[1]
        self._causes = self._text(found.cause)
        self._planned = self._find_planned()
        self._group(found.machine)

    @property
    def machines(self) -> list[str]:
        return list(self._by_machine)

    def prefer(self, is_known: Callable[[str], bool]) -> None:
        """Of columns such as `Asset ID` and `Asset name`, take one that names a known machine."""
        if self._options.reading.machine_column or any(map(is_known, self.machines)):
            return
        for column in self._columns.free:
            names = dict.fromkeys(self._names(column))
            telling = column.kind is Kind.TEXT or vocabulary.MACHINE.fits(column.name)
            if telling and any(map(is_known, names)):
                self.notes.decisions["--machine-column"] = f"machine in {quoted(column.title)}"
                self._group(column)
                return

    def entries(self, machines: Collection[str]) -> list[Entry]:
        """Those under any of these names, oldest first."""
        rows = (row for machine in machines for row in self._by_machine[machine])
        return sorted(filter(None, map(self._entry, rows)), key=lambda entry: entry.failed)

    def summary(self) -> str:
        notes, count = self.notes, sum(map(len, self._by_machine.values()))
        warnings = "".join(f". Warning: {warning}" for warning in notes.warnings.values())
        decided = ", ".join(notes.decisions.values())
        return f"{notes.name}: {counted(count, 'row')} ({decided}){warnings}"

    def _entry(self, row: int) -> Entry | None:
        (failed, failed_within), (repaired, repaired_within) = (
            (float(seconds[row]), self._day(float(seconds[row])) if dated[row] else 0.0)
            for seconds, dated in (self._failed, self._repaired)
        )
        line, planned = self._rows[LINE][row], self._planned[row]
        if planned and math.isnan(failed):  # it has not been done yet
            return None
        if row in self._mistakes:
            raise self.notes.error(self._mistakes[row][0], line, self._mistakes[row][1])
        if math.isnan(failed) or repaired + max(repaired_within - 1, 0) < failed:
            raise self.notes.error("a failure needs a time, before that of its repair", line)
        cause = self._causes[row]
        return Entry(failed, repaired, failed_within, repaired_within, cause, planned, line)

    def _day(self, start: float) -> float:
        """Its length, which a change of the clocks alters."""
        return (datetime.fromtimestamp(start, self._zone) + timedelta(days=1)).timestamp() - start

    def _text(self, column: Column | None) -> list[str]:
        if not column:
            return [""] * self._rows.height
        cells = column.sample.fill_null("")
        clean = {cell: " ".join(clean_name(cell).split()) for cell in cells.unique()}
        return [clean[cell] for cell in cells]

    def _names(self, column: Column | None) -> list[str]:
        rename = {clean_name(old).casefold(): n for old, n in self._options.reading.rename.items()}
        return [rename.get(name.casefold(), name) for name in self._text(column)]

    def _group(self, column: Column | None) -> None:
        """Cancelled work is left out, as is a row with no time and no machine, such as a total."""
        self._by_machine: dict[str, list[int]] = defaultdict(list)
        statuses, untimed = self._text(self._found.status), np.isnan(self._failed[0]).tolist()
        for row, name in enumerate(self._names(column)):
            if _CANCELLED.fullmatch(statuses[row]):
                self.notes.decisions["status"] = "cancelled work left out"
            elif name or not untimed[row] or (not column and row in self._mistakes):
                self._by_machine[name].append(row)
        self.named = column is not None

    def _find_planned(self) -> list[bool]:
        column, patterns = self._found.type, self._options.planned
        words = self._text(column) if column else self._causes
        kinds, title = dict.fromkeys(words), vocabulary.key(column.name if column else "")
        if patterns:
            wanted = glob_regex([pattern.casefold() for pattern in patterns])
            planned = {word for word in kinds if wanted.fullmatch(word.casefold())}
            if not planned:
                raise self.notes.error(f"--planned matches none of {listed(kinds, 20)}")
        elif re.fullmatch("(is)?(un(planned|scheduled)|breakdown)", title):
            planned = {word for word in kinds if not _YES.fullmatch(word)}
        elif column:
            flag = re.fullmatch("(is)?(planned|scheduled)", title)
            planned = {w for w in kinds if _PLANNED_TYPE.search(w) or (flag and _YES.fullmatch(w))}
        else:
            planned = set()
        found = [word in planned for word in words]
        if not patterns and not planned:  # a column called `Type` may be of the machine's
            words, found = self._causes, [bool(_PLANNED_CAUSE.match(c)) for c in self._causes]
        told = dict.fromkeys(
            word for word, is_planned in zip(words, found, strict=True) if is_planned
        )
        failures = f", and {listed(k for k in kinds if k not in told)} as failures" * bool(column)
        self.notes.decisions["--planned"] = f"{listed(told, 5)} taken as planned work{failures}"
        return found

    def _read_times(self, table: Table) -> Iterator[tuple[Floats, Floats]]:
        """For the failure and the repair: each row's seconds, and whether it is a date alone."""
        rows, options = self._rows, self._options.reading
        both = self._found.failed, self._found.repaired
        if not (options.date_order or options.time_format):
            # A date in either column settles the order. Work orders do not run through midnight.
            dates = [rows.select(LINE, date=t.main.key, time=pl.lit("0:00")) for t in both if t]
            order = find_date_order([pl.concat(dates)], self._found.failed.main.title, self.notes)
            options = replace(options, date_order=order)
        for columns in both:
            seconds = np.full(rows.height, np.nan)
            cells = self._text(columns.main if columns else None)
            if columns and (reader := self._reader(columns, table, options.date_order)):
                seconds = np.where(np.array(cells) == "", np.nan, reader.read(rows).seconds)
                if columns.clock:  # a row may have the date alone
                    day = self._reader(TimeColumns(columns.main), table, options.date_order)
                    seconds = np.where(
                        np.isnan(seconds), (day or reader).read(rows).seconds, seconds
                    )
                reader.describe()
            for row in np.flatnonzero(np.isnan(seconds)).tolist() if columns else ():
                if not (vocabulary.is_status(cells[row]) or _NOT_YET.fullmatch(cells[row])):
                    problem = f"{quoted(cells[row])} is not a time that can be read"
                    self._mistakes.setdefault(row, (problem, columns.main.title if columns else ""))
            clocks = self._text(columns.clock) if columns and columns.clock else cells
            yield seconds, self._dates_alone(seconds, clocks)

    def _reader(self, columns: TimeColumns, table: Table, order: str | None) -> TimeReader | None:
        main, options = columns.main, replace(self._options.reading, date_order=order)
        if main.kind is Kind.NUMBER and not (options.time_format or dated_count(main)):
            return None
        if main.kind is not Kind.NUMBER:  # it may have more words, such as `open`, than times
            main.kind = Kind.TIME
        return TimeReader(columns, table, options, self.notes) if main.spread else None

    def _dates_alone(self, seconds: Floats, clocks: list[str]) -> Floats:
        """A spreadsheet gives a date as its midnight, so a column of nothing else has no times."""
        known = np.isfinite(seconds)
        midnight = np.zeros(len(seconds), bool)
        midnight[known] = [
            datetime.fromtimestamp(s, self._zone).time() == time() for s in seconds[known].tolist()
        ]
        spelled = np.array([":" in clock for clock in clocks])
        in_sheet = self.notes.line_word == "row"
        return np.asarray(midnight & (in_sheet or midnight[known].all() or ~spelled))


@contextmanager
def _open(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Table]:
    """A first entry that lacks its time looks like a row of units, but must not be passed over."""
    with open_table(path, options, notes) as table:
        if options.data_line or not any(table.header.labels):
            yield table
            return
    line = table.header.line
    with open_table(path, replace(options, header_line=line, data_line=line + 1), notes) as table:
        notes.decisions.pop("--data-line", None)
        yield table


def _rows(table: Table, notes: Notes) -> pl.DataFrame:
    chunks, count = [], 0
    for chunk in table.chunks():
        chunks.append(chunk)
        count += chunk.height
        notes.limit(count, limits.LOG_ROWS, "rows")
    if not count:
        raise notes.error("it has no failures")
    return pl.concat(chunks)
