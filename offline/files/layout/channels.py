"""The signals of a wide file, each with the time and quality columns that belong to it."""

import re
from bisect import bisect
from collections import Counter
from dataclasses import dataclass, field

from millwatch.offline.files.cells.kinds import Kind
from millwatch.offline.files.columns import Column, Columns
from millwatch.offline.files.layout.non_signals import is_aside, is_quality, row_qualities
from millwatch.offline.files.layout.selection import Selection
from millwatch.offline.files.times.columns import TimeColumns
from millwatch.offline.records import vocabulary

_TAG_AND_ROLE = re.compile(r"(.*?)[ _./:(\[-]*((?i:y ?value|value ?y)|[A-Z]?[a-z]+|[A-Z]+)[)\]]?")


@dataclass
class Channel:
    """Where readings come from. The first of `values` that is filled holds the reading."""

    name: str
    values: list[Column]
    time: TimeColumns | None
    qualities: list[Column] = field(default_factory=list)


def wide_channels(
    columns: Columns, times: list[TimeColumns], find_quality: bool, selection: Selection
) -> list[Channel]:
    names = _signal_names(columns)
    judges, aside = _own_qualities(names, find_quality)
    aside |= {c for c in names if is_aside(c, columns) and not selection.spells_out(c.name)}
    rest = [column for column in names if column not in aside]
    shared: list[Column] = []
    if find_quality:
        measured = [c for c in rest if c.kind is Kind.NUMBER and not is_quality(c, c.name, True)]
        lone_value = len(measured) == 1 and vocabulary.VALUE.fits(measured[0].name)
        shared = row_qualities(rest, lone_value)
        aside.update(shared, (c for c in rest if is_quality(c, c.name, False)))
    signals = [
        column
        for column in rest
        if column not in aside
        if column.kind is not Kind.TEXT
        or selection.takes_words(names[column])
        or selection.is_hex(names[column])
    ]
    own_times = _tagged_times(signals, times, names) or _adjacent_times(signals, times)
    channels = []
    seen: Counter[str] = Counter()
    for column in signals:
        time, name = own_times.get(column, times[0] if times else None), names[column]
        generic = not name or vocabulary.VALUE.fits(name)
        if own_times and time and generic and not vocabulary.TIME.fits(time.main.name):
            name = time.main.name  # PI DataLink writes the tag above its times
        if not name and column.kind is Kind.BLANK and any(c.name for c in columns.every):
            continue
        name = name or column.title
        seen[name] += 1
        name += f" ({seen[name]})" if seen[name] > 1 else ""
        channels.append(Channel(name, [column], time, judges.get(column, []) + shared))
    return channels


def _tag_and_role(name: str) -> tuple[str, str]:
    """`Pump.Flow_QUALITY` is the tag `Pump.Flow` and the role `QUALITY`."""
    found = _TAG_AND_ROLE.fullmatch(name[:300])
    return (found[1], found[2]) if found else (name, "")


def _signal_names(columns: Columns) -> dict[Column, str]:
    """A column is called by its name, but `Flow_VALUE` beside `Flow_QUALITY` is plain `Flow`."""
    split = {column: _tag_and_role(column.name) for column in columns.every}
    known = (vocabulary.QUALITY, vocabulary.MAYBE_QUALITY, vocabulary.TIME)
    tags = {tag for tag, role in split.values() if tag and any(n.fits(role) for n in known)}
    names = {}
    for column in columns.free:
        tag, role = split[column]
        names[column] = tag if tag in tags and vocabulary.VALUE.fits(role) else column.name
    return names


def _own_qualities(
    names: dict[Column, str], find_quality: bool
) -> tuple[dict[Column, list[Column]], set[Column]]:
    """Each signal's own quality columns, and all the columns that only say something of another.

    They bear the signal's tag, or follow it: `Sts_00`, or `Quality` after each value.
    """
    by_name = {name: column for column, name in names.items() if column.kind is not Kind.TEXT}
    times_named = Counter(column.name for column in names)
    judges: dict[Column, list[Column]] = {}
    aside = set()
    for left, column in zip([None, *names], names, strict=False):
        tag, role = _tag_and_role(column.name)
        owner = by_name.get(tag) if tag else None
        if numbered := re.fullmatch(r"(?i)(sts|status|quality)[_.]?\d+", column.name):
            owner, role = left, numbered[1]
        elif times_named[column.name] > 1:
            owner = left
        if not owner or owner is column:
            continue
        if vocabulary.key(role) in ("numericid", "name", "unit", "units"):
            aside.add(column)
        elif find_quality and is_quality(column, role, True):
            judges.setdefault(owner, []).append(column)
            aside.add(column)
    return judges, aside


def _tagged_times(
    signals: list[Column], times: list[TimeColumns], names: dict[Column, str]
) -> dict[Column, TimeColumns]:
    """Each signal's time, where every one has a column such as `Flow_TIMESTAMP`."""
    by_tag = {_tag_and_role(time.main.name)[0]: time for time in times}
    by_tag.pop("", None)
    tagged = {column: by_tag[names[column]] for column in signals if names[column] in by_tag}
    return tagged if all(c in tagged or c.kind is Kind.BLANK for c in signals) else {}


def _adjacent_times(signals: list[Column], times: list[TimeColumns]) -> dict[Column, TimeColumns]:
    """Each signal's time, where columns of times and of values take turns."""
    filled = [column for column in signals if column.kind is not Kind.BLANK]
    in_order = sorted(times, key=lambda time: time.main.index)
    if not in_order or not filled:
        return {}
    places = [time.main.index for time in in_order]
    time_leads = places[0] < filled[0].index
    sides = {column: bisect(places, column.index) - time_leads for column in signals}
    beside = {c: in_order[side] for c, side in sides.items() if 0 <= side < len(places)}
    if not all(column in beside and _is_pair(column, beside[column].main) for column in filled):
        return {}
    owners = Counter(beside[column] for column in filled)
    if len(owners) == 1:
        return beside if len(filled) == 1 and not filled[0].name else {}
    return beside if len(set(owners.values())) == 1 else {}


def _is_pair(value: Column, time: Column) -> bool:
    """Not so for a column such as `last_service`, which only happens to hold dates."""
    words = [time.name, *re.findall(r"[^\W\d_]+", time.name)]
    unnamed = not value.name or not time.name or vocabulary.VALUE.fits(value.name)
    return unnamed or any(map(vocabulary.TIME.fits, words))
