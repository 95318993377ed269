"""The parts that the members of a record play, by the names that files have for them too."""

import re
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

from millwatch.offline.records import vocabulary
from millwatch.offline.records.vocabulary import plain


def words(text: str) -> tuple[str, ...]:
    """The words of a text, in order."""
    return tuple(text.split())


# In each list, an earlier name is preferred. These play their part whatever they hold. The
# vocabulary's other names may as well be signals, so there the value or the other keys decide.
_VALUES = words("value val reading v")
_QUALITIES = words("quality statuscode qc q status")
_NAMES = words("signal tag tagname metric measurement variable parameter name key point")
# These may name a whole sensor or a message, rather than one thing measured.
_IDS = words("tagid nodeid sensor sensorid sensorname channel id")
_UNITS = words("unit units uom engunit engunits engineeringunit engineeringunits unitofmeasurement")
_HEADERS = words("meta metadata header")
_MAYBE_TIMES = ("t", "date")
ENVELOPES = vocabulary.ENVELOPE.words

_OTHER_VALUES = tuple(word for word in vocabulary.VALUE.words if word not in ENVELOPES)
_ALL_NAMES = tuple(dict.fromkeys(_NAMES + vocabulary.SIGNAL.words))
_PATTERNED = vocabulary.TIME, vocabulary.MACHINE, vocabulary.QUALITY
_KNOWN = frozenset(
    (*_VALUES, *_QUALITIES, *_IDS, *_UNITS, *_HEADERS, *_MAYBE_TIMES, *_OTHER_VALUES, *_ALL_NAMES)
).union(*(names.words for names in (*_PATTERNED, vocabulary.MESSAGE_NUMBER)))
_KNOWN_BY_PATTERN = re.compile("|".join(names.pattern for names in _PATTERNED))
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


class Shape(NamedTuple):
    """Which key of an object may play which part. Its values decide the rest."""

    time: str | None
    # `t` may as well be a temperature.
    maybe_time: str | None
    # Members that are a time, or a part of one, if they hold one.
    other_times: tuple[str, ...]
    machine: str | None
    # A member such as `station`, which is a signal unless nothing else names the machine.
    maybe_machine: str | None
    value: str | None
    unit: str | None
    quality: str | None
    other_qualities: tuple[str, ...]
    # Every key that could name the value, the likeliest first.
    names: tuple[str, ...]
    named_by_id: bool
    header: str | None
    counters: tuple[str, ...]
    # The keys that are no time, machine or counter.
    members: tuple[str, ...]


def shape_of(keys: tuple[str, ...]) -> Shape:
    """The parts that an object with these keys may have."""
    spelled = {
        name: key
        for key in reversed(keys)
        if (name := plain(key)) in _KNOWN or _KNOWN_BY_PATTERN.fullmatch(name)
    }

    def present(names: tuple[str, ...]) -> list[str]:
        return [spelled[name] for name in names if name in spelled] if spelled else []

    def first(names: tuple[str, ...]) -> str | None:
        return None if spelled.keys().isdisjoint(names) else present(names)[0]

    def called(names: vocabulary.Names) -> list[str]:
        ranks = {name: rank for name in spelled if (rank := names.rank(name)) is not None}
        return [spelled[name] for name in sorted(ranks, key=ranks.__getitem__)]

    stamps, machines = called(vocabulary.STAMP), present(vocabulary.MACHINE.words)
    counters, names = present(vocabulary.MESSAGE_NUMBER.words), present(_ALL_NAMES + _IDS)
    not_signals = {*stamps, *machines, *counters}
    times = (*present(("t",)), *called(vocabulary.TIME))
    is_long = any(key not in counters for key in names)
    return Shape(
        time=stamps[0] if stamps else None,
        maybe_time=None if stamps else first(_MAYBE_TIMES),
        other_times=tuple(key for key in times if key not in stamps and plain(key) != "data"),
        machine=machines[0] if machines else None,
        maybe_machine=None if machines else next(iter(called(vocabulary.MACHINE)), None),
        value=first(_VALUES) or (first(_OTHER_VALUES) if is_long else None),
        unit=first(_UNITS),
        quality=first(_QUALITIES),
        other_qualities=tuple(called(vocabulary.QUALITY)),
        names=tuple(names),
        named_by_id=not first(_ALL_NAMES),
        header=first(_HEADERS),
        counters=tuple(counters),
        members=tuple(key for key in keys if key not in not_signals),
    )


def other_time(
    node: dict[str, Any], shape: Shape, is_time: Callable[[Any], bool]
) -> tuple[Any, list[str]]:
    """The time to take in place of `shape.time`, or None, and the members that hold times."""
    spent = [key for key in shape.other_times if is_time(node[key])]
    if shape.time and is_time(node[shape.time]):
        return None, spent
    if spent:
        return node[spent[0]], spent
    texts = [key for key in (shape.time, *shape.other_times) if key and type(node[key]) is str]
    for day, clock in product(filter(vocabulary.DAY.fits, texts), texts):
        both = f"{node[day][:64]} {node[clock][:64]}"
        if day != clock and (_TIME_OF_DAY.match(node[clock]) or is_time(both)):
            return both, [day, clock]
    return None, spent
