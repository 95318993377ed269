"""The role of each column.

A wide file has a column for each signal. A long one has a row for each reading, with the signal's
name in a column. Some wide files give each signal a time and a quality of its own.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import polars as pl

from millwatch.detectors.words import switch_number
from millwatch.offline.files.cells.kinds import Kind
from millwatch.offline.files.columns import Column, Columns
from millwatch.offline.files.layout.channels import Channel, wide_channels
from millwatch.offline.files.layout.non_signals import (
    is_aside,
    is_quality,
    may_be_quality,
    row_qualities,
)
from millwatch.offline.files.layout.selection import Selection
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import NONE, ReadOptions
from millwatch.offline.files.times.columns import TimeColumns, find_times
from millwatch.offline.files.times.epoch_column import is_local_form, lag_behind
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import listed, quoted


@dataclass(frozen=True)
class Layout:
    """In a long file, `signal` names each row's signal and there is one channel.

    In a file of curves, `cycle` tells which one a row is a point of.
    """

    machine: Column | None
    signal: Column | None
    channels: list[Channel]
    left_out_text: list[str] = field(default_factory=list)
    cycle: Column | None = None

    @property
    def times(self) -> list[TimeColumns]:
        return list(dict.fromkeys(channel.time for channel in self.channels if channel.time))


class CurveColumns(NamedTuple):
    cycle: str
    x: str
    y: str


def curve_layout(
    columns: Columns, wanted: CurveColumns, options: ReadOptions, notes: Notes
) -> Layout:
    """A wide layout of x and y, or of y alone where x is the time."""
    cycle, x, y = map(columns.named, wanted, ("--cycle-column", "--x", "--y"))
    if len({cycle, x, y}) < len(wanted):
        raise notes.error("--cycle-column, --x and --y must be three different columns")
    machine = _given(columns, options.machine_column, "--machine-column")
    quality = _given(columns, options.quality_column, "--quality-column")
    if x.kind is Kind.TIME and not options.time_column:
        options = replace(options, time_column=(x.title,))
    columns.take(column for column in (cycle, x, y) if column.kind is not Kind.TIME)
    time = next(iter(find_times(columns, options, notes)), None)
    columns.take([cycle, x, *(time.columns if time else ())])
    machine = machine or (None if options.machine_column else _machine_column(columns))
    qualities = [quality] if quality else []
    if not options.quality_column:
        qualities = row_qualities(columns.free, lone_value=False)
    channels = [Channel(x.title, [x], time)] if x.kind is not Kind.TIME else []
    channels.append(Channel(y.title, [y], time, qualities))
    layout = Layout(machine, None, channels, cycle=cycle)
    _describe_roles(layout, notes)
    return layout


def find_layout(
    columns: Columns, options: ReadOptions, selection: Selection, notes: Notes
) -> Layout:
    given = partial(_given, columns)
    machine = given(options.machine_column, "--machine-column")
    signal = given(options.signal_column, "--signal-column")
    value = given(options.value_column, "--value-column")
    quality = given(options.quality_column, "--quality-column")
    times = _take_times(columns, options, selection, notes)
    time = times[0] if times else None
    if not options.machine_column:
        machine = _machine_column(columns)
        columns.take([machine])

    if not options.signal_column:
        signal = _signal_column(columns, vocabulary.SIGNAL)
    values = [value] if value else _value_columns(columns, insist=signal is not None)
    if options.signal_column and signal and not values:
        raise notes.error("cannot tell which column holds the values. Give --value-column")
    if not values:
        signal = None
    elif not signal and not options.signal_column and (value or _stands_alone(values, columns)):
        signal = _signal_column(columns, vocabulary.MAYBE_SIGNAL) or _key_column(columns, time)
    columns.take([signal])
    if not machine and not options.machine_column:
        machine = _key_column(columns, time, signal) or (None if values else _unit_column(columns))
    columns.take([machine])

    if signal or value:
        columns.take(values)
        channels = [Channel(values[0].title, values, time)]
        if not options.quality_column:
            channels[0].qualities = row_qualities(columns.free, lone_value=True)
        if not options.quality_column and not channels[0].qualities:
            _warn_of_qualities(columns, values[0], notes)
    else:
        channels = wide_channels(columns, times, not options.quality_column, selection)
    for channel in channels:
        channel.qualities += filter(None, [quality])
    layout = Layout(machine, signal, channels)
    _describe_roles(layout, notes)
    _describe_unused(layout, columns, notes)
    return layout


def _given(columns: Columns, name: str | None, flag: str) -> Column | None:
    column = columns.named(name, flag) if name and name != NONE else None
    columns.take([column])
    return column


def _take_times(
    columns: Columns, options: ReadOptions, selection: Selection, notes: Notes
) -> list[TimeColumns]:
    """An epoch that keeps up with the time is no signal, and beats a time that has no zone."""
    times = find_times(columns, options, notes)
    lags = {column: lag_behind(times[0], column) for column in columns.free if times}
    epochs = {column: lag for column, lag in lags.items() if lag is not None}
    columns.take(column for time in times for column in time.columns)
    columns.take(column for column in epochs if not selection.spells_out(column.name))
    told = options.time_column or options.timezone or options.time_format
    for column, lag in epochs.items():
        if not told and is_local_form(times[0], column, lag):
            return [TimeColumns(column), *(time for time in times[1:] if time.main is not column)]
    return times


def _warn_of_qualities(columns: Columns, value: Column, notes: Notes) -> None:
    for column in columns.free:
        if may_be_quality(column, value):
            notes.warn(
                "quality",
                f"{quoted(column.title)} is not read; if it marks bad values, give "
                f"--quality-column {quoted(column.title)}",
            )


def _machine_column(columns: Columns) -> Column | None:
    """A column called `machine` that says on and off, or measures something, is a signal."""
    for column in columns.called(vocabulary.MACHINE):
        switches = all(switch_number(cell) is not None for cell in column.spread)
        measures = not column.is_whole and len(column.numbers) > 0.9 * len(column.cells)
        if not switches and not measures:
            return column
    return None


def _unit_column(columns: Columns) -> Column | None:
    """In a wide file, a `unit` that changes from row to row is no unit of measure."""
    for column in columns.free:
        varies = vocabulary.key(column.name) == "unit" and column.cells.n_unique() > 1
        if varies and column.is_whole and not any(map(vocabulary.is_unit, column.spread)):
            return column
    return None


def _numbers_machines(column: Column) -> bool:
    return vocabulary.MAYBE_MACHINE.fits(column.name) and column.is_whole


def _measured(columns: Columns) -> list[Column]:
    return [
        column
        for column in columns.free
        if column.kind is Kind.NUMBER
        if not is_aside(column, columns) and not is_quality(column, column.name, True)
        if not _numbers_machines(column)
    ]


def _value_columns(columns: Columns, insist: bool) -> list[Column]:
    """Historians' tables have one for each type, such as `floatvalue` and `intvalue`."""
    if found := columns.called(vocabulary.VALUE):
        return found
    measured = _measured(columns)
    for column in columns.called(vocabulary.MAYBE_VALUE):
        if measured in ([], [column]):
            return [column]
    nameless = not any(column.name for column in columns.every)
    return measured if len(measured) == 1 and (insist or nameless) else []


