"""The fast path for mapped JSON that is a list of tags, as Kepware's is."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import orjson

from millwatch.service.decoders.collector import Rules
from millwatch.service.decoders.decoded import Decoded
from millwatch.service.decoders.fast_path import Label
from millwatch.service.decoders.formats.mapped import MappedReader
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.quality import quality_fault
from millwatch.service.decoders.settings import ReaderSettings
from millwatch.service.settings.paths import MISSING, as_name

_MOST_MEMBERS = 16  # of an object whose keys are remembered


class TagListReader(MappedReader):
    """Reads any mapping. It is quick where each record is a name, a value, a time and a quality."""

    def __init__(self, settings: ReaderSettings, rules: Rules) -> None:
        super().__init__(settings, rules)
        mapping = self.mapping
        paths = (*mapping.records[:1], *mapping.value, *(mapping.time or ()), *mapping.quality)
        self._has_tags = (
            bool(mapping.records and mapping.value and mapping.time)
            and all(path.isidentifier() for path in paths)
            and not (mapping.where or mapping.offset or mapping.series or mapping.units)
            and not (mapping.ignore or self.naming.paths - {"key"})
            and not any("{" in text for text in settings.machine)
        )
        self._getters = Memo(self._getter)

    def quickly(self, route: Route, payload: bytes, arrival: float) -> Decoded | None:
        try:
            document = orjson.loads(payload) if self._has_tags else None
        except orjson.JSONDecodeError:
            return None
        return self.tags(route, document, len(payload), arrival)

    def tags(self, route: Route, document: Any, size: int, arrival: float) -> Decoded | None:
        """As `quickly`, for a payload of `size` bytes that has been parsed."""
        if not (columns := self._has_tags and self._columns(document)):
            return None
        keys, values, times, *qualities = columns
        if len(keys) > self._fast_path.room(size):
            return None
        if {*map(type, keys)} != {str} or None in times or not self._are_good(*qualities):
            return None

        labels = self._fast_path.labels(route, keys, self._label)
        return self._fast_path.from_tags(labels, times, values, arrival)

    def _label(self, route: Route, key: str) -> Label:
        return self.naming.names(route, (), self.naming.machine(route, ()), as_name(key) or "")

    def _columns(self, document: Any) -> list[tuple[Any, ...]] | None:
        """Each part of the records, if they are all alike and what holds them has no say."""
        if type(document) is not dict or len(document) > _MOST_MEMBERS:
            return None
        if self._shapes[tuple(document)].machine or document.keys() & self.mapping.quality:
            return None
        records = document.get(self.mapping.records[0])
        if type(records) is not list or {*map(type, records)} != {dict}:
            return None
        if len({*map(len, records)}) > 1 or len(records[0]) > _MOST_MEMBERS:
            return None
        try:
            getter = self._getters[tuple(records[0])]
            return [*zip(*map(getter, records), strict=True)] if getter else None
        except KeyError:
            return None

    def _getter(self, members: tuple[str, ...]) -> Callable[[Any], tuple[Any, ...]] | None:
        """What gives a record's name, value, time and any quality, if it has nothing else."""
        mapping, shape = self.mapping, self._shapes[members]
        value, time, quality = (
            [path for path in paths if path in members]
            for paths in (mapping.value, mapping.time or (), mapping.quality)
        )
        parts = (*shape.names, *value, *time, *quality[:1])
        if len(shape.names) == len(value) == len(time) == 1 and sorted(parts) == sorted(members):
            return None if shape.machine or shape.unit else itemgetter(*parts)
        return None

    def _are_good(self, qualities: Sequence[Any] = ()) -> bool:
        last = MISSING
        for quality in qualities:
            if quality is not last and quality_fault(last := quality, self.mapping.good):
                return False
        return True
