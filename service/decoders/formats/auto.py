"""The default format, which tells the kinds of payload apart by their look."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, cast

import orjson

from millwatch.offline.records import senml
from millwatch.offline.records.line_protocol import is_line_protocol
from millwatch.offline.records.query_answers import answer_kind
from millwatch.offline.records.vocabulary import plain
from millwatch.service.decoders.collector import Collector, Rules
from millwatch.service.decoders.conventions import ENVELOPES, shape_of
from millwatch.service.decoders.decoded import Decoded, Fault, Reason
from millwatch.service.decoders.fast_path import new_row
from millwatch.service.decoders.formats.mapped import MappedReader
from millwatch.service.decoders.formats.presets import PRESETS, recognised
from millwatch.service.decoders.formats.senml import SenmlReader
from millwatch.service.decoders.formats.tag_lists import TagListReader
from millwatch.service.decoders.formats.unmapped_json import UnmappedJson
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.reader import Reader
from millwatch.service.decoders.settings import ReaderSettings
from millwatch.service.decoders.text import as_text, documents

_TIMED, _UNTIMED = (True,), (False,)
# An object with more keys is read the long way, where its work is counted.
_WIDEST_FLAT = 2000
_NESTED: frozenset[type] = frozenset((dict, list))
_CODES: frozenset[type] = frozenset((bool, str))


@dataclass(frozen=True, slots=True)
class FlatPlan:
    """How to read an object with certain keys, if it turns out to be flat."""

    time: str | None
    machine: str | None
    keys: tuple[str, ...]
    # Keys, each with the types that bar the fast path. A member that is left out may hold some
    # that are not, and one such as `valid` is a quality unless it is a number.
    unsure: tuple[tuple[str, frozenset[type]], ...]
    # Some member's text may be a time, a quality or JSON, which only the full walk tells.
    is_doubtful: bool
    # The values of the wanted keys, and their signals, unless any is to be scaled or refused.
    values: Callable[[dict[str, Any]], tuple[Any, ...]]
    signals: tuple[str, ...] | None


class AutoReader(Reader):
    """Reads bare values, JSON, line protocol and what the presets recognise as theirs."""

    def __init__(self, settings: ReaderSettings, rules: Rules) -> None:
        super().__init__(settings, rules)
        self._presets = {
            name: preset.reader(preset.under(settings), rules) for name, preset in PRESETS.items()
        }
        self._kepware = cast(TagListReader, self._presets["kepware"])
        self._by_topic = {
            start: self._presets[name]
            for name, preset in PRESETS.items()
            for start in preset.topic_starts
        }
        self._topic_starts = tuple(self._by_topic)
        self._unmapped = UnmappedJson(self.naming, rules, self._vendor)
        self._plans = Memo(self._plan)
        self._senml = SenmlReader(settings, rules)
        self._has_hex = bool(settings.hex)

    def decode(self, route: Route, payload: bytes, arrival: float, retained: bool) -> Decoded:
        """Flat JSON of plain numbers is most of the traffic, and takes a fast path."""
        if route.topic.startswith(self._topic_starts):
            return self._topic_reader(route).decode(route, payload, arrival, retained)
        try:
            document = orjson.loads(payload)
        except orjson.JSONDecodeError:
            lines = self.may_read_quickly(route, retained) and self._lines(route, payload, arrival)
            return lines or super().decode(route, payload, arrival, retained)
        may_be_flat = type(document) is dict and len(document) < _WIDEST_FLAT and not route.prefix
        if may_be_flat and (plan := self._plans[tuple(document)]):
            machine = route.machine or document.get(plan.machine, route.default_machine)
            time = self.rules.times.read(document[plan.time], arrival) if plan.time else None
            if type(machine) is str and machine and (time or not (plan.time or retained)):
                values = plan.values(document)
                ready = plan.signals and self.rules.are_readings(values, arrival)
                if plan.unsure and any(type(document[key]) in kinds for key, kinds in plan.unsure):
                    ready = False
                if ready and not self.rules.machine_faults[machine]:
                    row = new_row((machine, time or arrival, plan.signals, [*map(float, values)]))
                    return Decoded((row,), _TIMED if time else _UNTIMED)
                if not plan.is_doubtful and _NESTED.isdisjoint(map(type, document.values())):
                    read = partial(_read_each, plan.keys, machine, time)
                    return self._collect(read, route, document, arrival, retained)
        if _is_kepware(document) and self.may_read_quickly(route, retained):
            is_timely = self.rules.times.read(document["timestamp"], arrival)
            if tags := is_timely and self._kepware.tags(route, document, len(payload), arrival):
                return tags
        if self._has_hex and type(document) in (int, float):  # 1E2 is JSON too
            return super().decode(route, payload, arrival, retained)
        return self._collect(self._read_document, route, document, arrival, retained)

    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        text = as_text(payload)
        if _is_json(text):
            for document in documents(text, self.rules.limits, out.work_limit):
                if isinstance(document, Fault):
                    out.skip(document, route.machine)
                else:
                    self._read_document(route, document, out)
        elif is_line_protocol(text):
            self._presets["influx"].read(route, payload, out)
        elif text:
            self._unmapped.read_document(route, text, out)

    def follow(self, route: Route, payload: bytes, arrival: float) -> Sequence[tuple[str, bytes]]:
        if route.topic.startswith(self._topic_starts):
            return self._topic_reader(route).follow(route, payload, arrival)
        return ()

    def save(self) -> dict[str, bytes]:
        return {k: data for reader in self._by_topic.values() for k, data in reader.save().items()}

    def restore(self, saved: Mapping[str, bytes]) -> None:
        for reader in self._by_topic.values():
            reader.restore(saved)

    def _lines(self, route: Route, payload: bytes, arrival: float) -> Decoded | None:
        if _is_json(text := as_text(payload)) or not is_line_protocol(text):
            return None
        return self._presets["influx"].quickly(route, payload, arrival)

    def _read_document(self, route: Route, document: Any, out: Collector) -> None:
        if senml.is_pack(document):
            self._senml.read_pack(route, document, out)
        elif kind := answer_kind(document):
            detail = f"this is {kind}, not a message: save it as a file, or give a mapping"
            out.skip(Fault(Reason.MALFORMED, detail), route.machine)
        else:
            self._unmapped.read_document(route, document, out)

    def _topic_reader(self, route: Route) -> Reader:
        return next(r for start, r in self._by_topic.items() if route.topic.startswith(start))

    def _vendor(self, keys: tuple[str, ...]) -> MappedReader | None:
        reader = self._presets.get(recognised(keys) or "")
        return reader if isinstance(reader, MappedReader) else None

    def _plan(self, keys: tuple[str, ...]) -> FlatPlan | None:
        shape = shape_of(keys)
        if not self.naming.is_plain or shape.value or self._vendor(keys):
            return None
        if "type" in keys or any("qual" in plain(key) for key in shape.other_qualities):
            return None
        time = shape.time or shape.maybe_time
        keys = tuple(key for key in shape.members if key != time)
        other_times = [key for key in shape.other_times if key != time]
        wanted = tuple(key for key in keys if self.rules.signals[key] is not None)
        if not wanted or "" in keys or (not time and not set(other_times) <= set(wanted)):
            return None
        first, *more = wanted
        return FlatPlan(
            time=time,
            machine=shape.machine,
            keys=keys,
            unsure=(
                *((key, _NESTED) for key in keys if self.rules.signals[key] is None),
                *((key, _CODES) for key in shape.other_qualities),
            ),
            is_doubtful=bool(other_times or shape.other_qualities)
            or any(plain(key) in ENVELOPES for key in keys),
            values=itemgetter(*wanted) if more else lambda document: (document[first],),
            signals=self.rules.as_sent[wanted],
        )


def _is_json(text: str) -> bool:
    return text.startswith(("{", "[", '"')) or "\n{" in text


def _is_kepware(document: Any) -> bool:
    """Whether it has that preset's list of tags and their time, and nothing else."""
    if type(document) is not dict or len(document) != 2 or "timestamp" not in document:
        return False
    tags = document.get("values")
    first = tags[0] if type(tags) is list and tags else None
    return type(first) is dict and first.keys() == {"id", "v", "q", "t"}


def _read_each(
    keys: tuple[str, ...],
    machine: str,
    time: float | None,
    route: Route,
    document: dict[str, Any],
    out: Collector,
) -> None:
    for is_text, run in groupby(keys, lambda key: type(document[key]) is str):
        if is_text:
            for key in run:
                out.add(machine, key, time, document[key])
        else:
            sent = tuple(run)
            out.add_all(machine, sent, time, [document[key] for key in sent])
