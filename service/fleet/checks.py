"""The life of a check: its table of steps, and each step's count, notice and log line."""

import logging
from dataclasses import replace
from enum import Enum, auto
from typing import Literal

from detectors.errors import InputError
from detectors.events import Check
from detectors.examples import MAX_CAUSE_LENGTH
from offline.sentences import latest_news, sentence
from service.backend import MAX_NOTE_LENGTH, CheckRecord, ConflictError, Outcome
from service.fleet.batch import Batch
from service.fleet.changes import Notice
from service.fleet.hints import Hints
from service.fleet.machine import Machine

Step = Literal["acknowledged"] | Outcome


class _Effect(Enum):
    MOVE = auto()  # the step becomes the check's stage
    STAY = auto()  # a harmless repeat
    REFUSE = auto()


MOVE, STAY, REFUSE = _Effect

# A verdict on a check that closed without one is still worth recording.
# fmt: off
_STEPS: tuple[Step, ...] = (
                     "acknowledged", "nothing", "fault", "recovered", "withdrawn")
_LIFE = {
    "open":         (MOVE,           MOVE,      MOVE,    MOVE,        MOVE),
    "acknowledged": (STAY,           MOVE,      MOVE,    MOVE,        MOVE),
    "nothing":      (REFUSE,         STAY,      REFUSE,  STAY,        STAY),
    "fault":        (REFUSE,         REFUSE,    STAY,    STAY,        STAY),
    "recovered":    (REFUSE,         MOVE,      MOVE,    STAY,        STAY),
    "withdrawn":    (REFUSE,         MOVE,      MOVE,    STAY,        STAY),
}
# fmt: on


def _moved(record: CheckRecord, step: Step, now: float) -> CheckRecord:
    """The check after a step: the same object if the step changes nothing."""
    effect = _LIFE[record.outcome or record.state][_STEPS.index(step)]
    if effect is REFUSE:
        wish = "acknowledged" if step == "acknowledged" else f'given the verdict "{step}"'
        raise ConflictError(
            f'check {record.check.id} is already closed as "{record.outcome}", '
            f"so it cannot be {wish}"
        )
    if effect is STAY:
        return record
    if step == "acknowledged":
        return replace(record, state="acknowledged", acknowledged_at=now)
    return replace(record, state="closed", outcome=step, closed_at=record.closed_at or now)


def annotate(record: CheckRecord, cause: str | None, note: str | None) -> CheckRecord:
    """The check with a cause and a note. One that is left out keeps what was there."""
    for name, text, most in (("cause", cause, MAX_CAUSE_LENGTH), ("note", note, MAX_NOTE_LENGTH)):
        if text is not None and len(text) > most:
            raise InputError(f"the {name} is longer than the limit of {most:,} characters")
        if text is not None and any("\ud800" <= letter <= "\udfff" for letter in text):
            raise InputError(f"the {name} is not valid Unicode")
    return replace(
        record,
        cause=(cause or "").strip() or record.cause,
        note=(note or "").strip() or record.note,
    )


def _counted(counts: dict[Outcome, int], outcome: Outcome, change: int) -> dict[Outcome, int]:
    """A copy, since a view may hold the old counts."""
    return counts | {outcome: counts.get(outcome, 0) + change}


class Checks:
    def __init__(self, batch: Batch, hints: Hints) -> None:
        self._batch, self._hints = batch, hints

    def open(self, machine: Machine, check: Check, now: float) -> None:
        record = CheckRecord(check, now)
        machine.ledger.check = self._batch.changes.checks[check.id] = record
        self._batch.changes.notices.append(Notice("opened", machine.name, now, record))
        self._hints.begin(machine, check.time)
        line = f"check {check.id}: {sentence(check)}"
        self._batch.remark(("check", machine.name), line, logging.WARNING)

    def grow(self, machine: Machine, check: Check, now: float) -> None:
        if before := machine.ledger.check:
            record = replace(before, check=check)
            machine.ledger.check = self._batch.changes.checks[check.id] = record
            self._batch.changes.notices.append(Notice("grew", machine.name, now, record))
            line = f"check {check.id} grew: {latest_news(check)}"
            self._batch.remark(("check", machine.name), line, logging.WARNING)

    def close(self, machine: Machine, step: Step, now: float) -> None:
        """Close the machine's open check, if it has one, with no verdict."""
        if machine.ledger.check:
            self.advance(machine, machine.ledger.check, step, now)

    def advance(
        self,
        machine: Machine | None,
        before: CheckRecord,
        step: Step,
        now: float,
        cause: str | None = None,
        note: str | None = None,
    ) -> CheckRecord:
        """Take a step. `machine` is None if the check has outlived it."""
        annotate(_moved(before, step, now), cause, note)  # a refusal changes nothing
        if machine and before.state != "closed" and step != "acknowledged":
            self._hints.conclude(machine, now)  # what comes after this is no part of the fault
            before = machine.ledger.check or before
        record = annotate(_moved(before, step, now), cause, note)
        check, changes = record.check, self._batch.changes
        if record == before:
            return record
        changes.checks[check.id] = record
        if record.state == "closed" and before.state != "closed":
            changes.notices.append(Notice("closed", check.machine, now, record))
            self._batch.remark(("check", check.machine), f"check {check.id} closed: {step}")
        if machine is None:
            return record
        ledger = machine.ledger
        self._hints.learn(machine, record)
        if before.state != "closed":
            ledger.check = None if record.state == "closed" else record
        if record.outcome and record.outcome != before.outcome:
            ledger.outcomes = _counted(ledger.outcomes, record.outcome, 1)
            if before.outcome is None:
                ledger.closed_as = _counted(ledger.closed_as, record.outcome, 1)
            elif ledger.outcomes.get(before.outcome):  # unless it was forgotten since
                ledger.outcomes = _counted(ledger.outcomes, before.outcome, -1)
            ledger.total_delay += check.time - check.onset if record.outcome == "fault" else 0
        self._batch.urgent.add(machine)
        return record
