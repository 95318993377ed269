"""Pausing and resuming machines, by hand and as their pauses begin and end."""

from collections.abc import Callable

from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.driver import Driver
from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.pauses import Pauses


class Schedule:
    """`release` passes on the rows that a machine holds back, which belong to the time before."""

    def __init__(
        self, batch: Batch, driver: Driver, release: Callable[[Machine, float], None]
    ) -> None:
        self.pauses = Pauses(batch)
        self._driver, self._release = driver, release

    def follow(self, machine: Machine, now: float) -> None:
        """One that was paused by hand stays so until it is resumed by hand."""
        facts = machine.facts
        holding, machine.pauses_due = self.pauses.of(machine.name, now, facts.left_pauses)
        pause = holding[0] if holding else None
        if pause != facts.pause and (facts.pause or not machine.monitor.paused):
            facts.pause = pause
            self._switch(machine, pause is not None, now)

    def pause(self, machine: Machine, now: float) -> None:
        machine.facts.pause = None
        self._switch(machine, True, now)

    def resume(self, machine: Machine, now: float, user: str | None) -> None:
        """A pause of this machine alone ends. Any other goes on without it."""
        holding, _ = self.pauses.of(machine.name, now, ())
        for pause in holding:
            if pause.match == (machine.name,):
                self.pauses.cancel(pause.id, user, now)
        machine.facts.pause, machine.facts.left_pauses = None, tuple(p.id for p in holding)
        self._switch(machine, False, now)

    def _switch(self, machine: Machine, paused: bool, now: float) -> None:
        monitor = machine.monitor
        self._release(machine, now)
        self._driver.command(machine, now, monitor.pause if paused else monitor.resume)
        if not paused:
            machine.resumed = now
