"""What people say of a check, and what that does to its machine's monitor."""

from collections.abc import Callable

from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.checks import Checks, Remarks
from millwatch.service.fleet.driver import Driver
from millwatch.service.fleet.machine import Machine
from millwatch.service.schema.checks import Act, Answer, CheckRecord, Found
from millwatch.service.schema.errors import ConflictError


class Answers:
    """Each takes the check as last committed, and gives it back as it now stands."""

    def __init__(
        self, batch: Batch, checks: Checks, driver: Driver, find: Callable[[str], Machine | None]
    ) -> None:
        self._batch, self._checks, self._driver, self._find = batch, checks, driver, find

    def acknowledge(self, record: CheckRecord, now: float, user: str | None = None) -> CheckRecord:
        return self._checks.advance(*self._latest(record), Act(now, "acknowledged", user))

    def verdict(
        self,
        record: CheckRecord,
        found: Answer,
        remarks: Remarks,
        now: float,
        user: str | None = None,
        replace: bool = False,
    ) -> CheckRecord:
        remarks.require_valid()
        machine, before = self._latest(record)
        act, is_open = Act(now, found, user), before.state != "closed"
        wrong, check = before.outcome, None
        if replace and wrong in ("nothing", "fault") and wrong != found:
            # A verdict on a check that had closed by itself never reached the monitor.
            taught = not any(act.step in ("recovered", "withdrawn") for act in before.acts)
            is_open = bool(machine and taught and self._take_back(machine, before, wrong, now))
            if found == "planned" and machine and not is_open:  # an alarm is soon raised again
                check = self._checks.continue_as(machine, before.check, act)
                machine.monitor.check, is_open = check, check is not None
            undone = (is_open or wrong == "nothing") if machine and taught else None
            if found == "planned" and not is_open:  # too late to keep it open, but it was real
                if wrong == "fault":
                    raise ConflictError(
                        f"check {before.check.id} cannot be opened again: its machine has moved on"
                    )
                found = "fault"
            act = Act(now, found, user, wrong, undone)
        record = self._checks.advance(machine, before, act, remarks, check)
        moved = record.outcome or record.planned_at != before.planned_at
        if machine and is_open and (moved or act.replaced):
            self._driver.command(machine, now, lambda: machine.monitor.answer(found))
        return record

    def _take_back(self, machine: Machine, record: CheckRecord, wrong: Found, now: float) -> bool:
        """Whether the check is the monitor's open one again."""
        reopened = False

        def take_back() -> None:
            nonlocal reopened
            reopened = machine.monitor.take_back(record.check, wrong)

        self._driver.command(machine, now, take_back)
        return reopened

    def _latest(self, record: CheckRecord) -> tuple[Machine | None, CheckRecord]:
        machine = self._find(record.check.machine)  # which may withdraw the check
        return machine, self._batch.changes.checks.get(record.check.id, record)
