"""InfluxDB line protocol, and Telegraf's JSON form of it."""

from offline import line_protocol
from service.decoders.allowance import RECORD, TEXT
from service.decoders.collector import Collector
from service.decoders.decoded import Fault, Reason, shown
from service.decoders.mapped import MappedReader, Place
from service.decoders.naming import Route
from service.decoders.text import as_text


class InfluxReader(MappedReader):
    """Reads line protocol at any precision, or its JSON form. A broken line costs only itself."""

    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        text = as_text(payload)
        if text.startswith(("{", "[")):
            super().read(route, payload, out)
            return
        for start, end, line in line_protocol.lines(text):
            if line:
                out.allowance.spend(RECORD + text.count(",", start, end))
                self.read_document(route, line_protocol.record(line), out, Place())
            else:
                out.allowance.spend(TEXT)
                detail = f"{shown(text[start:end].rstrip())} is not line protocol"
                out.skip(Fault(Reason.MALFORMED, detail), route.machine)
