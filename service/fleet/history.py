"""What is kept for a machine's charts: its segments, and the peaks of its odds.

Entries gather with the machine's state and leave in chunks, since a row in the store for each
would cost more than the detection does. A machine keeps its newest `CHUNKS` of each kind.
"""

import struct
from collections.abc import Iterable
from typing import Literal, NamedTuple

from millwatch.detectors.events import Segment

# After the first two come the levels of a machine's evidence, and what a check keeps of that.
Kind = Literal["segments", "odds", "all", "1m", "20m", "2h", "12h", "check"]

CHUNKS = 64
_CHUNK_BYTES = 2048
_SEGMENT = struct.Struct("<5dH")  # and then the signal's name
_POINT = struct.Struct("<df")


class Chunk(NamedTuple):
    machine: str
    kind: Kind
    number: int
    data: bytes


class Tail:
    """The entries of one kind that do not yet fill a chunk."""

    __slots__ = ("data", "number")

    def __init__(self, number: int = 0, data: bytes = b"") -> None:
        self.number, self.data = number, data

    def add(self, entry: bytes, width: int) -> bool:
        """Say whether the chunk, which is `width` times the usual size, is now full."""
        self.data += entry
        return len(self.data) >= _CHUNK_BYTES * width

    def cut(self, machine: str, kind: Kind) -> Chunk:
        chunk = Chunk(machine, kind, self.number, self.data)
        self.number, self.data = self.number + 1, b""
        return chunk


def pack_segment(segment: Segment) -> bytes:
    name = segment.signal.encode()
    line = segment.start, segment.end, segment.level, segment.slope, segment.spread
    return _SEGMENT.pack(*line, len(name)) + name


def pack_odds(time: float, log_odds: float) -> bytes:
    return _POINT.pack(time, log_odds)


def unpack_segments(chunks: Iterable[bytes]) -> list[Segment]:
    data, at, segments = b"".join(chunks), 0, []
    while at < len(data):
        *line, length = _SEGMENT.unpack_from(data, at)
        at += _SEGMENT.size + length
        segments.append(Segment(data[at - length : at].decode(), *line))
    return segments


def unpack_odds(chunks: Iterable[bytes]) -> list[tuple[float, float]]:
    return list(_POINT.iter_unpack(b"".join(chunks)))
