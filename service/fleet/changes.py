"""What the fleet asks to have committed, all or nothing, and what it is restored from."""

import struct
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import orjson
from pydantic import ConfigDict, TypeAdapter

from millwatch.detectors.readings import Block
from millwatch.service.fleet.history import Chunk
from millwatch.service.schema.checks import CheckRecord

# Left alone, pydantic writes NaN as null and then refuses it. It takes no config for a bare class.
_CONSTANTS = ConfigDict(ser_json_inf_nan="constants")
_RECORD = TypeAdapter(tuple[CheckRecord], config=_CONSTANTS)
_LENGTH = struct.Struct("<I")
SET_ASIDE_BYTES = 65_536  # of a payload that are stored


class SavedMachine(NamedTuple):
    name: str
    profile: str | None  # a key of `Changes.profiles`
    data: bytes


class Entry(NamedTuple):
    """A batch in the journal."""

    position: int
    messages: int
    arrival: float
    records: bytes


class StoredRows(NamedTuple):
    """One of a machine's lessons, or some of the rows that wait for its fit, counted from 0."""

    shelf: str
    number: int
    data: bytes


class Remark(NamedTuple):
    """A line for the log. Lines of one `kind` are rationed together."""

    kind: Hashable
    level: int
    line: str


News = Literal[
    "opened", "grew", "hinted", "reminder", "closed", "corrected",  # of a check
    "silent", "heard", "partly_blind", "covered",  # of a machine
    "down", "impaired", "forgotten", "qos_0", "up",  # of a source, which `machine` then names
]  # fmt: skip
SOURCE_NEWS = ("down", "impaired", "forgotten", "qos_0", "up")


@dataclass(frozen=True, slots=True)
class Notice:
    """News for the notifiers. `at` is a host time. The fleet fills in `area` and `line`."""

    kind: News
    machine: str
    at: float
    record: CheckRecord | None = None
    text: str | None = None  # for a person, in place of the usual words
    area: str | None = None
    line: str | None = None


_NOTICE = TypeAdapter(tuple[Notice], config=_CONSTANTS)


@dataclass(frozen=True, slots=True)
class SetAside:
    """A message that made the code raise, kept so that the cause can be found."""

    source: str
    topic: str
    payload: bytes
    error: str


@dataclass(slots=True)
class Changes:
    """One batch's effects. Apply `forgotten` and `lessons_over` before the rest."""

    position: int
    messages: int = 0
    arrival: float = 0.0  # of the latest
    journal: list[bytes] = field(default_factory=list)
    journal_start: int = 0  # entries before this position are no longer needed
    forgotten: set[str] = field(default_factory=set)
    lessons_over: set[str] = field(default_factory=set)  # shelves
    machines: list[SavedMachine] = field(default_factory=list)
    profiles: dict[str, bytes] = field(default_factory=dict)
    checks: dict[str, CheckRecord] = field(default_factory=dict)
    lessons: list[StoredRows] = field(default_factory=list)
    history: list[Chunk] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    # By owner and key: a decoder's aliases, for one. An empty value deletes its key.
    values: dict[tuple[str, str], bytes] = field(default_factory=dict)
    row_batches: list[tuple[int, bytes]] = field(default_factory=list)  # for a cluster's partitions
    # These two are to be told after the commit, not stored. Skips are by source and reason.
    skipped: Counter[tuple[str, str]] = field(default_factory=Counter)
    remarks: list[Remark] = field(default_factory=list)

    def __bool__(self) -> bool:
        """Whether there is anything to commit. The other lists fill only along with these."""
        return bool(
            self.journal
            or self.forgotten
            or self.machines
            or self.checks
            or self.history
            or self.set_aside
            or self.values
            or self.row_batches
        )


def pack_record(record: CheckRecord) -> bytes:
    return _RECORD.dump_json((record,))[1:-1]


def unpack_record(data: bytes) -> CheckRecord:
    return _RECORD.validate_json(b"[%s]" % data)[0]


def pack_notice(notice: Notice) -> bytes:
    return _NOTICE.dump_json((notice,))[1:-1]


def unpack_notice(data: bytes) -> Notice:
    return _NOTICE.validate_json(b"[%s]" % data)[0]


def pack_parts(*parts: bytes) -> bytes:
    return b"".join(piece for part in parts for piece in (_LENGTH.pack(len(part)), part))


def unpack_parts(data: bytes) -> list[bytes]:
    at, parts = 0, []
    while at < len(data):
        start = at + _LENGTH.size
        at = start + _LENGTH.unpack_from(data, at)[0]
        parts.append(data[start:at])
    return parts


def pack_block(block: Block) -> bytes:
    arrays = (array.astype("<f8", copy=False).tobytes() for array in (block.times, block.values))
    return pack_parts(orjson.dumps((block.machine, block.signals)), *arrays)


def unpack_block(data: bytes) -> Block:
    head, *arrays = unpack_parts(data)
    machine, signals = orjson.loads(head)
    times, values = (np.frombuffer(array, "<f8").astype(np.float64) for array in arrays)
    return Block(machine, tuple(signals), times, values.reshape(len(times), len(signals)))
