"""A unit's mean times up and down, from a log of failures."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from detectors.errors import InputError
from detectors.readings import Floats
from offline import vocabulary
from offline.files import ReadOptions
from offline.files.account import Account
from offline.files.cells import Kind, clean_name
from offline.files.formats.source import name_of, open_table
from offline.files.formats.table import LINE, Table
from offline.files.layout.columns import Column, Columns
from offline.files.layout.time_columns import TimeColumns
from offline.files.times.counts import dated_count
from offline.files.times.reader import TimeReader
from offline.globs import glob_regex
from offline.phrases import listed, quoted

_FAILED = vocabulary.Names("failed failed_at failure_time failure_date down down_at start from")
_REPAIRED = vocabulary.Names("repaired repaired_at repair_date restored up up_at end to")
_MOST_ROWS = 1_000_000


def mean_times(path: Path, given: Mapping[str, Any]) -> tuple[float, float]:
    """In seconds. Each machine counts as watched from the log's first failure to its last entry."""
    try:
        stops = _stops(path, given)
    except InputError as error:
        advice = '. Give a flag under log_options, as in { date_order = "dmy" }'
        raise InputError(f"{error}{advice if ' --' in str(error) else ''}") from None
    every = np.concatenate(list(stops.values()))
    start, end = np.nanmin(every), np.nanmax(every)
    down = np.nan_to_num(every[:, 1], nan=end) - every[:, 0]
    up, repairs = len(stops) * (end - start) - down.sum(), np.isfinite(every[:, 1]).sum()
    if len(every) < 2 or not repairs or up <= 0:
        raise InputError(f"{name_of(path)} needs at least two separate failures, and one repair")
    # The first failure only starts the watch.
    return float(up / (len(every) - 1)), float(down.sum() / repairs)


def _stops(path: Path, given: Mapping[str, Any]) -> dict[str, Floats]:
    """Each machine's times of failure and repair. One that is still down has NaN for its repair."""
    if not all(isinstance(v, int if k.endswith("_line") else str) for k, v in given.items()):
        raise InputError("each of log_options must be text in quotes, or a line's number")
    options, account = ReadOptions.of(given), Account(name_of(path))
    with open_table(path, options, account) as table:
        rows = _rows(table, account)
        columns = Columns(table.header, rows, account)
        failed, repaired = (
            _times(_column(columns, names, account), rows, table, options, account)
            for names in (_FAILED, _REPAIRED)
        )
    if options.machine_column:
        named = [columns.named(options.machine_column, "machine_column")]
    else:
        named = columns.called(vocabulary.MACHINE)
    machines = [clean_name(cell or "") for cell in named[0].sample] if named else [""] * len(failed)
    wanted = glob_regex([options.machine or "*"])
    stops: dict[str, list[list[float]]] = defaultdict(list)
    for row in np.argsort(failed).tolist():
        if not wanted.fullmatch(machines[row]):
            continue
        if np.isnan(failed[row]) or repaired[row] < failed[row]:
            raise account.error(
                "a failure needs a time, before that of its repair", rows[LINE][row]
            )
        earlier = stops[machines[row]]
        if earlier and np.isnan(earlier[-1][1]):
            raise account.error("the failure before this one has no repair", rows[LINE][row])
        if earlier and failed[row] <= earlier[-1][1]:  # a second fault during one stop
            earlier[-1][1] = np.maximum(earlier[-1][1], repaired[row])
        else:
            earlier.append([failed[row], repaired[row]])
    if not stops:
        known = listed(dict.fromkeys(machines))
        raise account.error(f"{quoted(options.machine)} matches none of its machines: {known}")
    return {machine: np.array(pairs) for machine, pairs in stops.items()}


def _rows(table: Table, account: Account) -> pl.DataFrame:
    chunks, count = [], 0
    for chunk in table.chunks():
        chunks.append(chunk)
        if (count := count + chunk.height) > _MOST_ROWS:
            raise account.error(f"it has more than the limit of {_MOST_ROWS:,} rows")
    if not count:
        raise account.error("it has no failures")
    return pl.concat(chunks)


def _column(columns: Columns, names: vocabulary.Names, account: Account) -> Column:
    for column in columns.called(names):
        return column
    titles = listed(column.title for column in columns.every)
    raise account.error(f"it needs a column called {names.words[0]}, and has {titles}")


def _times(
    column: Column, rows: pl.DataFrame, table: Table, options: ReadOptions, account: Account
) -> Floats:
    seconds = np.full(rows.height, np.nan)
    if column.kind is Kind.TIME or options.time_format or dated_count(column):
        seconds = TimeReader(TimeColumns(column), table, options, account).read(rows).seconds
    written = (column.sample.str.strip_chars() != "").fill_null(False).to_numpy()
    for row in np.flatnonzero(written & np.isnan(seconds)).tolist():
        problem = f"{quoted(column.sample[row])} is not a time that can be read"
        raise account.error(problem, rows[LINE][row], column.title)
    return seconds
