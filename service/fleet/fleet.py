"""Every machine, and all that can happen to one. `now` is always the host's time."""

import logging
import math
from collections.abc import Callable, Iterable

from xxhash import xxh32_intdigest

from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Row
from millwatch.service.decoders import Decoded
from millwatch.service.fleet import journal
from millwatch.service.fleet.answers import Answers
from millwatch.service.fleet.areas import placed_notice
from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.changes import Changes, Entry, SavedMachine
from millwatch.service.fleet.checks import Checks
from millwatch.service.fleet.driver import Driver
from millwatch.service.fleet.hints import Hints
from millwatch.service.fleet.learning import FitRequest, Learning
from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.pausing import Schedule
from millwatch.service.fleet.policy import Policy, own_family
from millwatch.service.fleet.unloaded import Unloaded, distribute, find_unloaded
from millwatch.service.fleet.window import Window
from millwatch.service.schema.errors import NotFoundError
from millwatch.service.schema.machines import MachineView
from millwatch.service.transports.quoting import clipped, shown

_SKIPS = {
    "repeat": "they have been seen before",
    "late": "newer ones had come first; a wait under [[machine]] would put them in order",
    "too_many_signals": "it has as many signals as [limits] allows",
}


class UnreadableError(Exception):
    """A saved machine or its profile makes no sense."""


