"""A machine's evidence as it is recorded: every observation, and ever coarser means and extremes.

Each level gathers with the machine's state, and leaves in chunks, of which the store keeps the
newest `CHUNKS`. What leaves one level also enters the next. So an observation costs one copy, and
all the arithmetic is done a chunk at a time.
"""

import struct
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import orjson
from xxhash import xxh32_intdigest

from millwatch.detectors.readings import Floats
from millwatch.service.fleet.changes import pack_parts, unpack_parts
from millwatch.service.fleet.history import Chunk, Kind
from millwatch.service.fleet.points import Series, as_points, merged, observation_type, point_type

# Each level, and the seconds in one of its points. With 64 chunks each, they reach back 4,096
# observations, 17 hours, 14 days, 85 days and 512 days.
LEVELS: dict[Kind, float] = {"all": 0, "1m": 60, "20m": 1200, "2h": 7200, "12h": 43200}
_KINDS, _WIDTHS = list(LEVELS), list(LEVELS.values())
_OBSERVATIONS, _POINTS = 64, 16  # in a chunk
_TOGETHER = 1.0  # seconds within which the rows of different signals are one observation
_pack_time = struct.Struct("<d").pack


class Recorder:
    """`numbers` counts the chunks that have left each level, and `tails` has the rest."""

    __slots__ = ("_came", "_machine", "_names", "_room", "_usual", "numbers", "tails", "time")

    def __init__(self, machine: str) -> None:
        self.numbers, self.tails = [0] * len(LEVELS), [bytearray() for _ in LEVELS]
        self._machine = machine
        self._names: Sequence[str] = ()
        self._came: set[str] = set()  # the signals of the latest observation
        self._usual: Sequence[str] | None = None  # the same, if they came in one row
        self.time = 0.0  # at which that began
        # The first chunk is short by chance, or the machines that start together would all fill
        # theirs in the same moment for ever after.
        self._room = (
            _OBSERVATIONS - xxh32_intdigest(machine.encode(errors="replace")) % _OBSERVATIONS
        )

    def add(
        self, time: float, came: Sequence[str], names: Sequence[str], bands: Floats
    ) -> Sequence[Chunk] | None:
        """Note the monitor's `bands` for `names`, after a row of the signals that `came`. None
        means that the row changed nothing, as a late one does not."""
        if names is not self._names:
            self._rename(names)
        tail, entry = self.tails[0], _pack_time(time) + bands.tobytes()
        if came is not self._usual or time <= self.time:
            if tail.endswith(entry):
                return None
            if self._came.isdisjoint(came) and tail and 0 <= time - self.time < _TOGETHER:
                tail[-len(entry) :], self._usual = entry, None
                self._came.update(came)
                return ()
            self._came, self._usual = set(came), came or None
        chunks = () if self._room else self._cut()
        tail += entry
        self.time = time
        self._room -= 1
        return chunks

    def tail(self, level: int) -> Series:
        """A copy."""
        if level == 0:
            return Series(self._names, as_points(self._observations()))
        points = np.frombuffer(bytes(self.tails[level]), point_type(len(self._names)))
        return Series(self._names, points)

    def pack(self) -> bytes:
        head = self.numbers, self._names, sorted(self._came), self.time, self._room
        return pack_parts(orjson.dumps(head), *map(bytes, self.tails))

    @classmethod
    def unpack(cls, machine: str, data: bytes) -> Self:
        self, (head, *tails) = cls(machine), unpack_parts(data)
        self.numbers, self._names, came, self.time, self._room = orjson.loads(head)
        self._came, self.tails = set(came), list(map(bytearray, tails))
        return self

    def _observations(self) -> Any:
        signals = len(self._names)
        exact = np.frombuffer(bytes(self.tails[0]), observation_type(signals, "<f8"))
        with np.errstate(over="ignore"):
            return exact.astype(observation_type(signals))

    def _rename(self, names: Sequence[str]) -> None:
        """A signal has joined, or a profile has put them in another order."""
        if names != self._names:
            signals = len(names)
            latest = self.tail(0).of(names)
            observations = np.empty(len(latest), observation_type(signals, "<f8"))
            observations["time"], observations["lines"] = latest["last"], latest["lines"][:, :, :3]
            coarser = [self.tail(level).of(names) for level in range(1, len(LEVELS))]
            self.tails = [bytearray(each.tobytes()) for each in (observations, *coarser)]
        self._names = names

    def _cut(self) -> list[Chunk]:
        leaving = self._observations()
        chunks, points = [self._chunk(0, leaving)], as_points(leaving)
        self.tails[0].clear()
        self._room = _OBSERVATIONS
        for level in range(1, len(LEVELS)):
            tail, size = self.tails[level], points.itemsize
            points = np.frombuffer(tail[-size:] + points.tobytes(), points.dtype)
            tail[-size:] = merged(points, points["first"] // _WIDTHS[level]).tobytes()
            if len(tail) <= _POINTS * size:
                break
            points = np.frombuffer(tail[:-size], points.dtype)  # the last may yet take more
            del tail[:-size]
            chunks.append(self._chunk(level, points))
        return chunks

    def _chunk(self, level: int, points: Any) -> Chunk:
        self.numbers[level] += 1
        data = Series(self._names, points).pack()
        return Chunk(self._machine, _KINDS[level], self.numbers[level] - 1, data)
