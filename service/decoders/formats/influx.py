"""InfluxDB line protocol, and Telegraf's JSON form of it."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

from millwatch.offline.records import line_protocol
from millwatch.service.decoders.collector import Collector, Rules
from millwatch.service.decoders.decoded import Decoded, Fault, Reason
from millwatch.service.decoders.fast_path import Run
from millwatch.service.decoders.formats.mapped import MappedReader, Place, identity
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.settings import JsonMapping, ReaderSettings
from millwatch.service.decoders.text import as_text
from millwatch.service.decoders.work_limit import RECORD, TEXT
from millwatch.service.transports.quoting import shown

# The mapping that reads a point, in either form.
POINTS: dict[str, Any] = {
    "records": ["metrics", ""],
    "fields": "fields",
    "time": ["timestamp", "time"],
    "quality": "fields.Quality",
    "series": "tags",
}


class _Names(NamedTuple):
    """What a line's measurement, tags and field keys come to."""

    machine: str
    signals: tuple[str, ...]
    series: Hashable


class InfluxReader(MappedReader):
    """Reads line protocol at any precision, or its JSON form. A broken line costs only itself."""

    def __init__(self, settings: ReaderSettings, rules: Rules) -> None:
        super().__init__(settings, rules)
        by_value = any(path.startswith(("fields", "timestamp")) for path in self.naming.paths)
        self._names_are_fixed = self.mapping == JsonMapping(**POINTS) and not by_value
        self._known: Memo[tuple[str, ...], _Names] = Memo(None, megabytes=64)

    def quickly(self, route: Route, payload: bytes, arrival: float) -> Decoded | None:
        if not self._names_are_fixed or (text := as_text(payload)).startswith(("{", "[")):
            return None
        runs: list[Run] = []
        room = self._fast_path.room(len(payload))
        for _, _, line in line_protocol.lines(text):
            if not line:
                return None
            keys, values = line_protocol.fields(line)
            if (room := room - len(keys)) < 0:
                return None
            layout = (route.topic, *line.group("name", "tags"), *keys)
            if not (names := self._known.get(layout) or self._learn(layout, route, line)):
                return None
            sent = line_protocol.stamp(line)
            time = self.rules.times.read(sent, arrival)
            if time is None and sent is not None:
                return None
            runs.append((names.machine, time, names.signals, values, names.series))
        return self._fast_path.from_runs(runs, arrival) if runs else None

    def _learn(self, layout: tuple[str, ...], route: Route, line: re.Match[str]) -> _Names | None:
        record = line_protocol.record(line)
        if "Quality" in record["fields"] or layout[3:] != tuple(record["fields"]):
            return None
        machine, series = self.naming.machine(route, (record,)), identity(record["tags"])
        names = [self.naming.names(route, (record,), machine, key) for key in record["fields"]]
        owners, signals = zip(*names, strict=True)
        if len({*owners}) > 1 or not owners[0] or self.rules.machine_faults[owners[0]]:
            return None
        return self._known.keep(layout, _Names(owners[0], signals, series))

    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        text = as_text(payload)
        if text.startswith(("{", "[")):
            super().read(route, payload, out)
            return
        for start, end, line in line_protocol.lines(text):
            if line:
                out.work_limit.spend(RECORD + text.count(",", start, end))
                self.read_document(route, line_protocol.record(line), out, Place())
            else:
                out.work_limit.spend(TEXT)
                detail = f"{shown(text[start:end].rstrip())} is not line protocol"
                out.skip(Fault(Reason.MALFORMED, detail), route.machine)
