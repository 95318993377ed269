"""SenML packs as messages."""

from typing import Any

from detectors.errors import InputError
from offline import senml
from service.decoders.allowance import RECORD
from service.decoders.collector import Collector
from service.decoders.decoded import Fault, Reason
from service.decoders.naming import Route
from service.decoders.reader import Reader
from service.decoders.text import as_text, documents


class SenmlReader(Reader):
    """Reads the JSON form. A value's key is its full name: the base name, and its own."""

    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        for document in documents(as_text(payload), self.rules.limits, out.allowance):
            if isinstance(document, Fault):
                out.skip(document, route.machine)
            else:
                self.read_pack(route, document, out)

    def read_pack(self, route: Route, pack: Any, out: Collector) -> None:
        machine = self.naming.machine(route, ())
        try:
            for (name, sent, value), unit in senml.with_units(pack):
                out.allowance.spend(RECORD + len(name) // 100)
                time = out.time(sent) if sent >= senml.RELATIVE else out.later(None, sent)
                owner, signal = self.naming.names(route, (), machine, name)
                out.add(owner, signal, time, value)
                out.unit(owner, signal, unit)
        except InputError as error:
            out.skip(Fault(Reason.MALFORMED, str(error)), route.machine)
