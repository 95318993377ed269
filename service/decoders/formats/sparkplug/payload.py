"""Sparkplug B's protobuf payload: the fields that are read, and the values in them."""

import zlib
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.quality import OPC_DA, quality_fault
from millwatch.service.decoders.settings import Limits
from millwatch.service.decoders.text import as_text
from millwatch.service.decoders.work_limit import size_fault

INT8, INT16, INT32, INT64, BOOLEAN, DATETIME = 1, 2, 3, 4, 11, 13
_SIGNED_BITS = {INT8: 8, INT16: 16, INT32: 32, INT64: 64}
_FIELD_BITS = {"int_value": 32, "long_value": 64}
_INTEGERS, FLOATS = range(1, 9), (9, 10)
_FIELD_TYPES = {
    "int_value": _INTEGERS,
    "long_value": _INTEGERS,
    "float_value": FLOATS,
    "double_value": FLOATS,
    "boolean_value": (BOOLEAN,),
}
# Data types 22 to 31: numbers, packed little-endian.
_PACKINGS = "<i1", "<i2", "<i4", "<i8", "<u1", "<u2", "<u4", "<u8", "<f4", "<f8"
_ARRAYS = dict(enumerate(_PACKINGS, start=22))
_BOOLEAN_ARRAY = 32
COMPRESSED = b"SPBV1.0_COMPRESSED"
_MALFORMED = Fault(Reason.MALFORMED, "the payload is not Sparkplug B protobuf")

# Name, number and type, as in the Sparkplug 3.0 schema. A `*` marks a repeated field. Text is
# taken as bytes, so that one name in a wrong encoding does not cost the whole message.
_MESSAGES = {
    "Payload": "timestamp 1 uint64, *metrics 2 Metric, seq 3 uint64, uuid 4 bytes, body 5 bytes",
    "Metric": "name 1 bytes, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, "
    "is_historical 5 bool, is_transient 6 bool, is_null 7 bool, properties 9 PropertySet, "
    "int_value 10 uint32, long_value 11 uint64, float_value 12 float, double_value 13 double, "
    "boolean_value 14 bool, string_value 15 bytes, bytes_value 16 bytes, dataset_value 17 bytes, "
    "template_value 18 Template",
    "Template": "*metrics 2 Metric, is_definition 5 bool",
    "PropertySet": "*keys 1 bytes, *values 2 PropertyValue",
    "PropertyValue": "type 1 uint32, int_value 3 uint32, long_value 4 uint64, "
    "boolean_value 7 bool, string_value 8 bytes",
    # The same payload, for `columns.py`.
    "Columns": "metrics 2 Merged",
    "Merged": "*name 1 bytes, *alias 2 uint64, *timestamp 3 uint64, *is_historical 5 bool, "
    "*is_null 7 bool, *properties 9 bytes, *float_value 12 float, *double_value 13 double",
}


@cache
def payload_class(root: str = "Payload") -> Any:
    """A message class. It is built at first use, since protobuf is slow to import."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    kinds = descriptor_pb2.FieldDescriptorProto
    schema = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for title, fields in _MESSAGES.items():
        message = schema.message_type.add(name=title)
        for name, number, kind in map(str.split, fields.split(",")):
            label = kinds.LABEL_REPEATED if name.startswith("*") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name.lstrip("*"), number=int(number), label=label)
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
            if name.endswith("_value") and not name.startswith("*"):
                if not message.oneof_decl:
                    message.oneof_decl.add(name="value")
                field.oneof_index = 0
    pool = descriptor_pool.DescriptorPool()
    pool.Add(schema)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(root))


def parse(data: bytes, limits: Limits) -> Any:
    """The payload in some bytes, unpacked if it wraps a compressed one, or a `Fault`."""
    from google.protobuf.message import DecodeError

    try:
        payload = payload_class().FromString(data)
        if payload.uuid != COMPRESSED:
            return payload
        # Adding 32 to the window size takes both a zlib and a gzip header.
        unpacker = zlib.decompressobj(zlib.MAX_WBITS + 32)
        data = unpacker.decompress(payload.body, limits.payload_bytes + 1)
        if too_large := size_fault(data, limits):
            return too_large
        return payload_class().FromString(data) if unpacker.eof else _MALFORMED
    except (DecodeError, zlib.error):
        return _MALFORMED


def rebirth_request(now: float) -> bytes:
    """The command that asks an edge node to send its births again."""
    payload = payload_class()(timestamp=int(now * 1000))
    payload.metrics.add(
        name=b"Node Control/Rebirth",
        timestamp=payload.timestamp,
        datatype=BOOLEAN,
        boolean_value=True,
    )
    return bytes(payload.SerializeToString())


def value_of(metric: Any, field: str | None, datatype: int) -> object:
    """The value in a metric's `field`, or a `Fault`. Only its birth may have said its type."""
    if metric.is_null or field is None:
        return None
    value = getattr(metric, field)
    if field == "float_value":
        return as_meant(np.float32(value))
    if field == "bytes_value" and (datatype in _ARRAYS or datatype == _BOOLEAN_ARRAY):
        return _array(value, datatype)
    if field == "string_value":
        return value.decode(errors="replace")
    if field in ("double_value", "boolean_value"):
        return value
    if field not in _FIELD_BITS or datatype == DATETIME:
        return Fault(Reason.NOT_A_NUMBER, f"Sparkplug data type {datatype} is not a number")
    if bits := _SIGNED_BITS.get(datatype):
        # Edge nodes differ on whether the sign fills the rest of the unsigned field.
        half = 1 << min(bits, _FIELD_BITS[field]) - 1
        return (value + half) % (2 * half) - half
    if datatype == 0 and value.bit_length() in _SIGNED_BITS.values():
        return Fault(Reason.UNKNOWN_ALIAS, "no birth has said whether this integer has a sign")
    return value


def as_meant(number: np.generic) -> float:
    """The decimal that the device meant, as a historian exports it: 1.37, not 1.3700000048."""
    return float(str(number))


def _array(data: bytes, datatype: int) -> NDArray[Any] | Fault:
    if datatype == _BOOLEAN_ARRAY:
        count = int.from_bytes(data[:4], "little")
        if len(data) >= 4 + count / 8:
            return np.unpackbits(np.frombuffer(data[4:], np.uint8), count=count)
    elif len(data) % np.dtype(_ARRAYS[datatype]).itemsize == 0:
        return np.frombuffer(data, _ARRAYS[datatype])
    return Fault(Reason.MALFORMED, f"{len(data)} bytes are no array of data type {datatype}")


@lru_cache(256)
def contradicts(field: str | None, datatype: int) -> bool:
    """Whether a value in this field is another kind of number than the data type says."""
    types = _FIELD_TYPES.get(field or "")
    return types is not None and INT8 <= datatype <= BOOLEAN and datatype not in types


def unit_of(metric: Any) -> str | None:
    """A metric's engUnit property, which a birth may give it."""
    if metric.HasField("properties"):
        for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
            if key.lower() in (b"engunit", b"engunits"):
                return as_text(value.string_value)
    return None


def quality_of(metric: Any) -> Fault | None:
    """What a metric's Quality property has against it. 192 is good, 0 bad and 500 stale."""
    if not metric.HasField("properties"):
        return None
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key.lower() == b"quality" and (field := value.WhichOneof("value")):
            code = getattr(value, field)
            if type(code) is int:
                return quality_fault(code, (192,) if code > 255 else (OPC_DA,))
            return quality_fault(code.decode(errors="replace") if type(code) is bytes else code)
    return None
