"""Times that are written as a number: epochs, spreadsheet days, and time since the start."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from millwatch.offline.files.cells.stamps import DAY, SECOND
from millwatch.offline.files.columns import Column
from millwatch.offline.files.notes import Notes
from millwatch.offline.text.phrases import quoted


@dataclass(frozen=True, slots=True)
class Count:
    """A count of `unit` microseconds from `origin`, or with None, from the start of the file.

    A time within `snap` microseconds of a whole second is taken as that second.
    """

    name: str
    unit: float
    origin: int | None = 0
    on_wall_clock: bool = False
    snap: float = 0

    def micros(self, numbers: pl.Series) -> pl.Series:
        if not self.unit:
            return _from_digits(numbers)
        micros = numbers * self.unit + (self.origin or 0)
        if self.snap:
            seconds = (micros / SECOND).round() * SECOND
            millis = (micros / 1000).round() * 1000
            micros = seconds.zip_with(
                ((micros - seconds).abs() <= self.snap).fill_null(False), millis
            )
        return micros.round().cast(pl.Int64, strict=False)


_SPREADSHEET = Count("spreadsheet days", DAY, -25_569 * DAY, on_wall_clock=True)
_DIGITS = Count("dates as digits", 0, on_wall_clock=True)
_UNITS = {
    "s": ("seconds", 1e6, "s|secs?|seconds?"),
    "ms": ("milliseconds", 1e3, "ms|msec|millis|milliseconds?"),
    "us": ("microseconds", 1.0, "[uµμ]s|micros|microseconds?"),
    "ns": ("nanoseconds", 1e-3, "ns|nanos|nanoseconds?"),
    "min": ("minutes", 6e7, "mins?|minutes?"),
    "h": ("hours", 3.6e9, "h|hrs?|hours?"),
    "d": ("days", float(DAY), "d|days?"),
}
# Between 1990 and 2065, each of these has sizes of its own.
_EPOCHS = (
    Count(".NET ticks", 0.1, -719_162 * DAY),
    *(Count(f"Unix {name}", unit) for name, unit, _ in list(_UNITS.values())[:4]),
    Count("LabVIEW seconds", 1e6, -24_107 * DAY),
    Count("Windows file times", 0.1, -134_774 * DAY),
)
_FROM, _UNTIL = 7_305 * DAY, 34_699 * DAY
_DATE_AS_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?")


def find_count(column: Column, given: str | None, notes: Notes) -> Count:
    """What the column counts, from the flag, else from the size of its numbers and its name."""
    if given and given != "excel" and given not in _UNITS:
        raise notes.error(
            f"--time-format {quoted(given)} is not a pattern such as '%d.%m.%Y %H:%M', "
            f"nor one of {', '.join(_UNITS)}, excel"
        )
    if not given and (count := dated_count(column)):
        return count
    if given == "excel":
        return _spreadsheet_days(column)
    name, micros, _ = _UNITS[given or _unit_in_name(column) or "s"]
    if _middle(column) * micros > _FROM:
        return Count(f"Unix {name}", micros)
    return Count(f"elapsed {name}", micros, origin=None)


def dated_count(column: Column) -> Count | None:
    """What the column counts, if the size of its numbers alone makes them dates."""
    middle = _middle(column)
    if _DATE_AS_DIGITS.fullmatch(f"{middle:.0f}"):
        return _DIGITS
    for epoch in _EPOCHS:
        if _FROM < middle * epoch.unit + (epoch.origin or 0) < _UNTIL:
            return epoch
    if not _unit_in_name(column) and _is_spreadsheet_days(column, middle):
        return _spreadsheet_days(column)
    return None


def _middle(column: Column) -> float:
    return float(np.median(column.numbers)) if len(column.numbers) else 0.0


def _spreadsheet_days(column: Column) -> Count:
    decimals = max((len(re.split("[.,]", cell + ".")[1]) for cell in column.spread), default=0)
    return replace(_SPREADSHEET, snap=max(0.5 * DAY / 10 ** min(decimals, 12), 1))


def _is_spreadsheet_days(column: Column, middle: float) -> bool:
    """Elapsed seconds reach these sizes too, but they start far lower or span far more."""
    numbers = column.numbers
    if not 32_874 < middle < 60_268 or "elapsed" in column.name.lower():
        return False
    return bool(np.quantile(numbers, 0.99) - np.quantile(numbers, 0.01) < 7_500)


def _unit_in_name(column: Column) -> str | None:
    words = re.findall(r"[^\W\d_]+", " ".join((column.name, *column.labels)).lower())
    if re.search(r"[a-z][-:/.](mm|ss)\b", " ".join((column.name, *column.labels)).lower()):
        return None
    found = (
        u for word in words for u, (_, _, names) in _UNITS.items() if re.fullmatch(names, word)
    )
    return next(found, None)


def _from_digits(numbers: pl.Series) -> pl.Series:
    text = numbers.cast(pl.Int64, strict=False).cast(pl.String).str.pad_end(14, "0")
    return text.str.to_datetime("%Y%m%d%H%M%S", time_unit="us", strict=False).dt.epoch("us")
