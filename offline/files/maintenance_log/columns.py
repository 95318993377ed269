"""Which of a maintenance log's columns says what."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from millwatch.offline.files.cells.kinds import Kind
from millwatch.offline.files.cells.stamps import has_date
from millwatch.offline.files.columns import Column, Columns
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import NONE, ReadOptions
from millwatch.offline.files.times.columns import TimeColumns
from millwatch.offline.files.times.counts import dated_count
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import listed, quoted


def _times(words: str) -> vocabulary.Names:
    """Each of these words, alone or with a word for a time: `Date failed`, `failure_time`."""
    when = "(?:date|datum|time|zeit|stamp|and|at|on|of|utc|local|am)*"
    return vocabulary.Names("", f"{when}(?:{'|'.join(words.split())}){when}")


def _tiers(*tiers: str) -> tuple[vocabulary.Names, ...]:
    return tuple(vocabulary.Names("", "|".join(tier.split())) for tier in tiers)


# For each role, names in tiers, the surest first. Two columns in one tier are ambiguous.
_FAILED = (
    _times(
        "failed fail failure fault breakdown brokedown down wentdown stopped stop tripped trip "
        "outofservice (?:downtime|down|outage|failure|malfunction|malfunct)start ausfall "
        "ausgefallen storungsbeginn"
    ),
    _times("(?:actual)?start(?:ed)? from begin beginn von occurred reported raised opened created"),
    vocabulary.TIME,
)
_REPAIRED = (
    _times(
        "repaired repair fixed restored restarted restart up backup backinservice running "
        "return(?:ed)?toservice backonline (?:downtime|down|outage|repair|malfunction|malfunct)end "
        "repariert behoben storungsende"
    ),
    _times("(?:actual)?(?:end|finish)(?:ed)? to until completed? completion resolved ende bis"),
    _times("closed"),
)
_MACHINE = (
    vocabulary.MACHINE,
    *_tiers("tag tagno functionallocation functionalloc unit pump motor item location line"),
)
_CAUSE = _tiers(
    "cause rootcause failurecause ursache",
    "failuremode failure fault problem reason defect grund",
    "(?:cause|failure|fault|problem)(?:code|description)",
    "(?:wo|workorder|work|short)?description shorttext summary title beschreibung",
    "comments? notes? remarks?",
)
_TYPE = _tiers(
    "(?:work|order|wo|workorder|maintenance|maint|job|event|stop|downtime)(?:type|class|category) "
    "(?:is)?(?:un)?(?:planned|scheduled) plannedunplanned breakdown auftragsart",
    "type kind category class art",
)
_DOWNTIME = _tiers("(?:downtime|duration|hoursdown|dauer)(?:in)?(?:h|hrs?|hours|min|minutes|days)?")
_STATUS = _tiers("(?:wo|workorder|order)?status")
_UNITS = {r"min(?:ute)?s?": 60.0, r"h|hrs?|hours?|std": 3600.0, r"d|days?": 86400.0}


@dataclass(frozen=True, slots=True, kw_only=True)
class LogOptions:
    """What the user may say about a log. `planned` has patterns for the types of planned work."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    failed_column: str | None = None
    repaired_column: str | None = None
    cause_column: str | None = None
    type_column: str | None = None
    planned: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Mapping[str, Any], history: ReadOptions | None = None) -> Self:
        """From keywords: these fields, and those of `ReadOptions`. The zone is the `history`'s
        unless one is given."""
        given = {"timezone": history and history.timezone, **given}
        own = {f.name: given[f.name] for f in fields(cls)[1:] if given.get(f.name)}
        if isinstance(own.get("planned"), str):
            own["planned"] = (own["planned"],)
        names = {each.name for each in fields(cls)[1:]}
        return cls(reading=ReadOptions.of({k: given[k] for k in given.keys() - names}), **own)


class LogColumns(NamedTuple):
    failed: TimeColumns
    repaired: TimeColumns | None
    downtime: tuple[Column, float] | None  # with the seconds in its unit
    machine: Column | None
    cause: Column | None
    type: Column | None
    status: Column | None


