"""JSON read with no mapping, by the usual names for things."""

import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

from millwatch.offline.records.vocabulary import plain
from millwatch.service.decoders.collector import Collector, Rules
from millwatch.service.decoders.conventions import ENVELOPES, Shape, other_time, shape_of, words
from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.formats.mapped import MappedReader, Place
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.naming import Naming, Route
from millwatch.service.decoders.quality import is_named_quality, is_quality, named_fault
from millwatch.service.decoders.signals import are_plain
from millwatch.service.decoders.text import held
from millwatch.service.decoders.work_limit import RECORD, VALUE, too_deep
from millwatch.service.settings.paths import as_name, joined
from millwatch.service.transports.messages import MOST_COMPONENTS

# A member `type` with one of these says nothing of what is measured.
_TYPES = words(
    "reading number numeric float float32 float64 double real lreal int int16 int32 int64 integer "
    "uint16 uint32 dint word bool boolean string analog digital"
)
# The other lines that millwatch's own commands print among readings.
_REMARKS = ("summary", "skip", "skipped")
_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
_UNEVEN = Fault(Reason.MALFORMED, "its list is not as long as the list of times")


@dataclass(slots=True)
class _Spot:
    """Where the walk through a document stands. Each object and list works on its own copy."""

    key: str = ""
    machine: str | None = None
    time: Any = None
    fault: Fault | None = None
    series: Hashable = None
    scopes: tuple[dict[str, Any], ...] = ()
    depth: int = 1
    in_list: bool = False

    def below(self, key: str, in_list: bool = False) -> "_Spot":
        machine, time, depth = self.machine, self.time, self.depth + 1
        return _Spot(key, machine, time, self.fault, self.series, self.scopes, depth, in_list)


class UnmappedJson:
    """Walks one source's documents. `vendors` gives the preset that a record's keys point to."""

    def __init__(
        self,
        naming: Naming,
        rules: Rules,
        vendors: Callable[[tuple[str, ...]], MappedReader | None],
    ) -> None:
        self._naming, self._rules = naming, rules
        self._along = sorted({curve.x for curve in rules.curves.values() if curve.x})
        self._shapes, self._vendors = Memo(shape_of), Memo(vendors)

    def read_document(self, route: Route, document: Any, out: Collector) -> None:
        """Hand every value in `document` to `out`."""
        self._read(route, held(document, self._rules.limits, out.work_limit), _Spot(), out)

    def _read(self, route: Route, node: Any, at: _Spot, out: Collector) -> None:
        limits = self._rules.limits
        nested = type(node) in (dict, list) and len(at.key) <= limits.name_length
        if nested and at.depth > limits.nesting:
            out.skip(too_deep(limits), route.machine or at.machine)
        elif nested and type(node) is dict:
            self._read_object(route, node, at, out)
        elif nested and self._has_parts(route, node, at):
            self._read_list(route, node, at, out)
        else:
            self._add(route, at.key, node, at, out.time(at.time), out)

    def _has_parts(self, route: Route, items: list[Any], at: _Spot) -> bool:
        """Not so for a curve, nor for a long list of numbers."""
        rules = self._rules
        if rules.curves and rules.is_array(self._naming.names(route, at.scopes, None, at.key)[1]):
            return bool(items) and type(items[0]) is dict
        return len(items) <= MOST_COMPONENTS or type(items[0]) in (dict, list)

    def _add(
        self, route: Route, key: str, raw: Any, at: _Spot, time: float | None, out: Collector
    ) -> None:
        machine = self._naming.machine(route, at.scopes, at.machine)
        machine, signal = self._naming.names(route, at.scopes, machine, key)
        out.add(machine, signal, time, raw, at.fault, at.series)

    def _read_list(self, route: Route, items: list[Any], at: _Spot, out: Collector) -> None:
        out.work_limit.spend(RECORD)
        for index, item in enumerate(items):
            if type(item) is list and len(item) == 2 and out.is_time(item[0]):
                inner = at.below(at.key)
                inner.time, item = item
            elif type(item) is dict and (not at.key or self._says_what_it_is(item, out)):
                inner = at.below(at.key, in_list=True)
            else:
                out.work_limit.spend(VALUE)
                inner = at.below(joined(at.key, str(index)))
            self._read(route, item, inner, out)

    def _says_what_it_is(self, item: dict[str, Any], out: Collector) -> bool:
        shape = self._shape(item, out)
        return bool(shape.time or shape.maybe_time or shape.machine or shape.names)

    def _shape(self, node: dict[str, Any], out: Collector) -> Shape:
        out.work_limit.spend_on(keys := tuple(node))
        return self._shapes[keys]

    def _read_object(self, route: Route, node: dict[str, Any], at: _Spot, out: Collector) -> None:
        # The x of a curve may well be called time.
        along = [key for key in self._along if type(node.get(key)) is list]
        shape = self._shape({k: 0 for k in node if k not in along} if along else node, out)
        if not at.key and (vendor := self._vendors[tuple(node)]):
            vendor.read_document(route, node, out, Place((), at.time, at.machine))
            return
        out.work_limit.spend(RECORD)
        if not at.key and node.get("type") in _REMARKS:
            out.pass_over()
            return
        members = dict.fromkeys((*shape.members, *along))
        for path in self._naming.paths:
            members.pop(path, None)
        if not at.key and shape.header and type(header := node[shape.header]) is dict:
            self._enter(header, self._shape(header, out), False, at, {}, out)
            members.pop(shape.header, None)
        single = _has_one_value(node, shape, bool(at.key or route.prefix))
        self._enter(node, shape, single, at, members, out)
        if shape.maybe_machine and not self._naming.machine(route, at.scopes, at.machine):
            at.machine = as_name(node[shape.maybe_machine])
            members.pop(shape.maybe_machine, None)
        _label(route, node, shape, single, at, members)
        if single and shape.unit and shape.unit in members:
            machine = self._naming.machine(route, at.scopes, at.machine)
            out.unit(*self._naming.names(route, at.scopes, machine, at.key), node[shape.unit])
        if single and (at.key or route.prefix):
            # Beside a named value, text is its unit or its description.
            members = {k: None for k in members if k == shape.value or type(node[k]) is not str}
        if type(at.time) is list:
            self._read_columns(route, node, list(members), at, out)
        else:
            self._read_members(route, node, list(members), shape.value if single else None, at, out)

    def _read_members(
        self,
        route: Route,
        node: dict[str, Any],
        members: list[str],
        value: str | None,
        at: _Spot,
        out: Collector,
    ) -> None:
        """`value` is the member that goes by the object's own name, if there is one."""
        time, raws, keys = out.time(at.time), [node[member] for member in members], members
        if at.key or value:
            keys = [at.key if member == value else joined(at.key, member) for member in members]
        if (
            len(raws) > 1
            and are_plain(raws)
            and (sent := self._naming.signals(route, at.scopes, keys))
        ):
            machine = self._naming.machine(route, at.scopes, at.machine)
            out.add_all(machine, sent, time, raws, at.fault, at.series)
            return
        for member, key, raw in zip(members, keys, raws, strict=True):
            if type(raw) is str and not at.key and plain(member) in ENVELOPES:
                raw = held(raw, self._rules.limits, out.work_limit)
            if type(raw) not in (dict, list):
                self._add(route, key, raw, at, time, out)
            else:
                wraps = not at.key and plain(member) in ENVELOPES and not _is_vector(raw)
                self._read(route, raw, at.below("" if wraps else key), out)

    def _read_columns(
        self,
        route: Route,
        node: dict[str, Any],
        members: list[str],
        at: _Spot,
        out: Collector,
    ) -> None:
        """A list of times, beside a list of values for each signal."""
        times: list[float | None] = []
        for member in members:
            column = node[member]
            key = at.key if plain(member) in ("value", "values") else joined(at.key, member)
            if type(column) is list and len(column) == len(at.time):
                times = times or [out.time(time) for time in at.time]
                for time, raw in zip(times, column, strict=True):
                    self._add(route, key, raw, at, time, out)
            else:
                self._add(route, key, column, replace(at, fault=_UNEVEN), None, out)

    def _enter(
        self,
        node: dict[str, Any],
        shape: Shape,
        single: bool,
        at: _Spot,
        members: dict[str, None],
        out: Collector,
    ) -> None:
        """Take the object's time, machine and quality, and leave only signals in `members`."""
        is_record = single or at.in_list or not at.key
        time, spent = other_time(node, shape, out.is_time) if shape.other_times else (None, [])
        for member in spent:
            members.pop(member, None)
        if time is not None:
            at.time = time
        elif key := shape.time or shape.maybe_time:
            sure = is_record if shape.time else single and bool(shape.names or shape.quality)
            if sure or out.is_time(node[key]):
                at.time = at.time if node[key] is None else node[key]
                members.pop(key, None)
            else:
                members[key] = None  # Such as cycle.time, a duration.
        if shape.machine and (at.in_list or not at.key):
            at.machine = as_name(node[shape.machine]) or at.machine
        if key := shape.quality:
            code, name = node[key], plain(key)
            # A status may as well be the machine's own, and among signals q may be a flow.
            if name == "status":
                counts = single and type(code) in (str, dict) and _is_verdict(code)
            else:
                counts = single or (name == "quality" and is_quality(code))
            if counts:
                at.fault = at.fault or named_fault(name, code)
                members.pop(key, None)
        for key in shape.other_qualities:
            if key in members and is_named_quality(name := plain(key), node[key], single):
                at.fault = at.fault or named_fault(name, node[key])
                del members[key]
        at.scopes = (node, *at.scopes)


