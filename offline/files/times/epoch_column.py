"""A second time beside the first, written as a Unix count under any name."""

import re

import numpy as np
import polars as pl

from millwatch.detectors.readings import Floats
from millwatch.offline.files.cells.kinds import Kind
from millwatch.offline.files.cells.numbers import numbers_with_either_mark
from millwatch.offline.files.cells.stamps import DAY, SECOND, read_stamps, stamp_parts
from millwatch.offline.files.columns import Column
from millwatch.offline.files.times.columns import TimeColumns
from millwatch.offline.files.times.counts import dated_count
from millwatch.offline.files.times.zones import zone_in_name

_ROWS = 1_000
_ZONE_STEP = 900  # seconds, of which every zone's offset is a multiple


def lag_behind(time: TimeColumns, column: Column) -> Floats | None:
    """By how many seconds the column differs from the time, if it is an epoch of the same day."""
    if column in time.columns or not re.match(r"\d{10}", "".join(column.spread[:1])):
        return None
    for order in ("dmy", "mdy"):
        lags = (_micros(column, order) - _moments(time, order)).drop_nulls().to_numpy()
        if len(lags) and np.mean(np.abs(lags) < DAY) >= 0.9:
            return np.asarray(lags / SECOND)
    return None


def is_local_form(time: TimeColumns, epoch: Column, lags: Floats) -> bool:
    """Whether the time is the epoch on a wall clock, with no zone and no finer digits."""
    last = time.clock or time.main
    if last.kind is not Kind.TIME or epoch.sample.count() < last.sample.count() or time.fraction:
        return False
    if zone_in_name(last.name) or stamp_parts(last.cells.head(1))["offset"].count():
        return False
    finer = (lags + 1e-3) % _ZONE_STEP  # what the epoch has that the time lacks
    return bool(np.all(finer < 1))


def _moments(time: TimeColumns, order: str) -> pl.Series:
    moments = _micros(time.main, order)
    if time.clock and time.clock.kind is Kind.TIME:
        return moments + read_stamps(time.clock.sample.head(_ROWS), order, dated=False)["local"]
    return moments


def _micros(column: Column, order: str) -> pl.Series:
    cells = column.sample.head(_ROWS).str.strip_chars()
    if column.kind is not Kind.TIME and (count := dated_count(column)):
        return count.micros(numbers_with_either_mark(cells))
    return read_stamps(cells, order, dated=True)["local"]