def find_log_columns(columns: Columns, options: LogOptions, notes: Notes) -> LogColumns:
    given = {
        "failed": options.failed_column,
        "repaired": options.repaired_column,
        "machine": options.reading.machine_column,
        "cause": options.cause_column,
        "type": options.type_column,
    }
    told = {
        role: columns.named(name, f"--{role}-column")
        for role, name in given.items()
        if name and name != NONE
    }
    columns.take(told.values())
    dates = [c for c in columns.free if _holds_dates(c, options)]

    def find(role: str, tiers: tuple[vocabulary.Names, ...], among: list[Column]) -> Column | None:
        found = told.get(role)
        for names in () if given[role] else tiers:
            fits = [c for c in columns.free if c in among and names.fits(c.name)]
            # `Asset ID` beside `Asset name` is settled later, by the history's machines.
            if fits[1:] and role in ("failed", "repaired"):
                raise notes.error(
                    f"any of {listed(c.title for c in fits)} may say when a machine "
                    f"{'failed' if role == 'failed' else 'was repaired'}. Give --{role}-column"
                )
            if fits:
                found = fits[0]
                break
        if found:
            columns.take([found])
            notes.decisions[f"--{role}-column"] = f"{role} in {quoted(found.title)}"
        return found

    # A column with a sure name and no readable time is a mistake to be told of.
    unread = [c for c in columns.called(_FAILED[0]) if re.search(r"\d", "".join(c.spread[:1]))]
    failed = find("failed", _FAILED, dates or unread)
    repaired = find("repaired", _REPAIRED, dates)
    spare = [column for column in dates if column in columns.free]
    # A lone column of dates may have any name, if the header is known for one by its machines.
    if not failed and len(spare) == 1 and (columns.called(_MACHINE[0]) or "machine" in told):
        failed = find("failed", (vocabulary.Names("", ".*"),), spare)
    if not failed:
        titles = listed((column.title for column in spare or columns.every), 20)
        raise notes.error(f"which of {titles} says when a machine failed? Give --failed-column")
    if not repaired and not options.repaired_column:
        repaired = find("repaired", _REPAIRED[:1], [c for c in columns.free if c.kind is Kind.TEXT])
    others = [c for c in columns.free if c.spread and c not in dates]
    kind = find("type", _TYPE, others)
    machine, cause = find("machine", _MACHINE, others), find("cause", _CAUSE, others)
    downtime = None if repaired or options.repaired_column else _downtime(columns, notes)
    if not (repaired or downtime or options.repaired_column) and (
        unused := [column.title for column in dates if column in columns.free]
    ):
        notes.warn("repaired", f"if {listed(unused)} is the repair, give --repaired-column")
    return LogColumns(
        _with_clock(failed, columns),
        _with_clock(repaired, columns) if repaired else None,
        downtime,
        machine,
        cause,
        kind,
        next(iter(columns.called(_STATUS[0])), None),
    )


def _holds_dates(column: Column, options: LogOptions) -> bool:
    if column.kind is Kind.NUMBER:  # a work order's number may be of a date's size
        named = any(names.fits(column.name) for names in (*_FAILED, *_REPAIRED))
        return named and bool(options.reading.time_format or dated_count(column))
    return any(map(has_date, column.spread))


def _with_clock(date: Column, columns: Columns) -> TimeColumns:
    """With the times of day in the next column, if it has them."""
    for after in columns.every[date.index + 1 : date.index + 2]:
        clock = after.kind is Kind.TIME and not any(map(has_date, after.spread))
        if clock and not _DOWNTIME[0].fits(after.name):
            return TimeColumns(date, after)
    return TimeColumns(date)


def _downtime(columns: Columns, notes: Notes) -> tuple[Column, float] | None:
    for column in columns.called(_DOWNTIME[0]):
        words = re.findall(r"[a-z]+", " ".join((column.name, *column.labels)).lower())
        for spelling, seconds in _UNITS.items():
            if column.kind is Kind.NUMBER and any(re.fullmatch(spelling, w) for w in words):
                notes.decisions["--repaired-column"] = f"time down in {quoted(column.title)}"
                return column, seconds
        notes.warn("downtime", f"{quoted(column.title)} is not read, since it names no unit")
    return None
