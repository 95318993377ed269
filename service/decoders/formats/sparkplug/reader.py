"""Sparkplug B as a passive listener: births name the aliases, and deaths end them."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from millwatch.offline.text.patterns import Pattern
from millwatch.service.decoders.collector import Collector, Rules
from millwatch.service.decoders.decoded import Decoded, Fault, Reason
from millwatch.service.decoders.fast_path import Label
from millwatch.service.decoders.formats.sparkplug.columns import columns_of
from millwatch.service.decoders.formats.sparkplug.payload import (
    as_meant,
    contradicts,
    parse,
    quality_of,
    rebirth_request,
    unit_of,
    value_of,
)
from millwatch.service.decoders.formats.sparkplug.rebirth import Rebirths
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.reader import Reader
from millwatch.service.decoders.settings import ReaderSettings
from millwatch.service.decoders.stored_names import StoredNames
from millwatch.service.decoders.work_limit import RECORD, TEXT, too_deep
from millwatch.service.transports.messages import MOST_COMPONENTS
from millwatch.service.transports.quoting import shown

NAMESPACE = "spBv1.0"
# Data this many seconds after a death is no straggler: the sender is back, and we missed its birth.
_STRAGGLE = 30.0

_KINDS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}
_DATA = ("DDATA", "NDATA")
_NOT_FOR_US = "a command, or a host's state"
_NOT_SIGNALS = ("Node Control/", "Device Control/", "Node Info/", "Device Info/", "Properties/")
_UNKNOWN = Fault(
    Reason.UNKNOWN_ALIAS,
    "no birth has named this alias: restart the edge node, or set rebirth = true",
)
_OFFLINE = Fault(Reason.OFFLINE, "its node or device has died, and has sent no birth since")
_STALE = Fault(
    Reason.UNKNOWN_ALIAS,
    "the value's type is not the one born under its alias, so a birth was missed: "
    "restart the edge node, or set rebirth = true",
)
_HISTORICAL = Fault(
    Reason.HISTORICAL, "the edge node stored it while it was cut off, so it is not current"
)
_TAKEN = Fault(
    Reason.AMBIGUOUS, 'another edge node has a device of this name: set machine = "{node}/{device}"'
)


class Birth(BaseModel):
    """What a node or a device last said of itself."""

    arrival: float
    died: float | None = None
    # A node's bdSeq, which the death of the same connection repeats.
    session: int | None = None
    aliases: dict[int, str] = {}
    types: dict[str, int] = {}


_UNBORN = Birth(arrival=0)


class _Topic(NamedTuple):
    kind: str  # empty if it is no Sparkplug topic
    sender: str = ""
    # The machine, if each metric is a signal of it under its own name.
    machine: str | None = None


class SparkplugReader(Reader):
    """Reads births, data and deaths. A sender is `group/node` or `group/node/device`."""

    def __init__(self, settings: ReaderSettings, rules: Rules) -> None:
        super().__init__(settings, rules)
        self._births = StoredNames("sparkplug", Birth, rules.limits.alias_bytes)
        self._longest = 4 * rules.limits.name_length + 1  # of a metric's name, before it is split
        self._devices: dict[str, set[str]] = {}
        # For a device's id, the sender that was born under it last.
        self._newest: dict[str, str] = {}
        self._rebirths = Rebirths() if settings.rebirth else None
        self._patterns = [Pattern(text) for text in settings.topic]
        self._heard_whole: Memo[str, bool] = Memo(self._is_heard_whole)
        # Births are sent at QoS 0, so these may have had another while nobody listened.
        self._restored: set[str] = set()
        self._topics: Memo[str, _Topic] = Memo(None, megabytes=32)
        self._are_signals: Memo[tuple[str, ...], bool] = Memo(lambda of: all(map(_is_signal, of)))

    def quickly(self, route: Route, payload: bytes, arrival: float) -> Decoded | None:
        kind, sender, machine = self._topics.get(route.topic) or self._topic(route)
        birth = self._births.get(sender) or _UNBORN
        if kind not in _DATA or birth.died is not None or self._rival(route, sender):
            return None
        if not (columns := columns_of(payload, birth.aliases, birth.types, self._longest)):
            return None
        (message, names, times, values), fast_path = columns, self._fast_path
        if len(names) > fast_path.room(len(payload)):
            return None
        if machine and times.count(times[0]) == len(times) and self._are_signals[names]:
            decoded = fast_path.one_row(machine, names, times[0], values, arrival)
        else:
            labels = fast_path.labels(route, names, self._label)
            decoded = fast_path.from_tags(labels, times, values, arrival)
        if decoded and self._rebirths:
            doubt = sender in self._restored
            decoded.requests = self._ask(self._rebirths, kind, sender, message, doubt, arrival)
        return decoded

    def _label(self, route: Route, name: str) -> Label | None:
        scopes, machine = self._machine(route, self._topic(route).sender)
        return self.naming.names(route, scopes, machine, name) if _is_signal(name) else None

    def _topic(self, route: Route) -> _Topic:
        if known := self._topics.get(route.topic):
            return known
        levels = route.topic.split("/")
        kind = levels[2] if len(levels) > 3 and levels[0] == NAMESPACE else ""
        if kind in ("NCMD", "DCMD") or "STATE" in levels[:2]:
            return _Topic(_NOT_FOR_US)
        if _KINDS.get(kind) != len(levels):
            return _Topic("")
        sender = "/".join([levels[1], *levels[3:]])
        machine = self._machine(route, sender)[1] or ""
        is_whole = self.naming.keeps_keys(route) and not self.rules.machine_faults[machine]
        return self._topics.keep(route.topic, _Topic(kind, sender, machine if is_whole else None))

    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        kind, sender, _ = self._topic(route)
        if kind == _NOT_FOR_US:
            out.pass_over()
        elif not kind:
            out.skip(Fault(Reason.UNMATCHED_TOPIC, f"{shown(route.topic)} is no Sparkplug B topic"))
        elif isinstance(message := parse(payload, self.rules.limits), Fault):
            out.skip(message)
        else:
            out.pass_over()
            in_doubt = False
            if kind.endswith("DEATH"):
                self._die(route, sender, _session(message), out)
            else:
                if kind.endswith("BIRTH"):
                    self._be_born(route, sender, message, out)
                in_doubt = self._read_values(route, sender, message, out)
            if self._rebirths and kind != "NDEATH" and not out.retained:
                now = out.arrival
                out.requests += self._ask(self._rebirths, kind, sender, message, in_doubt, now)

    def follow(self, route: Route, payload: bytes, arrival: float) -> Sequence[tuple[str, bytes]]:
        """A live sender's data is only counted, so an alias that its birth lacks goes unseen."""
        kind, sender, _ = self._topic(route)
        birth = self._births.get(sender)
        is_steady = birth.died is None if birth else not self._rebirths
        if kind not in _DATA or not is_steady:
            return self.decode(route, payload, arrival, False).requests
        if not self._rebirths or isinstance(message := parse(payload, self.rules.limits), Fault):
            return ()
        return self._ask(self._rebirths, kind, sender, message, sender in self._restored, arrival)

    def save(self) -> dict[str, bytes]:
        return self._births.save()

    def restore(self, saved: Mapping[str, bytes]) -> None:
        self._births.restore(saved)
        for sender, _ in sorted(self._births, key=lambda entry: entry[1].arrival):
            self._enrol(sender)
            self._restored.add(sender)

    def _be_born(self, route: Route, sender: str, message: Any, out: Collector) -> None:
        birth = Birth(arrival=out.arrival, session=_session(message))
        for name, metric, _ in self._metrics(message.metrics, birth, None):
            out.work_limit.spend(TEXT)
            if name and metric is not None:
                birth.types[name] = metric.datatype
                if metric.HasField("alias"):
                    birth.aliases[metric.alias] = name
        before = self._births.get(sender)
        self._restored.discard(sender)
        # A node that comes back on a new connection may have given its aliases out anew.
        if before and before.session != birth.session and not out.retained:
            self._go_offline(route, self._devices.get(sender, ()), out)
        if full := self._births.put(sender, birth):
            out.skip(full)
        else:
            self._enrol(sender)

    def _enrol(self, sender: str) -> None:
        if sender.count("/") == 2:
            self._devices.setdefault(sender.rpartition("/")[0], set()).add(sender)
        self._newest[sender.rpartition("/")[2]] = sender

    def _die(self, route: Route, sender: str, session: int | None, out: Collector) -> None:
        birth = self._births.get(sender)
        # The will of an earlier connection can arrive after the node is back.
        if birth and None not in (session, birth.session) and session != birth.session:
            return
        self._go_offline(route, [sender, *sorted(self._devices.get(sender, ()))], out)

    def _go_offline(self, route: Route, senders: Iterable[str], out: Collector) -> None:
        dead: dict[str | None, None] = {}
        for sender in senders:
            if (birth := self._births.get(sender)) and birth.died is None:
                scopes, machine = self._machine(route, sender)
                rival = self._rival(route, sender)
                for name in filter(_is_signal, birth.types):
                    if name not in rival:
                        dead[self.naming.names(route, scopes, machine, name)[0]] = None
                gone = Birth(arrival=birth.arrival, died=out.arrival, types=birth.types)
                self._births.put(sender, gone)
        out.dead += filter(None, dead)

    def _read_values(self, route: Route, sender: str, message: Any, out: Collector) -> bool:
        """Say whether the sender's aliases are in doubt."""
        birth = self._births.get(sender) or _UNBORN
        if birth.died is not None and abs(out.arrival - birth.died) > _STRAGGLE:
            birth = Birth(arrival=birth.arrival, types=birth.types)
            self._births.put(sender, birth)
        scopes, machine = self._machine(route, sender)
        offline = None if birth.died is None else _OFFLINE
        sent = message.timestamp if message.HasField("timestamp") else None
        in_doubt = sender in self._restored
        rival = self._rival(route, sender)
        for name, metric, time in self._metrics(message.metrics, birth, sent):
            out.work_limit.spend(RECORD)
            if metric is None:
                out.skip(too_deep(self.rules.limits), machine)
            elif not name:
                in_doubt = True
                out.skip(offline or _UNKNOWN, machine, f"alias {metric.alias}")
            elif _is_signal(name) and (field := metric.WhichOneof("value")) != "template_value":
                born_as = birth.types.get(name, 0)
                stale = contradicts(field, born_as) and not metric.name
                raw = _STALE if stale else value_of(metric, field, metric.datatype or born_as)
                unread = raw if type(raw) is Fault else None
                in_doubt |= unread is not None and unread.reason is Reason.UNKNOWN_ALIAS
                fault = offline or (_TAKEN if name in rival else quality_of(metric) or unread)
                if metric.is_historical:
                    fault = _HISTORICAL
                owner, signal = self.naming.names(route, scopes, machine, name)
                parts = {signal: raw}
                if type(raw) is np.ndarray and self._has_components(signal, raw):
                    parts = {f"{signal}.{i}": as_meant(item) for i, item in enumerate(raw)}
                unit = None if name in rival else unit_of(metric)
                for part, value in parts.items():
                    out.add(owner, part, out.time(time), value, fault)
                    out.unit(owner, part, unit)
        return in_doubt

    def _has_components(self, signal: str, array: Sized) -> bool:
        return len(array) <= MOST_COMPONENTS and not self.rules.is_array(signal)

    def _metrics(
        self, metrics: Any, birth: Birth, time: int | None, prefix: str = "", depth: int = 1
    ) -> Iterator[tuple[str, Any, int | None]]:
        """Each metric with its full name, which is empty if unknown, and its time.

        The members of a template instance follow it. None stands for those nested too deep.
        """
        limits = self.rules.limits
        for metric in metrics:
            template = metric.template_value if metric.HasField("template_value") else None
            if template is not None and template.is_definition:
                continue
            if own_name := metric.name:
                name = (prefix + own_name.decode(errors="replace"))[: self._longest]
            else:
                name = birth.aliases.get(metric.alias, "") if metric.HasField("alias") else ""
            own = metric.timestamp if metric.HasField("timestamp") else time
            yield name, metric, own
            if name and template is not None and (members := template.metrics):
                for member in members if metric.is_historical else ():
                    member.is_historical = True
                if depth < limits.nesting:
                    yield from self._metrics(members, birth, own, f"{name}/", depth + 1)
                else:
                    yield name, None, own

    def _machine(self, route: Route, sender: str) -> tuple[list[dict[str, str]], str | None]:
        scopes = [dict(zip(("group", "node", "device"), sender.split("/"), strict=False))]
        # A node's own metrics belong to the node, whatever the setting makes of a device.
        return scopes, self.naming.machine(route, scopes) or scopes[0]["node"]

    def _rival(self, route: Route, sender: str) -> Container[str]:
        """The metrics that a sender born later gives to the same machine."""
        rival = self._newest.get(sender.rpartition("/")[2], sender)
        if rival == sender or not (birth := self._births.get(rival)) or birth.died is not None:
            return ()
        same = self._machine(route, rival)[1] == self._machine(route, sender)[1]
        return birth.types if same else ()

    def _ask(
        self, rebirths: Rebirths, kind: str, sender: str, message: Any, doubt: bool, now: float
    ) -> list[tuple[str, bytes]]:
        """A node reports only changes, so after a lost message some value may be out of date."""
        group, name, *_ = sender.split("/")
        node = f"{group}/{name}"
        if kind == "NBIRTH":
            rebirths.restart_count(node)
        # Only a node that has been born is counted, which bounds the counts by `alias_bytes`.
        known = self._births.get(node) or self._births.get(sender)
        if known and message.HasField("seq") and self._heard_whole[node]:
            doubt |= rebirths.has_lost_messages(node, message.seq, now)
        if doubt and rebirths.may_ask(node, now):
            self._restored.discard(sender)
            return [(f"{NAMESPACE}/{group}/NCMD/{name}", rebirth_request(now))]
        return []

    def _is_heard_whole(self, node: str) -> bool:
        """One count runs through a node and its devices, so a source that takes a part has gaps."""
        group, name = node.split("/")
        topics = (
            "/".join([NAMESPACE, group, kind, name, "any device"][:levels])
            for kind, levels in _KINDS.items()
            if kind != "NDEATH"
        )
        return all(any(p.match(topic) is not None for p in self._patterns) for topic in topics)


def _is_signal(name: str) -> bool:
    return name != "bdSeq" and not name.startswith(_NOT_SIGNALS)


def _session(message: Any) -> int | None:
    named = (metric for metric in message.metrics if metric.name == b"bdSeq")
    counts = (value_of(metric, metric.WhichOneof("value"), 8) for metric in named)
    return next((count for count in counts if type(count) is int), None)
