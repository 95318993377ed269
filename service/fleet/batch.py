"""The changes that are gathering for the next commit, and the choice of machines to save.

Saving a machine costs many times more than a reading does. So a batch commits its rows to the
journal, and a machine is saved only when something happens to it that the journal does not hold,
or when the journal since its last saving would take too long to replay.
"""

import logging
import math
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from millwatch.service.fleet.changes import Changes, Entry, Remark, SetAside
from millwatch.service.fleet.gauges import pack_gauges
from millwatch.service.fleet.history import Chunk
from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.window import Window
from millwatch.service.transports.quoting import clipped

# How much a restart may have to replay: one for each row, and one for each `_WORK_BYTES` in them.
_LEAST_WORK, _WORK_A_MACHINE, _WORK_BYTES = 80_000, 20, 256
# Machines fall due together, so one batch saves only this many and a share of its rows.
_SAVES, _ROWS_A_SAVE = 4, 8


class _Mark(NamedTuple):
    position: int
    work: int


class Batch:
    """`touched` machines have had readings. `urgent` ones must be saved with this commit."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.changes = Changes(1)
        self.touched: set[Machine] = set()
        self.urgent: set[Machine] = set()
        self.values: dict[str, dict[str, bytes]] = {}
        self.restart: int | None = None  # where the journal starts that unloaded machines need
        self.restored_at_once = math.inf  # machines; a larger fleet is saved with its gauges
        self._unsaved: OrderedDict[Machine, _Mark] = OrderedDict()
        self._unshown: set[Machine] = set()
        self._work = 0
        self._storing: list[Chunk] = []

    def count(self, messages: int, arrival: float) -> None:
        self.changes.messages += messages
        self.changes.arrival = arrival

    def remark(self, kind: Hashable, line: str, level: int = logging.INFO) -> None:
        self.changes.remarks.append(Remark(kind, level, line))

    @contextmanager
    def surviving(self, task: str) -> Iterator[None]:
        """Log a fault in millwatch, where the fleet is better off without the task than ended."""
        try:
            yield
        except Exception as error:
            self.remark(task, f"{task} raised {error!r}", logging.ERROR)

    def skip(self, source: str, reason: str, what: str, count: int = 1) -> None:
        self.changes.skipped[source, reason] += count
        level = logging.INFO if reason in ("repeat", "retained") else logging.WARNING
        self.remark((source, reason), f"skipped {what} ({reason})", level)

    def set_aside(self, source: str, topic: str, payload: bytes, error: Exception) -> None:
        self.changes.set_aside.append(SetAside(source, topic, payload, repr(error)))
        self.skip(source, "set_aside", f"a message on {clipped(topic)}: it raised {error!r}")

    def keep_values(self, owner: str, values: Mapping[str, bytes]) -> None:
        """Store each value under its key. An empty one deletes the key."""
        for key, value in values.items():
            self.changes.values[owner, key] = value
            self.values.setdefault(owner, {})[key] = value
            if not value:
                del self.values[owner][key]

    def drop(self, machine: Machine) -> None:
        self.touched.discard(machine)
        self.urgent.discard(machine)
        self._unsaved.pop(machine, None)
        self.changes.forgotten.add(machine.name)
        self.changes.history[:] = [c for c in self.changes.history if c.machine != machine.name]

    def unstored(self, machine: str) -> list[Chunk]:
        """The chunks of a machine's history that are not yet committed."""
        return [c for c in (*self._storing, *self.changes.history) if c.machine == machine]

    def recall(self, entry: Entry, rows: int) -> None:
        """Take note of an entry that was committed before the restart."""
        self.restart = self.restart or entry.position
        self._file(entry.position, entry.messages, rows, len(entry.records))
        self.changes.position = entry.position + 1

    def replayed(self, machine: Machine) -> None:
        """It has had its rows from before the restart, and needs them until it is saved."""
        if self.restart and machine in self.touched:
            self._unsaved[machine] = _Mark(self.restart, 0)
            self._unsaved.move_to_end(machine, last=False)

    def close(self, machines: int, everything: bool) -> Changes:
        """Hand over the changes, and begin the next batch."""
        changes, unsaved = self.changes, self._unsaved
        rows = len(changes.journal)
        self._file(changes.position, changes.messages, rows, sum(map(len, changes.journal)))
        overdue = self._work - max(_LEAST_WORK, _WORK_A_MACHINE * machines)
        most = len(self.urgent) + _SAVES + rows // _ROWS_A_SAVE
        for machine, mark in unsaved.items():
            if not everything and (mark.work > overdue or len(self.urgent) >= most):
                break
            self.urgent.add(machine)
        for machine in self.urgent:
            self._save(machine, machines > self.restored_at_once)
        self._unshown |= self.urgent
        self.urgent.clear()
        oldest = next(iter(unsaved.values())).position if unsaved else None
        needed = self.window.start, self.restart, oldest
        changes.journal_start = min(filter(None, needed), default=changes.position)
        self._storing = changes.history
        self.changes = Changes(changes.position + bool(changes))
        return changes

    def committed(self) -> None:
        """The last changes are on the disk, so their counts and checks may be shown."""
        for machine in self._unshown:
            machine.readings, machine.check = machine.expected, machine.facts.check
        self._unshown.clear()
        self._storing = []

    def _file(self, position: int, messages: int, rows: int, size: int) -> None:
        self.window.close_batch(position, messages, size)
        mark, unsaved = _Mark(position, self._work), self._unsaved
        for machine in self.touched:
            if machine not in unsaved:
                unsaved[machine] = mark
        self._work += rows + size // _WORK_BYTES
        self._unshown |= self.touched
        self.touched.clear()

    def _save(self, machine: Machine, with_gauges: bool) -> None:
        self._unsaved.pop(machine, None)
        position = self.changes.position
        try:
            saved = machine.save(position, pack_gauges(machine, position) if with_gauges else b"")
        except Exception as error:  # it goes back to its last saving; the others must carry on
            machine.problem = f"its state cannot be saved: {error!r}"
            self.remark("unsaved", f"{machine.name}: {machine.problem}", logging.ERROR)
            return
        self.changes.machines.append(saved)
        profile = machine.profile
        if profile and profile.key != machine.stored and profile.key not in self.changes.profiles:
            self.changes.profiles[profile.key] = profile.pack()
        machine.stored = saved.profile
