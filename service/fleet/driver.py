"""Runs a machine's monitor, and attends to what it says. `now` is always the host's time."""

import logging
from collections.abc import Callable, Sequence

from millwatch.detectors.events import Check, Event, Grown, Lesson, Ready, Recovered, Segment
from millwatch.detectors.readings import Row
from millwatch.service.fleet import history, journal
from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.checks import Checks
from millwatch.service.fleet.hints import Hints
from millwatch.service.fleet.learning import Learning
from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.timing import apply_marker

_SIGNALS_A_CHUNK = 16  # for each of these, a chunk of segments is larger


def _is_aside(machine: Machine, row: Row) -> bool:
    """The time of signals that its given profile lacks must not end the wait of the others."""
    profile = (
        None if machine.facts.taught or not machine.monitor.readings else machine.monitor.profile
    )
    return profile is not None and not any(s.name in row.signals for s in profile.sensors)


class Driver:
    """A monitor that raises harms only its own machine, whose `problem` then says so."""

    def __init__(self, batch: Batch, learning: Learning, checks: Checks, hints: Hints) -> None:
        self._batch, self._learning, self._checks, self._hints = batch, learning, checks, hints

    def read(self, machine: Machine, row: Row, now: float) -> Exception | None:
        """The one way in for a journal record, so that a replay does what the first run did."""
        self._batch.touched.add(machine)
        if row.signals:
            machine.expected += len(row.signals)
            machine.facts.silent = False
            if not machine.facts.wait or _is_aside(machine, row):
                return self._pass_on(machine, row, now)
            rows = machine.reorder.push(row, machine.facts.wait)
        else:
            rows = machine.reorder.release() + ([] if row.time == journal.RELEASE else [row])
        failures = [self._pass_on(machine, due, now) for due in rows]
        return next(filter(None, failures), None)

    def command(
        self, machine: Machine, now: float, change: Callable[[], Sequence[Event] | None]
    ) -> bool:
        """Do what the journal cannot replay, and save the machine. False if the monitor raised."""
        self._batch.touched.add(machine)
        self._batch.urgent.add(machine)
        try:
            self._attend(machine, change() or (), now)
            if machine.monitor.check is None:
                self._checks.close(machine, "withdrawn", now)
            if machine.facts.queued and not machine.is_blocked:
                self._learning.behind.add(machine)
            elif machine.queue and not machine.is_blocked:
                (begun, *rest), machine.queue = machine.queue, []
                self._note(machine, begun, now)
                for row in rest:
                    self._pass_on(machine, row, now)
        except Exception as error:
            machine.note_error(error, now)
            self._batch.remark("raised", f"{machine.name}: {machine.problem}", logging.ERROR)
            return False
        return True

    def _pass_on(self, machine: Machine, row: Row, now: float) -> Exception | None:
        """Rows that must wait for a fit are queued here, and not left to the monitor, so that each
        is charted and studied just as if the fit had taken no time."""
        if machine.queue:
            machine.queue.append(row)
            return None
        monitor = machine.monitor
        try:
            _, time, signals, values = row
            if (
                events := monitor.read(time, signals, values)
                if signals
                else apply_marker(monitor, time)
            ):
                self._attend(machine, events, now)
            if machine.facts.ready and machine.is_blocked:
                machine.queue.append(row)
            else:
                self._note(machine, row, now)
        except Exception as error:
            machine.note_error(error, now)
            return error
        return None

    def _note(self, machine: Machine, row: Row, now: float) -> None:
        monitor, recorder = machine.monitor, machine.recorder
        names = monitor.live.names
        # A new row of all its signals is the machine's present, which saves asking the monitor.
        whole = 0 < len(row.signals) == len(names) and row.time > recorder.time
        if (time := row.time if whole else monitor.last_time) is None:
            return
        chunks = recorder.add(time, row.signals, names, monitor.bands())
        if chunks is None:
            return
        if chunks:
            self._batch.changes.history += chunks
        if machine.facts.study_until and row.signals:
            self._hints.follow(machine, row, now)
        if point := machine.plot(time):
            self._chart(machine, "odds", point, 1)

    def _attend(self, machine: Machine, events: Sequence[Event], now: float) -> None:
        for event in events:
            match event:
                case Segment():
                    width = 1 + len(machine.monitor.live.names) // _SIGNALS_A_CHUNK
                    self._chart(machine, "segments", history.pack_segment(event), width)
                    continue
                case Check():
                    self._checks.open(machine, event, now)
                case Grown():
                    self._checks.grow(machine, event.check, now)
                case Recovered():
                    self._checks.close(machine, "recovered", now)
                case Lesson():
                    self._learning.keep(machine, event.block)
                case Ready():
                    self._attend(machine, self._learning.ready(machine, event), now)
            self._batch.urgent.add(machine)

    def _chart(self, machine: Machine, kind: history.Kind, entry: bytes, width: int) -> None:
        if machine.tails[kind].add(entry, width):
            self._batch.changes.history.append(machine.tails[kind].cut(machine.name, kind))
