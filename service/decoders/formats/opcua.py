"""OPC UA PubSub's JSON, in which a field may hold its status in place of its value."""

from typing import Any

from millwatch.service.decoders.collector import Collector
from millwatch.service.decoders.formats.mapped import MappedReader, Place
from millwatch.service.decoders.naming import Route

_STATUS_CODE, _DATA_VALUE = 19, 23  # built-in types


class OpcUaReader(MappedReader):
    """A Variant field is a StatusCode when bad, and a DataValue when uncertain (Part 14, 6.2.4.2).

    Each is read as the DataValue that it stands for.
    """

    def read_record(self, route: Route, record: Any, place: Place, out: Collector) -> None:
        if type(record) is dict and (meant := _data_value(record)):
            record, place = meant, place._replace(scopes=(meant, *place.scopes[1:]))
        super().read_record(route, record, place, out)


def _data_value(field: dict[str, Any]) -> dict[str, Any] | None:
    """1.04 spells a Variant with Type and Body, and 1.05 with UaType and Value, or bare."""
    kind, body = field.get("UaType", field.get("Type")), field.get("Body", field.get("Value"))
    if kind == _DATA_VALUE and type(body) is dict:
        return body
    status = body if kind == _STATUS_CODE else field if field.keys() <= {"Code", "Symbol"} else None
    code = status.get("Code") if type(status) is dict else status
    return {"Status": code} if type(code) is int and code >> 30 else None
