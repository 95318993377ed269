"""The keys of a Modbus source."""

import struct
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from millwatch.detectors.errors import InputError
from millwatch.service.settings.fields import Table, Text
from millwatch.service.transports.servers.extras import require
from millwatch.service.transports.servers.records import from_float32
from millwatch.service.transports.servers.settings import Period, ServerSettings, Timeout

Order = Literal["big", "little"]
TableName = Literal["holding", "input", "coil", "discrete"]

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I"}
_FORMATS |= {"int64": ">q", "uint64": ">Q", "float32": ">f", "float64": ">d"}
_ADDRESSES = 65_536


class Register(Table):
    """Where one signal is, and how its words make a number."""

    address: int = Field(ge=0, lt=_ADDRESSES, strict=True)
    table: TableName = "holding"
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] = (
        "uint16"
    )
    bit: int | None = Field(default=None, ge=0, strict=True)
    word_order: Order | None = None
    byte_order: Order | None = None
    scale: FiniteFloat = 1.0

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def end(self) -> int:
        """The address after its last."""
        return self.address + struct.calcsize(_FORMATS[self.type]) // 2

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.is_bit and (extra := self.model_fields_set - {"address", "table", "scale"}):
            raise InputError(f'table = "{self.table}" holds single bits: remove {min(extra)}')
        bits = 16 * (self.end - self.address)
        if self.bit is not None and (self.type.startswith("float") or self.bit >= bits):
            raise InputError(f"bit needs a type that is an integer, and is from 0 to {bits - 1}")
        if self.end > _ADDRESSES:
            raise InputError(f"a {self.type} there would end past the last address")
        return self

    def value(self, words: Sequence[int], source: "ModbusSettings") -> float:
        """From its own words, in the order of their addresses."""
        if (self.word_order or source.word_order) == "little":
            words = words[::-1]
        data = b"".join(word.to_bytes(2, self.byte_order or source.byte_order) for word in words)
        if self.is_bit:
            return words[0]
        if self.bit is not None:
            return int.from_bytes(data) >> self.bit & 1
        number: float = struct.unpack(_FORMATS[self.type], data)[0]
        return from_float32(number) if self.type == "float32" else number


class ModbusSettings(ServerSettings):
    ports: ClassVar[Mapping[str, int]] = {"modbus": 502}
    own_keys: ClassVar[set[str]] = {
        *("machine", "registers", "unit", "every", "word_order", "byte_order")
    }

    machine: Text
    registers: dict[str, Register] = Field(min_length=1, max_length=10_000)
    unit: int = Field(default=1, ge=0, le=255, strict=True)
    every: Period = 1.0
    word_order: Order = "big"
    byte_order: Order = "big"
    timeout: Timeout = 3.0

    @field_validator("url")
    @classmethod
    def _ends_at_the_port(cls, url: str) -> str:
        if cls.parse_url(url).path:
            raise InputError("the url goes on after the port: give the unit id as unit = 3")
        return url

    @property
    def wanted(self) -> tuple[str, ...]:
        return (f"unit {self.unit} as {self.machine}",)

    def check(self) -> None:
        require("pymodbus", "modbus")
