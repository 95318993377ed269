"""The times in a chunk, in UTC."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from millwatch.detectors.readings import Floats
from millwatch.offline.files.cells.kinds import Kind
from millwatch.offline.files.cells.numbers import numbers_with_either_mark
from millwatch.offline.files.cells.stamps import DAY, SECOND, has_date, read_stamps
from millwatch.offline.files.columns import Column
from millwatch.offline.files.formats.table import LINE, Table
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.files.times.columns import TimeColumns
from millwatch.offline.files.times.counts import Count, find_count
from millwatch.offline.files.times.date_order import ORDER_NAMES, find_date_order, is_open
from millwatch.offline.files.times.zones import UTC, parse_zone, zone_in_name
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import quoted

_EARLIEST, _LATEST = -25_567 * DAY, 84_006 * DAY  # the years 1900 and 2200
_START = re.compile(
    r"(?i)\W*(?:(?:start|trigger)\w*[ _]?(?:date|time)?|date|time)\W+(\d\S*)( \d\d?:\S+)?"
)


class Times(NamedTuple):
    """Seconds, NaN where unreadable. `later` is what to add if a repeated hour is on its repeat."""

    seconds: Floats
    later: Floats


class TimeReader:
    """Reads one time column, or one set of them, chunk after chunk."""

    def __init__(
        self, found: TimeColumns, table: Table, options: ReadOptions, notes: Notes
    ) -> None:
        self.found, self._notes = found, notes
        main = found.main
        stated = zone_in_name(" ".join(t for c in found.columns for t in (c.name, *c.labels)))
        self._zone = stated or (parse_zone(options.timezone) if options.timezone else None)
        self._format = options.time_format if "%" in (options.time_format or "") else None
        self._count: Count | None = None
        self.date_order = options.date_order
        self._dated = True
        if not self._format and not found.calendar:
            if main.kind is not Kind.TIME or options.time_format:
                self._count = find_count(main, options.time_format, notes)
                self._dated = self._count.origin is not None
            else:
                self._dated = any(map(has_date, main.spread))
            if not self._count and not self.date_order and any(map(is_open, main.spread)):
                self.date_order = find_date_order(self._dates(table), main.title, notes)
        self._start = None if self._dated else _start_in_title(table.header.title)
        self._last_clock: int | None = None
        self._last_date: str | None = None
        self.zoneless = False

    @property
    def assumes_utc(self) -> bool:
        return self.zoneless and self._zone is None

    def describe(self) -> None:
        """Note what was decided. Whether the zone mattered is known only after reading."""
        decisions = self._notes.decisions
        if self._count:
            decisions["--time-format"] = self._count.name
        if not self._dated:
            since = "the title's date" if self._start is not None else "1970-01-01"
            decisions["--time-format"] = (
                f"{self._count.name if self._count else 'times of day'} from {since}"
            )
        if self.date_order:
            decisions["--date-order"] = ORDER_NAMES[self.date_order]
        if self.zoneless:
            decisions["--timezone"] = f"zone {self._zone.name}" if self._zone else "taken as UTC"

    def read(self, chunk: pl.DataFrame) -> Times:
        read = self._local(chunk)
        local, offset = read["local"], read["offset"]
        if self.found.fraction:
            column, unit = self.found.fraction
            part = (
                (_numbers(chunk[column.key]) * unit * SECOND).round().cast(pl.Int64, strict=False)
            )
            local = local + (part * (local % SECOND == 0)).fill_null(0)
        local = local.set(~local.is_between(_EARLIEST, _LATEST).fill_null(True), None)
        if read["zone"].count() and not self._zone:
            row = read["zone"].is_not_null().arg_max() or 0
            raise self._notes.error(
                f"the zone {quoted(read['zone'][row].upper())} may mean several places. Give "
                "--timezone, as in America/Chicago",
                chunk[LINE][row],
            )
        earlier = later = local - offset
        if earlier.count() < local.count():
            self.zoneless = True
            zoned = (self._zone or UTC).to_utc(local)
            earlier, later = earlier.fill_null(zoned[0]), later.fill_null(zoned[1])
            self._warn_of_lost_hour(chunk, local.is_not_null() & earlier.is_null())
        seconds = earlier.cast(pl.Float64).to_numpy() / SECOND
        if later is earlier:
            return Times(seconds, np.zeros(len(seconds)))
        return Times(seconds, (later - earlier).fill_null(0).to_numpy() / SECOND)

    def _local(self, chunk: pl.DataFrame) -> pl.DataFrame:
        found = self.found
        cells = chunk[found.main.key]
        if self._format:
            return self._formatted(chunk, self._format)
        if found.clock:
            # Reports give the date only where it changes.
            cells = cells.fill_null(strategy="forward").fill_null(
                pl.lit(self._last_date, pl.String)
            )
            self._last_date = cells[-1]
        if found.calendar:
            return _plain(_from_calendar([_numbers(chunk[c.key]) for c in found.columns[:6]]))
        if self._count:
            read = _plain(
                self._count.micros(_numbers(cells)), absolute=not self._count.on_wall_clock
            )
        else:
            read = read_stamps(cells, self.date_order or "dmy", self._dated)
        if found.clock:
            clock = _clock(chunk[found.clock.key], found.clock)
            return clock.with_columns(local=read["local"] // DAY * DAY + clock["local"])
        if self._dated:
            return read
        if self._count:
            return _plain(read["local"] + (self._start or 0), absolute=self._start is None)
        return read.with_columns(local=self._through_midnight(read["local"]))

    def _formatted(self, chunk: pl.DataFrame, form: str) -> pl.DataFrame:
        keys = [column.key for column in (self.found.main, self.found.clock) if column]
        text = chunk.select(
            pl.concat_str(pl.col(keys).str.strip_chars(), separator=" ")
        ).to_series()
        # Python's %f follows a point, where polars' includes it.
        spelling = form.replace(".%f", "%.f").replace("%T", "%H:%M:%S").replace("%R", "%H:%M")
        try:
            read = _parsed(text, spelling)
            if "%H" in spelling and read.null_count() > text.null_count():
                # Reports end a day with 24:00, which no pattern takes for an hour.
                day_ends = _parsed(text + " 00", spelling.replace("%H", "24") + " %H")
                read = read.fill_null(day_ends + DAY)
        except pl.exceptions.PolarsError as error:
            problem = str(error).partition("\n")[0]
            raise self._notes.error(f"--time-format {quoted(form)}: {problem}") from None
        return _plain(read, absolute=bool(re.search(r"%[:#]*[zs+]", form)))

    def _through_midnight(self, clock: pl.Series) -> pl.Series:
        """Times of day alone: a jump of over half a day is a passage through midnight."""
        known = clock.drop_nulls().to_numpy()
        if not len(known):
            return clock
        if known.max() > DAY:  # a stopwatch, not a clock
            self._last_clock = int(known[-1]) + (self._start or 0)
            return clock + (self._start or 0)
        first = (self._start or 0) // DAY * DAY + known[0]
        before = first if self._last_clock is None else self._last_clock
        steps = np.diff(known, prepend=before)
        # Night-long pauses are commoner than rows that step far back.
        moments = before + np.cumsum((steps + DAY // 8) % DAY - DAY // 8)
        self._last_clock = int(moments[-1])
        return clock.clone().scatter(clock.is_not_null().arg_true(), moments)

    def _warn_of_lost_hour(self, chunk: pl.DataFrame, lost: pl.Series) -> None:
        if lost.any():
            self._notes.warn(
                "lost hour",
                f"{self._notes.place(chunk[LINE].filter(lost)[0])} is in the hour that summer "
                "time skips; if the logger keeps winter time, give an offset, as in "
                "--timezone +01:00",
            )

    def _dates(self, table: Table) -> Iterator[pl.DataFrame]:
        date, time = self.found.main.key, (self.found.clock or self.found.main).key
        return (chunk.select(LINE, date=date, time=time) for chunk in table.chunks())


def _parsed(text: pl.Series, spelling: str) -> pl.Series:
    return text.str.to_datetime(spelling, time_unit="us", strict=False).dt.epoch("us")


def _numbers(cells: pl.Series) -> pl.Series:
    return numbers_with_either_mark(cells.str.strip_chars(" '\ts"))


def _plain(local: pl.Series, absolute: bool = False) -> pl.DataFrame:
    offset = pl.lit(0 if absolute else None, pl.Int64)
    return local.to_frame("local").with_columns(offset=offset, zone=pl.lit(None, pl.String))


def _clock(cells: pl.Series, column: Column) -> pl.DataFrame:
    if column.kind is not Kind.NUMBER:
        return read_stamps(cells, "dmy", dated=False)
    number = _numbers(cells)
    digits = number // 10_000 * 3600 + number // 100 % 100 * 60 + number % 100
    seconds = digits if column.is_whole else (number * 86_400).round(3)
    if vocabulary.HOUR.fits(column.name):
        seconds = number * 3600
    return _plain((seconds * SECOND).round().cast(pl.Int64, strict=False))


def _from_calendar(parts: list[pl.Series]) -> pl.Series:
    year, month, day = (part.cast(pl.Int64, strict=False).cast(pl.String) for part in parts[:3])
    micros = (year + "-" + month + "-" + day).str.to_date("%Y-%m-%d", strict=False).cast(
        pl.Int64
    ) * DAY
    for part, seconds in zip(parts[3:], (3600, 60, 1), strict=False):
        micros += (part * seconds * SECOND).round().cast(pl.Int64, strict=False)
    return micros


def _start_in_title(title: tuple[str, ...]) -> int | None:
    """When a logger says that it started, if it does so with the year first."""
    day = clock = None
    for found in filter(None, map(_START.match, title)):
        for text in filter(None, found.groups()):
            if re.match(r"\d{4}\D", text):
                day, clock = read_stamps(pl.Series([text]), "ymd", dated=True)["local"][0], None
            elif ":" in text:
                clock = read_stamps(pl.Series([text]), "ymd", dated=False)["local"][0]
    return None if day is None else int(day + (clock or 0))