class Fleet:
    """Call `drain`, commit what it gives, then call `committed`, with no other call between but
    `find`."""

    def __init__(
        self, policies: Callable[[str], Policy], max_machines: int, window: Window | None = None
    ) -> None:
        self.policies, self.max_machines = policies, max_machines
        self.machines: dict[str, Machine] = {}  # but for the unloaded, which `find` loads
        self._unloaded: dict[str, Unloaded] = {}
        self.elsewhere = 0  # machines in a cluster's other partitions, which count to the limit
        self.holding: set[Machine] = set()  # those with a wait, which may be holding rows back
        self.batch = Batch(window or Window())
        self.learning = Learning(self.batch)
        self.hints = Hints(self.batch)
        self.checks = Checks(self.batch, self.hints)
        self.driver = Driver(self.batch, self.learning, self.checks, self.hints)
        self.answers = Answers(self.batch, self.checks, self.driver, self.find)
        self.schedule = Schedule(self.batch, self.driver, self.release)

    @property
    def names(self) -> list[str]:
        return [*self.machines, *self._unloaded]

    @property
    def size(self) -> int:
        return len(self.machines) + len(self._unloaded)

    def find(self, name: str) -> Machine | None:
        return self._load_safely(name) if name in self._unloaded else self.machines.get(name)

    def machine(self, name: str) -> Machine:
        if machine := self.find(name):
            return machine
        raise NotFoundError(f"there is no machine {shown(name)}")

    def stored_view(self, name: str) -> MachineView | None:
        """Of an unloaded machine, if that can be had without loading it."""
        if (unloaded := self._unloaded.get(name)) and (view := unloaded.view()):
            policy = self.policies(name)
            view.area, view.line = policy.area, policy.line
            return view
        return None

    def take(self, decoded: Decoded, source: str, now: float, topic: str) -> None:
        """Apply one message. If a monitor raises, the other rows are applied before we do."""
        batch, failure = self.batch, None
        for row, timed in zip(decoded.rows, decoded.timed):  # noqa: B905 (the keyword is slow)
            machine = self.machines.get(row.machine) or self._admit(row, source, now)
            if machine is None:
                continue
            facts = machine.facts
            if timed and machine.timing.is_frozen(row, now, machine.monitor):
                row, timed = row._replace(time=now), False
            if not (head := machine.head) or head.signals is not row.signals:
                head = machine.head = journal.head_of(row, facts.born)
            record = head.line + head.pack(row.time, *row.values)
            if timed and not batch.window.admit(record):
                what = f"readings of {row.machine}: {_SKIPS['repeat']}"
                batch.skip(source, "repeat", what, len(row.signals))
                machine.timing.refuse(row.signals, "repeat", now)
                continue
            if now >= machine.pauses_due:
                self.schedule.follow(machine, now)
            if facts.untimed or not timed:
                self._follow_clock(machine, row, timed, now)
            batch.changes.journal.append(record)
            facts.heard, facts.source = now, source
            if facts.wait:
                self.holding.add(machine)
            failure = self.driver.read(machine, row, now) or failure
        if decoded.units:
            self._note_units(decoded.units, now)
        for skip in decoded.skips:
            whose = " of ".join(filter(None, (skip.signal, skip.machine))) or "a message"
            batch.skip(source, skip.reason, f"{whose} on {clipped(topic)}: {skip.detail}")
            if machine := self.machines.get(skip.machine or ""):
                machine.timing.refuse((skip.signal or "",), skip.reason, now)
        if decoded.bad_time:
            line = f"{clipped(topic)}: {decoded.bad_time}. The arrival time is used instead"
            batch.remark((source, "time"), line, logging.WARNING)
        if failure:
            raise failure

    def mark_offline(self, names: Iterable[str], message: bytes, redelivered: bool) -> None:
        """The devices of these machines have died, so their held values are stale."""
        digest = float(xxh32_intdigest(message))
        for machine in filter(None, map(self.find, names)):
            marker = Row(machine.name, digest, (), ())
            if self.batch.window.admit(journal.encode(marker, machine.facts.born)) or (
                not redelivered  # a device's last words are the same at each death
            ):
                self.mark(marker, machine.facts.heard)

    def release(self, machine: Machine, now: float) -> None:
        """Stop waiting for late readings."""
        self.holding.discard(machine)
        if machine.reorder.held:
            self.mark(Row(machine.name, journal.RELEASE, (), ()), now)

    def mark(self, marker: Row, now: float) -> None:
        """Journal a row with no signals, and have its machine act on it."""
        machine = self.machines[marker.machine]
        self.batch.changes.journal.append(journal.encode(marker, machine.facts.born))
        self.driver.read(machine, marker, now)

    def clock_jumped(self, seconds: float) -> None:
        """The host's clock has been set. Only readings with no time of their own can tell."""
        for machine in map(self.machine, self.names):
            machine.facts.heard += seconds
            machine.pauses_due = -math.inf
            if machine.facts.untimed:
                self.mark(Row(machine.name, journal.INTERRUPT, (), ()), machine.facts.heard)
        self.batch.remark("clock", f"the host's clock jumped {seconds:+,.0f} s", logging.WARNING)

    def deliver_fit(self, request: FitRequest, result: Profile | str, now: float) -> None:
        """Answer a request with a profile, or with the reason that there is none."""
        if self.learning.waiting.get(request.machine) is request:
            machine = self.machines[request.machine]
            if not self.driver.command(machine, now, lambda: self.learning.answer(machine, result)):
                # Its rows would queue for ever.
                self.learning.discard(machine)
                self.driver.command(machine, now, machine.monitor.relearn)

    def catch_up(self, machine: Machine, stored: Iterable[bytes], now: float) -> None:
        """Give a machine that is behind the rows that have waited in the store."""
        self.driver.command(machine, now, lambda: self.learning.take_queue(machine, stored))

    def attend(self, machine: Machine, now: float) -> None:
        """Do what has fallen due: the start or the end of a pause, and a reminder."""
        if now >= machine.pauses_due:
            self.schedule.follow(machine, now)
        self.checks.remind(machine, now)

    def apply_policy(self, machine: Machine, now: float) -> None:
        """Bring a machine into line with `policies`, after a restart or a reload."""
        policy = machine.policy = self.policies(machine.name)
        facts = machine.facts
        machine.silence, facts.family = policy.silence, policy.family or own_family(machine.name)
        if policy.wait != facts.wait:
            self.release(machine, now)
        if not machine.follows_policy:
            if machine.is_given_another and (policy.profile or not facts.taught):
                self.learning.discard(machine)
            teaching = facts.teaching
            self.driver.command(machine, now, machine.switch)
            if facts.teaching != teaching:  # a fit that is under way is for the old budget
                self.learning.ask(machine)

    def drain(self, everything: bool = False) -> Changes:
        """The changes since the last call. With `everything`, a restart has nothing to replay."""
        self.settle()
        for machine in self.batch.touched:
            if machine.queue:
                self.learning.shelve_queue(machine)
        notices = self.batch.changes.notices
        notices[:] = [placed_notice(notice, self.policies) for notice in notices]
        return self.batch.close(self.size, everything)

    def settle(self) -> None:
        """Bring the batch's counts up to date with the monitors'."""
        for machine in self.batch.touched:
            if machine.facts.ready:
                self.learning.review(machine)
            if machine.monitor.readings != machine.expected:
                machine.has_skipped = True
                if machine.has_gauges:  # which would count what it has skipped
                    self.batch.urgent.add(machine)
                for reason, count in machine.recount().items():
                    what = f"readings of {machine.name}: {_SKIPS[reason]}"
                    self.batch.skip(machine.facts.source, reason, what, count)

    def committed(self) -> None:
        self.batch.committed()
        self.learning.committed()

    def restore(
        self,
        saved: Iterable[SavedMachine],
        profile: Callable[[str], bytes],
        entries: Iterable[Entry],
        now: float,
        at_once: int | None = None,
    ) -> None:
        """Take up a stored fleet. All but the first `at_once` machines are left unloaded."""
        self.batch.restored_at_once = math.inf if at_once is None else at_once
        self._unloaded = find_unloaded(saved, profile, self.policies, now)
        distribute(entries, self._unloaded, self.batch)
        for name in self.names[:at_once]:
            try:
                self._load(self._unloaded.pop(name))
            except ValueError as error:
                raise UnreadableError(f"machine {shown(name)}: {error}") from None
        self._free_journal()

    def _load_safely(self, name: str) -> Machine:
        """Its checksum was right, and others of this version were read. So if it cannot be, that
        is a fault in millwatch, which must not cost the other machines their daemon."""
        unloaded = self._unloaded.pop(name)
        try:
            self._load(unloaded)
        except Exception as error:
            self.batch.set_aside("state", f"the saved state of {name}", unloaded.saved.data, error)
            self.batch.changes.forgotten.add(name)
            self.learning.discard(afresh := self._add(name, "", unloaded.found))
            self.learning.take_queue(afresh, ())
            self.machines[name].problem = f"it started afresh, as its state raised {error!r}"
        self._free_journal()
        return self.machines[name]

    def _load(self, unloaded: Unloaded) -> None:
        """Replay its rows as they first ran, and then apply the present policy."""
        machine = Machine.restore(
            unloaded.saved, unloaded.profile, self.policies(unloaded.saved.name)
        )
        facts, self.machines[machine.name] = machine.facts, machine
        self.learning.ask(machine)
        self.learning.review(machine)
        for row, arrival in unloaded.rows_since(facts):
            facts.heard = arrival or facts.heard
            self.driver.read(machine, row, facts.heard)
        self.batch.replayed(machine)
        machine.recount()
        machine.readings = machine.expected
        self.learning.review(machine)
        if facts.queued and not machine.is_blocked:
            self.learning.behind.add(machine)
        if facts.uncopied:
            self.checks.uncopied.add(machine)
        if machine.reorder.held:
            self.holding.add(machine)
        self.apply_policy(machine, unloaded.found)

    def _free_journal(self) -> None:
        if not self._unloaded:
            self.batch.restart = None

    def _admit(self, row: Row, source: str, now: float) -> Machine | None:
        name = row.machine
        if name in self._unloaded:
            return self._load_safely(name)
        if self.size + self.elsewhere >= self.max_machines:
            what = f"readings of {name}: [limits] allows {self.max_machines:,} machines"
            self.batch.skip(source, "too_many_machines", what, len(row.signals))
            return None
        return self._add(name, source, now)

    def _add(self, name: str, source: str, now: float) -> Machine:
        policy = self.policies(name)
        machine = Machine.new(name, policy, self.batch.changes.position, source, now)
        self.machines[name] = machine
        self.batch.urgent.add(machine)
        line = f"{name} is a new machine, now {machine.monitor.status}"
        self.batch.remark("new", ": ".join(filter(None, (line, policy.unserved))))
        return machine

    def _follow_clock(self, machine: Machine, row: Row, timed: bool, now: float) -> None:
        """A signal that goes between arrival times and its own is not late, however far behind."""
        untimed = machine.facts.untimed
        if untimed.isdisjoint(row.signals) if timed else untimed.issuperset(row.signals):
            return
        if not timed and len(untimed) >= machine.facts.settings.max_signals:
            return
        self.release(machine, now)
        if machine.monitor.is_late(row.time, row.signals):
            self.mark(Row(machine.name, journal.INTERRUPT, (), ()), now)
        machine.facts.untimed = (untimed.difference if timed else untimed.union)(row.signals)
        self.batch.urgent.add(machine)

    def _note_units(self, units: Iterable[tuple[str, str, str]], now: float) -> None:
        stated = [(self.find(name), signal, unit) for name, signal, unit in units]
        changed = {m for m, signal, unit in stated if m and m.note_unit(signal, unit)}
        for machine in changed:
            self.batch.urgent.add(machine)
            self.apply_policy(machine, now)