def _stands_alone(values: list[Column], columns: Columns) -> bool:
    """A file with other measurements beside its `value` is wide."""
    return all(column in values or column.is_whole for column in _measured(columns))


def _signal_column(columns: Columns, names: vocabulary.Names) -> Column | None:
    for column in columns.called(names):
        tag_number = vocabulary.key(column.name).endswith(("id", "index", "channel", "tag"))
        repeats = column.is_whole and 2 * column.cells.n_unique() <= len(column.cells)
        naming = column.kind is Kind.TEXT or (column.kind is Kind.NUMBER and tag_number and repeats)
        if naming and not all(map(vocabulary.VALUE.fits, column.spread)):
            return column
    return None


def _key_column(
    columns: Columns, time: TimeColumns | None, signal: Column | None = None
) -> Column | None:
    """Where rows keep sharing their time and signal, the column that tells them apart."""
    naming = [c for c in columns.free if c.kind is Kind.TEXT or _numbers_machines(c)]
    if not time or not naming:
        return None
    keys = pl.DataFrame([column.sample for column in [*time.columns, signal] if column])
    if keys.n_unique() > 0.6 * keys.height:
        return None
    for column in naming:
        if is_quality(column, column.name, True):
            continue
        repeats = 2 * column.cells.n_unique() <= keys.height
        if repeats and keys.with_columns(column.sample).n_unique() >= 0.95 * keys.height:
            return column
    return None


def _describe_roles(layout: Layout, notes: Notes) -> None:
    decisions, times = notes.decisions, layout.times
    if layout.signal:
        decisions["--signal-column"] = f"signals named in {quoted(layout.signal.title)}"
        decisions["--value-column"] = (
            f"values in {listed(c.title for c in layout.channels[0].values)}"
        )
    if layout.machine:
        decisions["--machine-column"] = f"machines named in {quoted(layout.machine.title)}"
    decisions["--time-column"] = (
        "no time column, so rows in order"
        if not times
        else f"time in {listed(column.title for column in times[0].columns)}"
        if len(times) == 1
        else "a time column for each signal"
    )
    if qualities := dict.fromkeys(
        c.title for channel in layout.channels for c in channel.qualities
    ):
        decisions["--quality-column"] = f"quality in {listed(qualities, 3)}"


def _describe_unused(layout: Layout, columns: Columns, notes: Notes) -> None:
    decisions, times = notes.decisions, layout.times
    used = {layout.machine, layout.signal, *(c for time in times for c in time.columns)}
    used.update(c for channel in layout.channels for c in channel.values + channel.qualities)
    unused = [column for column in columns.every if column not in used and column.spread]
    layout.left_out_text.extend(
        c.title for c in unused if c.kind is Kind.TEXT and not layout.signal
    )
    for column in () if layout.signal else unused:
        if 2 * sum(map(vocabulary.looks_hex, column.spread)) > len(column.spread):
            notes.warn("--hex", f"{quoted(column.title)} looks hexadecimal: read it with --hex")
    if layout.left_out_text:
        decisions["--text-signal"] = f"text left out: {listed(layout.left_out_text, 5)}"
    if rest := [c.title for c in unused if c.kind is not Kind.TEXT or layout.signal]:
        decisions["--include"] = f"not signals: {listed(rest, 5)}"
