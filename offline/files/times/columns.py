"""Which columns tell the time."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from millwatch.offline.files.cells.kinds import Kind
from millwatch.offline.files.cells.stamps import has_date, is_past_midnight
from millwatch.offline.files.columns import Column, Columns
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import NONE, ReadOptions
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import quoted


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """`main` is the whole time, or the date if there is a `clock`, or the year if a `calendar`.

    `fraction` adds parts of a second, with the seconds in each of its units.
    """

    main: Column
    clock: Column | None = None
    calendar: tuple[Column, ...] = ()
    fraction: tuple[Column, float] | None = None

    @property
    def columns(self) -> list[Column]:
        extra = [self.clock, *self.calendar, self.fraction and self.fraction[0]]
        return [self.main, *filter(None, extra)]


def find_times(columns: Columns, options: ReadOptions, notes: Notes) -> list[TimeColumns]:
    """Every way in which the file tells the time, the likeliest first."""
    if options.time_column == (NONE,):
        return []
    if len(options.time_column) > 2:
        raise notes.error("give --time-column once, or twice for a date and a time of day")
    if options.time_column:
        main, *clock = (columns.named(name, "--time-column") for name in options.time_column)
        if main in clock:
            raise notes.error(f"--time-column gives {quoted(main.title)} twice")
        return [_with_fraction(TimeColumns(main, clock[0] if clock else None), columns)]
    found = [column for column in columns.free if _tells_time(column, options)]
    times = [_with_fraction(time, columns) for time in _paired(found, columns)]
    if calendar := _calendar(columns):
        times.append(calendar)
    if all(not t.clock and not t.calendar and _shape(t.main) == "date" for t in times):
        _refuse_unread_times(columns, notes)
    if not times and columns.free and _is_unix_time(columns.free[0]):
        return [TimeColumns(columns.free[0])]
    if len(times) < 2:
        return times
    variety = {time: pl.DataFrame([c.sample for c in time.columns]).n_unique() for time in times}
    most = max(variety.values())
    return sorted(times, key=lambda time: _doubts(time, variety[time] / most))


def _doubts(time: TimeColumns, variety: float) -> tuple[bool, ...]:
    """What speaks against these columns being the time of the readings, the gravest first."""
    main = time.main
    named = bool(time.calendar) or main.is_called(vocabulary.TIME)
    return (
        2 * len(main.cells) < len(main.sample),
        not named and variety <= 0.5,
        not (time.clock or time.calendar or _shape(main) in ("stamp", "epoch")),
        not named,
        main.is_called(vocabulary.RECEIVED),
        main.kind is not Kind.TIME,
        "utc" not in main.name.lower(),
    )


def _tells_time(column: Column, options: ReadOptions) -> bool:
    if column.kind is Kind.TIME:
        return True
    if vocabulary.MAYBE_TIME.fits(column.name):
        return _rises(column) and column.index == 0 and column.share_of_steps(0, 0) < 0.9
    if vocabulary.TIME.fits(column.name) or (
        column.index == 0 and column.is_called(vocabulary.TIME)
    ):
        if column.kind is not Kind.NUMBER or options.time_format:
            return bool(options.time_format)
        # `Ts` and `Tempo` also name signals.
        plain = vocabulary.key(column.name) in ("time", "timestamp", "zeit", "uhrzeit")
        return _rises(column) or plain or _shape(column) != "number"
    last = column.name.replace("_", " ").replace(".", " ").rpartition(" ")[2]
    return vocabulary.TIME.fits(last) and _is_unix_time(column)


def _rises(column: Column) -> bool:
    return column.kind is Kind.NUMBER and column.share_of_steps(0, np.inf) >= 0.9


def _is_unix_time(column: Column) -> bool:
    """Rising numbers that are seconds, or a thousandth part of them, between 2001 and 2039."""
    if not _rises(column):
        return False
    return any(1e9 < np.median(column.numbers) / 1000**power < 2.2e9 for power in range(4))


def _shape(column: Column) -> str:
    """`stamp`, `date`, `clock`, `epoch` or `number`."""
    if column.kind is not Kind.TIME:
        middle = float(np.median(column.numbers)) if len(column.numbers) else -1
        if column.is_whole and (25_569 < middle < 73_050 or 19_700_101 < middle < 21_000_000):
            return "date" if "dat" in column.name.lower() else "number"
        return "epoch" if middle > 6e8 else "number"
    if not any(map(has_date, column.spread)):
        return "clock"
    return "stamp" if any(map(is_past_midnight, column.spread)) else "date"


def _paired(found: list[Column], columns: Columns) -> list[TimeColumns]:
    """Join each date to the nearest time of day."""
    shapes = {column: _shape(column) for column in found}
    clocks = [column for column in found if shapes[column] == "clock" or _is_clock(column)]
    hours = [c for c in columns.called(vocabulary.HOUR) if len(c.numbers) and c.numbers.max() <= 24]
    clocks = clocks or hours
    times = []
    for column in (column for column in found if shapes[column] == "date"):
        clock = min(clocks, key=lambda c: abs(c.index - column.index - 0.5), default=None)
        times.append(TimeColumns(column, clock))
        clocks = [other for other in clocks if other is not clock]
    used = {column for time in times for column in time.columns}
    times += [TimeColumns(column) for column in found if column not in used]
    return sorted(times, key=lambda time: time.main.index)


def _is_clock(column: Column) -> bool:
    """A time of day as a spreadsheet's part of a day, or as the digits HHMMSS."""
    numbers = column.numbers
    if (
        column.kind is not Kind.NUMBER
        or not len(numbers)
        or vocabulary.key(column.name) not in ("time", "zeit", "uhrzeit")
    ):
        return False
    digits = column.is_whole and np.all((numbers % 100 < 60) & (numbers % 10_000 < 6_000))
    return bool(numbers.min() >= 0 and numbers.max() < (240_000 if digits else 1))


def _with_fraction(time: TimeColumns, columns: Columns) -> TimeColumns:
    after = max(column.index for column in time.columns) + 1
    for column in columns.every[after : after + 1]:
        for unit, names in vocabulary.FRACTIONS.items():
            parts = column.numbers * unit
            if column.is_called(names) and len(parts) and 0 <= parts.min() <= parts.max() < 1:
                return replace(time, fraction=(column, unit))
    return time


def _calendar(columns: Columns) -> TimeColumns | None:
    parts: list[Column] = []
    for names in vocabulary.CALENDAR:
        found = [column for column in columns.called(names) if column.kind is Kind.NUMBER]
        if not found:
            break
        parts.append(found[0])
    return TimeColumns(parts[0], calendar=tuple(parts[1:])) if len(parts) >= 3 else None


def _refuse_unread_times(columns: Columns, notes: Notes) -> None:
    for column in columns.called(vocabulary.TIME):
        if column.kind is Kind.TEXT and not vocabulary.MAYBE_TIME.fits(column.name):
            raise notes.error(
                f"{quoted(column.cells[0])} in column {quoted(column.name)} is not a time that can "
                "be read. Give its --time-format, as in '%d.%m.%Y %H:%M', or --time-column none"
            )
