"""The format of a job's log, and the state that the log adds up to.

A commit is one batch's changes. A *whole* one holds all of the state as well, with the redelivery
window, so that those before it serve only the charts. What a commit means for other streams goes
with it as *writes*, which are made once it is stored, and again by whoever takes over meanwhile.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson

from millwatch.service.cluster.streams import Stream
from millwatch.service.fleet.changes import Changes, Entry, SavedMachine, pack_parts, unpack_parts

VERSION = 1
WRITES_DONE = b""  # in place of a commit


class StreamWrite(NamedTuple):
    """A value to store on a subject, or with `purge_before` a subject to clear."""

    stream: Stream
    subject: str
    value: bytes = b""
    purge_before: int = 0


def pack_commit(
    changes: Changes,
    window: bytes | None,
    checks: Mapping[str, bytes],
    values: Mapping[tuple[str, str], bytes],
    writes: Sequence[StreamWrite],
) -> bytes:
    """One line of JSON names the parts that follow it. A commit with a `window` is whole."""
    head = {
        "version": VERSION,
        "entry": (changes.position, changes.messages, changes.arrival),
        "journal_start": changes.journal_start,
        "whole": window is not None,
        "forgotten": list(changes.forgotten),
        "machines": [(machine.name, machine.profile) for machine in changes.machines],
        "profiles": list(changes.profiles),
        "checks": list(checks),
        "values": list(values),
        "errands": [(write.stream, write.subject, write.purge_before) for write in writes],
    }
    return pack_parts(
        orjson.dumps(head),
        b"".join(changes.journal),
        window or b"",
        *(machine.data for machine in changes.machines),
        *changes.profiles.values(),
        *checks.values(),
        *values.values(),
        *(write.value for write in writes),
    )


@dataclass(slots=True)
class State:
    """Give `apply` each commit in turn. `writes` are those of the last, which is `number`."""

    machines: dict[str, SavedMachine] = field(default_factory=dict)
    profiles: dict[str, bytes] = field(default_factory=dict)
    checks: dict[str, bytes] = field(default_factory=dict)
    values: dict[str, dict[str, bytes]] = field(default_factory=dict)
    entries: list[tuple[int, Entry]] = field(default_factory=list)  # after their commits' numbers
    writes: list[StreamWrite] = field(default_factory=list)
    window: bytes = b""
    journal_start: int = 0
    number: int = 0

    def apply(self, number: int, commit: bytes) -> bool:
        """Say whether the commit was whole."""
        self.number, self.writes = number, []
        if commit == WRITES_DONE:
            return False
        first, records, window, *rest = unpack_parts(commit)
        head, parts = orjson.loads(first), iter(rest)
        if head["version"] != VERSION:
            raise ValueError("it was written by a newer millwatch")
        if head["whole"]:
            self.machines, self.profiles, self.checks, self.values = {}, {}, {}, {}
            self.window = window
        for name in head["forgotten"]:
            self.machines.pop(name, None)
        for name, profile in head["machines"]:
            self.machines[name] = SavedMachine(name, profile, next(parts))
        self.profiles |= {key: next(parts) for key in head["profiles"]}
        self.checks |= {key: next(parts) for key in head["checks"]}
        for owner, key in head["values"]:
            owned = self.values.setdefault(owner, {})
            owned[key] = next(parts)
            if not owned[key]:
                del owned[key]
        for stream, subject, before in head["errands"]:
            self.writes.append(StreamWrite(stream, subject, next(parts), before))
        position, messages, arrival = head["entry"]
        self.entries.append((number, Entry(position, messages, arrival, records)))
        self.journal_start = head["journal_start"]
        return bool(head["whole"])