def _has_one_value(node: dict[str, Any], shape: Shape, named: bool) -> bool:
    """Whether the object is about one reading. Beside other numbers, `v` is a voltage."""
    if shape.value is None or plain(shape.value) != "v":
        return shape.value is not None
    parts = (shape.value, shape.quality, shape.maybe_time, *shape.names)
    if any(type(node[key]) is not str for key in shape.members if key not in parts):
        return False
    return bool(named or shape.names or (shape.quality and is_quality(node[shape.quality])))


def _is_verdict(code: Any) -> bool:
    return type(code) is dict or (is_quality(code) and not code.isdecimal())


def _is_vector(node: Any) -> bool:
    return type(node) is list and bool(node) and type(node[0]) not in (dict, list)


def _label(
    route: Route,
    node: dict[str, Any],
    shape: Shape,
    single: bool,
    at: _Spot,
    members: dict[str, None],
) -> None:
    """Add the name that an object gives itself, where nothing else tells it from its fellows."""
    labels = [as_name(node[key]) for key in shape.names]
    if at.in_list:
        at.series = (at.series, at.machine, *labels)
    elif not single or at.key or "signal" in route.names:
        return
    name = labels[0] if labels and labels[0] else ""
    if name and plain(shape.names[0]) == "id":
        among_tags = at.in_list and bool(single or at.key)
        is_word = single and type(node[shape.names[0]]) is str
        # Any other id numbers the message.
        if _UUID.fullmatch(name) or not (among_tags or is_word):
            name = ""
    if name:
        members.pop(shape.names[0], None)
    kind = as_name(node.get("type")) if type(node.get("type")) is str else None
    if single and shape.named_by_id and kind and kind.casefold() not in _TYPES:
        name = joined(name, kind)
    at.key = joined(at.key, name)
