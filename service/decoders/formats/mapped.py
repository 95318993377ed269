"""JSON read by a mapping: the settings say where the records and their parts are."""

import math
from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from millwatch.offline.text.globs import glob_regex
from millwatch.service.decoders.collector import Collector, Rules
from millwatch.service.decoders.conventions import other_time, shape_of
from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.quality import is_quality, quality_fault
from millwatch.service.decoders.reader import Reader
from millwatch.service.decoders.settings import JsonMapping, ReaderSettings
from millwatch.service.decoders.signals import are_plain
from millwatch.service.decoders.text import as_text, documents, held
from millwatch.service.decoders.work_limit import RECORD, VALUE, too_deep
from millwatch.service.settings.paths import (
    MISSING,
    Scopes,
    Template,
    as_name,
    find,
    joined,
    look_up,
)
from millwatch.service.transports.messages import MOST_COMPONENTS
from millwatch.service.transports.quoting import shown

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

Names = tuple[str | None, str, Fault | None]
Values = tuple[list[str], list[Any]]


class Place(NamedTuple):
    """What is known of a record from the objects around it."""

    scopes: tuple[dict[str, Any], ...] = ()
    # The time and the machine under their usual names, for a mapping that does not give them.
    time: Any = None
    machine: str | None = None
    # The members that `*` went through.
    key: str = ""


