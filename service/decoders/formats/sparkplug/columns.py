"""A Sparkplug payload's metrics as columns, which Python reads far sooner than metric by metric.

Protobuf merges a message that comes many times where one is expected, and joins its repeated
fields. So a schema with one metric, all of whose fields repeat, gives each field as a column.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import orjson

from millwatch.service.decoders.decoded import Fault
from millwatch.service.decoders.formats.sparkplug.payload import (
    COMPRESSED,
    FLOATS,
    contradicts,
    payload_class,
    quality_of,
    unit_of,
    value_of,
)

_BORN_AS_FLOAT = frozenset((*FLOATS, None))
_WITH_NUMPY = orjson.OPT_SERIALIZE_NUMPY
_SCALARS = ("double_value", "int_value", "long_value", "boolean_value", "string_value")


# The message, and its metrics' names, times and values.
Columns = tuple[Any, tuple[str, ...], list[int | None], list[Any]]


@cache
def _schemas() -> tuple[Any, Any, dict[Any, str]]:
    names = {field: field.name for field in payload_class("Columns")().metrics.DESCRIPTOR.fields}
    return payload_class().FromString, payload_class("Columns").FromString, names


def columns_of(
    data: bytes, aliases: Mapping[int, str], types: Mapping[str, int], longest: int
) -> Columns | None:
    """None unless each metric is one good, current value, and all are named and timed alike."""
    whole, in_columns, field_names = _schemas()
    try:
        message, merged = whole(data), in_columns(data).metrics
    except Exception:  # protobuf's DecodeError, which is slow to import
        return None
    # At its own size, no metric has a field twice. A column of full length is then in step.
    message.DiscardUnknownFields()
    count = len(message.metrics)
    if not count or message.ByteSize() != len(data) or message.uuid == COMPRESSED:
        return None
    found = {field_names[field]: column[:] for field, column in merged.ListFields()}
    if True in found.get("is_null", ()) or True in found.get("is_historical", ()):
        return None
    if "properties" in found and any(map(_is_remarked_on, message.metrics)):
        return None
    names: tuple[Any, ...]
    if "name" in found:
        names = tuple([name.decode(errors="replace")[:longest] for name in found["name"]])
    else:
        names = tuple(map(aliases.get, found.get("alias", ())))
    times = found.get("timestamp")
    times = times or [message.timestamp if message.HasField("timestamp") else None] * count
    if not (len(names) == len(times) == count and all(names)):
        return None
    values = _values(message, found, [*map(types.get, names)])
    return (message, names, times, values) if values else None


def _is_remarked_on(metric: Any) -> bool:
    return bool(quality_of(metric) or unit_of(metric))


def _values(message: Any, found: dict[str, list[Any]], born_as: list[Any]) -> list[Any] | None:
    if singles := found.get("float_value", []):
        # As `as_meant` does to each, several times sooner. One that is not finite becomes None.
        singles = orjson.loads(orjson.dumps(np.array(singles, np.float32), None, _WITH_NUMPY))
    floats = singles or found.get("double_value", [])
    if len(floats) == len(born_as) and _BORN_AS_FLOAT.issuperset(born_as):
        return floats
    values, single = [], iter(singles)
    for metric, datatype in zip(message.metrics[:], born_as, strict=True):
        field = metric.WhichOneof("value")
        if field == "float_value" and datatype in _BORN_AS_FLOAT:
            values.append(next(single))
        elif field in _SCALARS and not contradicts(field, datatype or 0):
            values.append(value_of(metric, field, metric.datatype or datatype or 0))
        else:
            return None
    return None if Fault in map(type, values) else values
