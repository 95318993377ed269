"""From a wall clock to UTC, including the hour that the end of summer time repeats."""

import re
from dataclasses import dataclass
from zoneinfo import available_timezones

import numpy as np
import polars as pl
from numpy.typing import NDArray

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.files.cells.stamps import SECOND
from millwatch.offline.text.phrases import quoted
from millwatch.offline.text.timezones import find_zone

# Rows may be this many seconds out of order without the clocks having been put back.
_JITTER = 60


@dataclass(frozen=True, slots=True)
class Zone:
    """A named zone, or with `east` (microseconds), a fixed offset."""

    name: str
    east: int | None = None

    def to_utc(self, local: pl.Series) -> tuple[pl.Series, pl.Series]:
        """The earlier and the later moment that each time may mean. Null if it never was."""
        if self.east is not None:
            return local - self.east, local - self.east
        wall = local.cast(pl.Datetime("us")).dt
        earlier = wall.replace_time_zone(self.name, ambiguous="earliest", non_existent="null")
        later = wall.replace_time_zone(self.name, ambiguous="latest", non_existent="null")
        return earlier.dt.epoch("us"), later.dt.epoch("us")


UTC = Zone("UTC", 0)


def parse_zone(name: str) -> Zone:
    try:
        found = find_zone(name)
        if (east := found.utcoffset(None)) is not None:
            return Zone(name, int(east.total_seconds()) * SECOND) if east else UTC
        zone = Zone(str(found))
        zone.to_utc(pl.Series([0]))
    except (InputError, pl.exceptions.PolarsError):
        raise InputError(
            f"--timezone {quoted(name)} is not a zone. Give a name such as Europe/Berlin, or +01:00"
        ) from None
    return zone


def zone_in_name(column: str) -> Zone | None:
    """The zone that a time column's name states, as in `Date Time, GMT-07:00` or `Zeit (MEZ)`."""
    if fixed := re.search(r"(?i:UTC|GMT) ?[-+](0?\d|1[0-4])(:?[0-5]\d)?(?!\d)", column):
        return parse_zone(fixed[0])
    if named := re.search(r"\b(Africa|America|Asia|Australia|Europe|Pacific)/[\w/]+", column):
        return Zone(named[0]) if named[0] in available_timezones() else None
    if re.search(r"(?i)^utc|(utc|gmt)(?![a-z])", column):
        return UTC
    return None


def repeated_rows(times: Floats, lanes: NDArray[np.int64]) -> tuple[NDArray[np.bool_], bool]:
    """Which rows of one repeated hour are its second pass, and whether every lane showed it.

    The rows are oldest first. A lane is a series that has one reading at a time.
    """
    second = np.zeros(len(times), dtype=np.bool_)
    order = np.argsort(lanes, kind="stable")
    turns, silent = [], []
    for rows in np.split(order, np.flatnonzero(np.diff(lanes[order])) + 1):
        steps = np.diff(times[rows])
        if len(steps) and steps.min() < -_JITTER:
            turn = int(steps.argmin()) + 1
            second[rows[turn:]] = True
            turns.append((rows[0], rows[turn], rows[-1]))
        elif len(steps) % 2 and not steps[::2].any() and steps[1::2].all():
            second[rows[1::2]] = True  # hourly rows, or rows sorted by the wall clock
        else:
            silent.append(rows)
    told = True
    for rows in silent:
        # A signal that seldom changes follows the rows that are logged around it.
        around = [turn for first, turn, last in turns if first <= rows[0] <= last]
        second[rows] = rows >= min(around) if around else False
        told &= bool(around)
    return second, told
