"""The journal's format: rows as they reached their machines, to be replayed after a restart.

A record is the JSON line `[machine, born, signals]`, then the time and the values as doubles.
`born` tells a machine from an earlier one of the same name that was forgotten. A record with no
signals is a marker. With the time `RELEASE`, the rows that the machine held back went on. The other
negative times are in `timing`. With any other, its clock was interrupted; for a device's death the
time is a digest of the message.
"""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import orjson

from millwatch.detectors.readings import Row

RELEASE, INTERRUPT = -1.0, 0.0

_LINE = orjson.OPT_APPEND_NEWLINE


@cache
def _doubles(count: int) -> struct.Struct:
    return struct.Struct(f"<{count}d")


class Head(NamedTuple):
    """The start of a record, and what packs its numbers. A machine keeps its latest."""

    signals: tuple[str, ...]
    line: bytes
    pack: Callable[..., bytes]


def head_of(row: Row, born: int) -> Head:
    line = orjson.dumps((row.machine, born, row.signals), option=_LINE)
    return Head(row.signals, line, _doubles(len(row.signals) + 1).pack)


def encode(row: Row, born: int) -> bytes:
    _, line, pack = head_of(row, born)
    return line + pack(row.time, *row.values)


def decode(record: bytes) -> Row:
    body = record.index(b"\n") + 1
    machine, _, signals, doubles = _head(record[:body])
    numbers = doubles.unpack_from(record, body)
    return Row(machine, numbers[0], signals, numbers[1:])


def measure(record: bytes) -> tuple[float, int]:
    """Its time, and how many readings it holds."""
    body, double = record.index(b"\n") + 1, _doubles(1)
    return double.unpack_from(record, body)[0], (len(record) - body) // double.size - 1


def records(entry: bytes) -> Iterator[tuple[str, int, bytes]]:
    """Each record, after its machine and when that was born."""
    start = 0
    while start < len(entry):
        body = entry.index(b"\n", start) + 1
        machine, born, _, doubles = _head(entry[start:body])
        end = body + doubles.size
        yield machine, born, entry[start:end]
        start = end


def pack_rows(rows: Sequence[Row]) -> bytes:
    return b"".join(encode(row, 0) for row in rows)


def unpack_rows(data: bytes) -> list[Row]:
    return [decode(record) for _, _, record in records(data)]


def mark(machine: str, born: int) -> bytes:
    """How each of a machine's records begins."""
    return orjson.dumps((machine, born))[:-1] + b","


def latest_rows(entries: Iterable[bytes], machine: str, born: int, most: int) -> list[Row]:
    """A machine's last rows, oldest first, from entries that come newest first."""
    own = mark(machine, born)
    rows: list[Row] = []
    for entry in entries:
        rows[:0] = (row for row in _rows_of(entry, own) if row.signals)
        if len(rows) >= most:
            break
    return sorted(rows[-most:], key=lambda row: row.time)


def _rows_of(entry: bytes, mark: bytes) -> Iterator[Row]:
    """One machine's rows, found by searching: JSON leaves no bare quote inside a name."""
    start = entry.find(mark)
    while start >= 0:
        body = entry.index(b"\n", start) + 1
        end = body + _head(entry[start:body])[3].size
        yield decode(entry[start:end])
        start = entry.find(mark, end)


def _head(line: bytes) -> tuple[str, int, tuple[str, ...], struct.Struct]:
    machine, born, signals = orjson.loads(line)
    return machine, born, _shared(tuple(signals)), _doubles(len(signals) + 1)


@lru_cache(256)
def _shared(signals: tuple[str, ...]) -> tuple[str, ...]:
    """One copy of the names, for the many rows and monitors that keep them."""
    return signals
