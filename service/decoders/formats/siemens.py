"""The Siemens Industrial Edge databus: values carry ids, which a metadata message names."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from millwatch.service.decoders.collector import Collector, Rules
from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.formats.mapped import MappedReader, Names, Place
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.settings import ReaderSettings
from millwatch.service.decoders.stored_names import StoredNames
from millwatch.service.decoders.text import as_text
from millwatch.service.decoders.work_limit import RECORD, ROW
from millwatch.service.settings.paths import as_name

_UNKNOWN = Fault(
    Reason.UNKNOWN_ALIAS,
    "no metadata has named this id: the source's topics must take in the connector's ie/m/ topic",
)


class Collection(BaseModel):
    """What the metadata says of one data topic."""

    connection: str
    names: dict[str, str]


class SiemensReader(MappedReader):
    """Reads the bulk and time-series messages of a connector."""

    def __init__(self, settings: ReaderSettings, rules: Rules) -> None:
        super().__init__(settings, rules)
        self._collections = StoredNames("siemens", Collection, rules.limits.alias_bytes)

    def read_document(self, route: Route, document: Any, out: Collector, place: Place) -> None:
        if type(document) is dict and "connections" in document:
            out.pass_over()
            self._learn(document, out)
        else:
            known = self._collections.get(route.topic)
            machine = known.connection if known else None
            super().read_document(route, document, out, place._replace(machine=machine))

    def names(self, route: Route, place: Place, machine: str | None, key: str) -> Names:
        known = self._collections.get(route.topic)
        tag = (as_name(place.scopes[0].get("id")) if place.scopes else None) or ""
        if known is None or tag not in known.names:
            return machine, tag, _UNKNOWN
        # What follows the id in the key is the place in an array.
        return super().names(route, place, machine, known.names[tag] + key.removeprefix(tag))

    def signals(self, route: Route, place: Place, keys: list[str]) -> None:
        """Each id must be looked up."""
        return

    def follow(self, route: Route, payload: bytes, arrival: float) -> Sequence[tuple[str, bytes]]:
        if "connections" in as_text(payload):
            self.decode(route, payload, arrival, False)
        return ()

    def save(self) -> dict[str, bytes]:
        return self._collections.save()

    def restore(self, saved: Mapping[str, bytes]) -> None:
        self._collections.restore(saved)

    def _learn(self, metadata: dict[str, Any], out: Collector) -> None:
        for connection in _objects(metadata, "connections"):
            for collection in _objects(connection, "dataPoints"):
                out.work_limit.spend(RECORD + ROW)
                machine, topic = as_name(connection.get("name")), as_name(collection.get("topic"))
                names = {
                    tag: name
                    for point in _objects(collection, "dataPointDefinitions")
                    if (tag := as_name(point.get("id"))) and (name := as_name(point.get("name")))
                }
                if not machine or not topic:
                    out.skip(Fault(Reason.MALFORMED, "the metadata lacks a name or a topic"))
                elif full := self._collections.put(
                    topic, Collection(connection=machine, names=names)
                ):
                    out.skip(full, machine)


def _objects(node: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = node.get(key)
    return [item for item in items if type(item) is dict] if type(items) is list else []
