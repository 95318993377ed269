"""SenML packs as messages."""

from typing import Any

from millwatch.detectors.errors import InputError
from millwatch.offline.records import senml
from millwatch.service.decoders.collector import Collector
from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.reader import Reader
from millwatch.service.decoders.text import as_text, documents
from millwatch.service.decoders.work_limit import RECORD


class SenmlReader(Reader):
    """Reads the JSON form. A value's key is its full name: the base name, and its own."""

    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        for document in documents(as_text(payload), self.rules.limits, out.work_limit):
            if isinstance(document, Fault):
                out.skip(document, route.machine)
            else:
                self.read_pack(route, document, out)

    def read_pack(self, route: Route, pack: Any, out: Collector) -> None:
        machine = self.naming.machine(route, ())
        try:
            for (name, sent, value), unit in senml.with_units(pack):
                out.work_limit.spend(RECORD + len(name) // 100)
                time = out.time(sent) if sent >= senml.RELATIVE else out.later(None, sent)
                owner, signal = self.naming.names(route, (), machine, name)
                out.add(owner, signal, time, value)
                out.unit(owner, signal, unit)
        except InputError as error:
            out.skip(Fault(Reason.MALFORMED, str(error)), route.machine)