class MappedReader(Reader):
    """Reads JSON by `mapping`."""

    def __init__(self, settings: ReaderSettings, rules: Rules) -> None:
        super().__init__(settings, rules)
        self.mapping = mapping = settings.mapping or JsonMapping()
        self._records = [tuple(filter(None, path.split("."))) for path in mapping.records]
        self._where = tuple(mapping.where.items())
        self._shapes = Memo(shape_of)
        self._time_paths = [path for path in mapping.time or () if "{" not in path]
        self._time_parts = Template([path for path in mapping.time or () if "{" in path])
        self._used = {*self._time_paths, *self._time_parts.paths, *mapping.offset}
        self._used |= {*mapping.where, *mapping.series, *self.naming.paths}
        # 1E2 is JSON too, so where a bare value may be hexadecimal it must stay text.
        self._has_hex = bool(settings.hex)
        # For each place of the fields, the keys that are no signals, without and with a quality.
        self._spent = {
            path: (_below(path, self._used), _below(path, {*self._used, *mapping.quality}))
            for path in ("", *mapping.fields)
        }
        self._units = [(glob_regex([glob]), (path,)) for glob, path in mapping.units.items()]
        ignored, longest = glob_regex(mapping.ignore), rules.limits.name_length
        self._ignored: Memo[str, bool] = Memo(lambda key: bool(ignored.fullmatch(key[:longest])))

    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        text = as_text(payload)
        bare = self._has_hex and text.isalnum()
        for document in [text] if bare else documents(text, self.rules.limits, out.work_limit):
            if isinstance(document, Fault):
                out.skip(document, route.machine)
            else:
                self.read_document(route, document, out, Place())

    def read_document(self, route: Route, document: Any, out: Collector, place: Place) -> None:
        """Read the records at the first `records` path that has any."""
        for steps in self._records:
            found = False
            for record, at in self._walk(document, steps, place, 1, out):
                found = True
                self.read_record(route, record, at, out)
            if found:
                return

    def names(self, route: Route, place: Place, machine: str | None, key: str) -> Names:
        """The machine and signal of a value, and the fault if it has none."""
        machine, signal = self.naming.names(route, place.scopes, machine, key)
        return machine, signal, None

    def signals(self, route: Route, place: Place, keys: list[str]) -> tuple[str, ...] | None:
        """The signals of a record's values, or None if each must go through `names`."""
        return self.naming.signals(route, place.scopes, keys)

    def _walk(
        self, node: Any, steps: tuple[str, ...], place: Place, depth: int, out: Collector
    ) -> Iterator[tuple[Any, Place]]:
        out.work_limit.spend(RECORD)
        if type(node) is Fault:
            out.skip(node)
        elif depth > self.rules.limits.nesting:
            out.skip(too_deep(self.rules.limits))
        elif type(node) is list and (steps or not place.key):
            if not node:
                out.pass_over()
            for item in node:
                yield from self._walk(item, steps, place, depth + 1, out)
        elif type(node) is not dict:
            if not steps:
                yield node, place
        elif self._where and not self._wanted(node):
            out.pass_over()
        elif not steps:
            yield node, self._inside(node, place, out)
        elif steps[0] != "*":
            if steps[0] in node:
                inside = self._inside(node, place, out)
                child = held(node[steps[0]], self.rules.limits, out.work_limit)
                yield from self._walk(child, steps[1:], inside, depth + 1, out)
        else:
            # Among tags, one called Status or Timestamp is a tag. Only the outermost has both.
            inside = place if place.scopes else self._inside(node, place, out)
            out.work_limit.spend_on(tuple(node))
            for key in node if place.scopes else self._members(node, "", out):
                if not self._ignored[key]:
                    at = inside._replace(key=joined(place.key, as_name(key) or ""))
                    child = held(node[key], self.rules.limits, out.work_limit)
                    yield from self._walk(child, steps[1:], at, depth + 1, out)

    def _wanted(self, node: dict[str, Any]) -> bool:
        return all(
            (found := find(node, path)) is MISSING or found in wanted
            for path, wanted in self._where
        )

    def _inside(self, node: dict[str, Any], place: Place, out: Collector) -> Place:
        out.work_limit.spend_on(keys := tuple(node))
        shape = self._shapes[keys]
        time = node[shape.time] if shape.time else place.time
        if shape.other_times and self.mapping.time is None:
            time = other_time(node, shape, out.is_time)[0] or time
        machine = as_name(node[shape.machine]) if shape.machine else None
        return Place((node, *place.scopes), time, machine or place.machine, place.key)

    def read_record(self, route: Route, record: Any, place: Place, out: Collector) -> None:
        """An object's place has that object as its first scope."""
        mapping, scopes = self.mapping, place.scopes
        machine = self.naming.machine(route, scopes, place.machine)
        time = out.time(place.time if mapping.time is None else self._time(scopes))
        quality = look_up(scopes, mapping.quality)
        if not (mapping.value or mapping.good or is_quality(quality)):
            quality = MISSING
        fault = quality_fault(quality, mapping.good)
        if mapping.offset_unit:
            offset = _offset(look_up(scopes, mapping.offset))
            if isinstance(offset, Fault):
                fault = offset
            else:
                time = out.later(time, offset / _PER_SECOND[mapping.offset_unit])
        series = identity(look_up(scopes[:2], mapping.series)) if mapping.series else None
        keys, raws = self._values(record, place, quality is not MISSING, out)
        for key, unit in self._stated_units(record, scopes, keys):
            owner, signal, unnamed = self.names(route, place, machine, key)
            out.unit(None if unnamed else owner, signal, unit)
        if len(keys) > 1 and are_plain(raws) and (sent := self.signals(route, place, keys)):
            out.add_all(machine, sent, time, raws, fault, series)
            return
        pairs: Iterator[tuple[str, Any]] = zip(keys, raws, strict=True)
        for key, raw in self._components(route, place, pairs) if self.rules.curves else pairs:
            out.work_limit.spend(VALUE)
            owner, signal, unnamed = self.names(route, place, machine, key)
            out.add(owner, signal, time, raw, unnamed or fault, series)

    def _stated_units(
        self, record: Any, scopes: Scopes, keys: list[str]
    ) -> Iterator[tuple[str, Any]]:
        """Each key that has a unit, by the mapping or under a usual name beside a lone value."""
        if self.mapping.value and type(record) is dict:
            member = self._shapes[tuple(record)].unit
            if member and member not in self._used:
                yield from ((key, record[member]) for key in keys)
        for glob, path in self._units:
            if (unit := look_up(scopes, path)) is not MISSING:
                for key in keys:
                    if glob.fullmatch(key[: self.rules.limits.name_length]):
                        yield key, unit.get(key) if type(unit) is dict else unit

    def _components(
        self, route: Route, place: Place, pairs: Iterator[tuple[str, Any]]
    ) -> Iterator[tuple[str, Any]]:
        """`_gather` leaves whole each list that may be a curve. Any other is opened here."""
        for key, raw in pairs:
            is_short = type(raw) is list and len(raw) <= MOST_COMPONENTS
            if is_short and not self.rules.is_array(self.names(route, place, None, key)[1]):
                parts = ((joined(key, str(index)), item) for index, item in enumerate(raw))
                yield from (part for part in parts if not self._ignored[part[0]])
            else:
                yield key, raw

    def _time(self, scopes: Scopes) -> Any:
        whole = self._time_parts.texts and self._time_parts.fill(scopes, digits=2)
        return whole or look_up(scopes, self._time_paths)

    def _values(self, record: Any, place: Place, graded: bool, out: Collector) -> Values:
        """The keys and the values of the readings in a record."""
        mapping, depth = self.mapping, len(place.scopes) + 1
        found: Values = [], []
        if type(record) is not dict:
            if place.key or (not place.scopes and self._records == [()]):
                self._gather(record, place.key, depth, found, out)
            else:
                return [""], [Fault(Reason.MALFORMED, f"{shown(record)} is not a record")]
        elif mapping.value:
            raw = look_up((record,), mapping.value)
            if raw is MISSING:
                parts = (*mapping.value, *mapping.quality, *self._used)
                raw = record if place.key and record.keys().isdisjoint(parts) else None
            key = place.key or as_name(look_up((record,), self._shapes[tuple(record)].names))
            self._gather(raw, key or "", depth, found, out)
        else:
            path = next((p for p in mapping.fields if type(find(record, p, True)) is dict), "")
            if path or not mapping.fields:
                fields = find(record, path) if path else record
                return self._fields(fields, path, place, graded, out)
        return found

    def _fields(
        self, fields: dict[str, Any], path: str, place: Place, graded: bool, out: Collector
    ) -> Values:
        """The readings in an object whose members are signals."""
        found: Values = [], []
        if path:
            out.work_limit.spend_on(tuple(fields))
        for member in self._members(fields, path, out):
            self._gather(fields[member], member, len(place.scopes) + 1, found, out)
        spent, keys = self._spent[path][graded], found[0]
        if place.key or "value" in keys or not spent.isdisjoint(keys):
            kept = [pair for pair in zip(*found, strict=True) if pair[0] not in spent]
            keys = [joined(place.key, key if path or key != "value" else "") for key, _ in kept]
            return keys, [raw for _, raw in kept]
        return found

    def _members(self, node: dict[str, Any], path: str, out: Collector) -> list[str]:
        """The keys of an object that may be signals."""
        if path:
            keys = list(node)
        else:
            shape = self._shapes[tuple(node)]
            # Where the mapping finds the time elsewhere, `time` is a duration.
            spare = ["time"] if "time" in node and self.mapping.time is not None else []
            keys = [*spare, *shape.counters, *shape.members]
            if shape.other_times and self.mapping.time is None:
                times = other_time(node, shape, out.is_time)[1]
                keys = [key for key in keys if key not in times]
        spent = self._spent[path][False]
        return [key for key in keys if key not in spent]

    def _gather(self, node: Any, key: str, depth: int, found: Values, out: Collector) -> None:
        """Add to `found` a value, or each value inside it."""
        if self._ignored[key]:
            return
        limits = self.rules.limits
        nested = type(node) is dict or (type(node) is list and len(node) <= MOST_COMPONENTS)
        if nested and self.rules.curves and type(node) is list:
            nested = any(type(item) in (dict, list) for item in node)
        if not nested or len(key) > limits.name_length:
            found[0].append(key)
            found[1].append(node)
        elif depth > limits.nesting:
            self._gather(too_deep(limits), key, depth, found, out)
        else:
            out.work_limit.spend(RECORD + VALUE * len(node))
            for member, child in node.items() if type(node) is dict else enumerate(node):
                self._gather(child, joined(key, str(member)), depth + 1, found, out)


def _offset(raw: Any) -> float | Fault:
    with suppress(TypeError, ValueError):
        if raw is MISSING or math.isfinite(float(raw)):
            return 0.0 if raw is MISSING else float(raw)
    return Fault(Reason.MALFORMED, f"the offset of its time is {shown(raw)}, not a number")


def _below(path: str, paths: set[str]) -> set[str]:
    """Those of the paths that lead through `path`, as seen from there."""
    start = f"{path}." if path else ""
    return {other.removeprefix(start) for other in paths if other.startswith(start)}


def identity(series: Any) -> Hashable:
    if type(series) is dict and len(series) <= 100:
        return frozenset(zip(series, map(as_name, series.values()), strict=True))
    return as_name(series)
