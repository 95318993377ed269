"""Values of any size, as messages of a limited one.

The values on a subject have rising numbers, and a number always means the same bytes. So a value
may be sent again, in part or by two senders at once, and still comes out once and in its turn.
"""

import struct
from collections.abc import Iterator, Mapping

_HEAD = struct.Struct("<BQQQ")  # version, number, offset, total
_VERSION = 1


def cut(number: int, value: bytes, size: int) -> Iterator[bytes]:
    step = size - _HEAD.size
    for offset in range(0, len(value) or 1, step):
        yield _HEAD.pack(_VERSION, number, offset, len(value)) + value[offset : offset + step]


class Joiner:
    """`newest` has the number of each subject's latest whole value."""

    def __init__(self, newest: Mapping[str, int] | None = None) -> None:
        self.newest = dict(newest or {})
        self._begun: dict[tuple[str, int], tuple[int, bytearray]] = {}

    def add(self, subject: str, piece: bytes, sequence: int = 0) -> bytes | None:
        """The value that this piece completes, if it is new. What is no piece is ignored."""
        if len(piece) < _HEAD.size:
            return None
        version, number, offset, total = _HEAD.unpack_from(piece)
        if version != _VERSION or number <= self.newest.get(subject, -1):
            return None
        value = piece[_HEAD.size :]
        if len(value) < total:
            if offset == 0:
                self._begun.setdefault((subject, number), (sequence, bytearray()))
            _, joined = self._begun.get((subject, number), (0, bytearray()))
            if offset <= len(joined):
                joined += value[len(joined) - offset :]
            if len(joined) < total:
                return None
            value = bytes(joined)
        self.newest[subject] = number
        self._begun = {k: v for k, v in self._begun.items() if k[0] != subject or k[1] > number}
        return value

    def resume_after(self, sequence: int) -> int:
        """Where another reader must go on from, so as to see all of each unfinished value."""
        return min((first - 1 for first, _ in self._begun.values()), default=sequence)
