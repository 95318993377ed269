"""Self-taught machines: their lessons, and the fits that they wait for."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from millwatch.detectors.events import Event, Ready
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block
from millwatch.offline.text.units import spell_duration
from millwatch.service.fleet import journal
from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.changes import StoredRows, pack_block
from millwatch.service.fleet.machine import Machine

_ROWS_IN_MEMORY = 32  # of each machine


def queue_shelf(machine: str) -> str:
    """Its lessons are under its name, and no name holds a line break."""
    return f"\n{machine}"


@dataclass(frozen=True, slots=True, eq=False)
class FitRequest:
    """Fit a profile to the machine's first `lessons`, and give it to `Fleet.deliver_fit`."""

    machine: str
    ready: Ready
    lessons: int


class Learning:
    """`waiting` has the fits that are wanted, oldest first. Their lessons are committed with the
    same batch.

    A profile takes effect at a fixed count, so the rows after that wait for it. All but a few wait
    in the store, and so intake need never wait. `behind` has the machines that could now take them.
    """

    def __init__(self, batch: Batch) -> None:
        self.waiting: dict[str, FitRequest] = {}
        self.behind: set[Machine] = set()
        self._batch = batch
        self._asked: dict[str, FitRequest] = {}

    def next(self) -> FitRequest | None:
        return next(iter(self.waiting.values()), None)

    def committed(self) -> None:
        self.waiting |= self._asked
        self._asked.clear()

    def keep(self, machine: Machine, lesson: Block) -> None:
        if machine.facts.taught:
            shelved = StoredRows(machine.name, machine.facts.lessons, pack_block(lesson))
            self._batch.changes.lessons.append(shelved)
            machine.facts.lessons += 1

    def shelve_queue(self, machine: Machine) -> None:
        """The first row stays, as the monitor has begun it."""
        if len(machine.queue) > _ROWS_IN_MEMORY:
            rows, machine.queue[1:] = journal.pack_rows(machine.queue[1:]), []
            shelved = StoredRows(queue_shelf(machine.name), machine.facts.queued, rows)
            self._batch.changes.lessons.append(shelved)
            machine.facts.queued += 1
            self._batch.urgent.add(machine)

    def take_queue(self, machine: Machine, stored: Iterable[bytes]) -> None:
        """Put back all that `shelve_queue` has stored."""
        machine.queue[1:1] = journal.unpack_rows(b"".join(stored))
        machine.facts.queued = 0
        self.behind.discard(machine)
        self._batch.changes.lessons_over.add(queue_shelf(machine.name))

    def ready(self, machine: Machine, ready: Ready) -> Sequence[Event]:
        if not machine.facts.taught:  # it was given the very profile that it had made
            return machine.monitor.adopt(None)
        machine.facts.ready = ready, machine.facts.lessons
        self.ask(machine)
        return ()

    def ask(self, machine: Machine) -> None:
        """Ask, or ask again, for the fit that the machine awaits."""
        if facts_ready := machine.facts.ready:
            self.waiting.pop(machine.name, None)
            self._asked[machine.name] = FitRequest(machine.name, *facts_ready)

    def answer(self, machine: Machine, result: Profile | str) -> Sequence[Event]:
        """Give the machine its profile, or the reason that there is none."""
        del self.waiting[machine.name]
        if isinstance(result, str):
            machine.facts.fit_problem = f"no profile could be fitted: {result}"
            sequel = "It keeps the one it has" if machine.monitor.profile else "It goes on learning"
            line = f"{machine.name}: {machine.facts.fit_problem}. {sequel}"
            self._batch.remark("unfitted", line, logging.WARNING)
            return machine.monitor.adopt(None)
        machine.facts.fit_problem = None
        if machine.monitor.profile is None:
            interval = spell_duration(result.promise.false_check_interval)
            line = f"{machine.name} is now watched, at one false check in {interval}"
            self._batch.remark("fitted", line)
        return machine.monitor.adopt(result)

    def review(self, machine: Machine) -> None:
        """See whether a machine's fit has taken effect."""
        facts = machine.facts
        if facts.ready and not machine.monitor.awaiting:
            if facts.ready[0].last:
                self.discard(machine)
            facts.ready = None
            self._batch.urgent.add(machine)

    def discard(self, machine: Machine) -> None:
        """Throw away the machine's lessons, and any fit that it awaits."""
        name, facts, changes = machine.name, machine.facts, self._batch.changes
        facts.ready, facts.lessons = None, 0
        self.waiting.pop(name, None)
        self._asked.pop(name, None)
        changes.lessons_over.add(name)
        changes.lessons[:] = [lesson for lesson in changes.lessons if lesson.shelf != name]
