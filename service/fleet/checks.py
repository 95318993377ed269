"""The life of a check: its table of steps, and each step's count, notice and log line."""

import logging
import math
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Check
from millwatch.detectors.examples import MAX_CAUSE_LENGTH
from millwatch.offline.output.sentences import latest_news, sentence
from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.changes import News, Notice
from millwatch.service.fleet.hints import Hints
from millwatch.service.fleet.machine import Facts, Machine
from millwatch.service.schema.checks import MAX_NOTE_LENGTH, Act, CheckRecord, Outcome, Step
from millwatch.service.schema.errors import ConflictError

_MOST_ACTS, _MOST_UPDATES = 100, 20


class _Effect(Enum):
    MOVE = auto()  # the step becomes the check's stage
    STAY = auto()  # a harmless repeat
    REFUSE = auto()  # unless it is a correction


MOVE, STAY, REFUSE = _Effect

# A verdict on a check that closed without one is still worth recording.
# fmt: off
_STEPS: tuple[Step, ...] = (
                     "acknowledged", "planned", "nothing", "fault", "recovered", "withdrawn")
_LIFE = {
    "open":         (MOVE,           MOVE,      MOVE,      MOVE,    MOVE,        MOVE),
    "acknowledged": (STAY,           MOVE,      MOVE,      MOVE,    MOVE,        MOVE),
    "planned":      (STAY,           STAY,      MOVE,      MOVE,    MOVE,        MOVE),
    "nothing":      (REFUSE,         REFUSE,    STAY,      REFUSE,  STAY,        STAY),
    "fault":        (REFUSE,         REFUSE,    REFUSE,    STAY,    STAY,        STAY),
    "recovered":    (REFUSE,         REFUSE,    MOVE,      MOVE,    STAY,        STAY),
    "withdrawn":    (REFUSE,         REFUSE,    MOVE,      MOVE,    STAY,        STAY),
}
# fmt: on


class Remarks(NamedTuple):
    """What comes with a verdict. One that is left out keeps what was there."""

    cause: str | None = None
    note: str | None = None

    def require_valid(self) -> None:
        require_text("cause", self.cause or "", MAX_CAUSE_LENGTH)
        require_text("note", self.note or "", MAX_NOTE_LENGTH)


def require_text(name: str, text: str, most: int) -> None:
    if len(text) > most:
        raise InputError(f"the {name} is longer than the limit of {most:,} characters")
    if any("\ud800" <= letter <= "\udfff" for letter in text):
        raise InputError(f"the {name} is not valid Unicode")


def _moved(record: CheckRecord, act: Act) -> CheckRecord:
    """The check after a step: the same object if the step changes nothing."""
    step, stage = act.step, record.outcome or ("planned" if record.planned_at else record.state)
    effect = MOVE if act.replaced else _LIFE[stage][_STEPS.index(step)]
    if effect is REFUSE:
        wish = "acknowledged" if step == "acknowledged" else f'given the verdict "{step}"'
        remedy = stage in ("nothing", "fault") and step != "acknowledged"
        raise ConflictError(
            f'check {record.check.id} is already closed as "{stage}", so it cannot be {wish}'
            + ", unless that is to replace the first" * remedy
        )
    if effect is STAY:
        return record
    record = _with_act(record, act)
    if step in ("nothing", "fault", "recovered", "withdrawn"):
        closed_at = record.closed_at or act.at
        cause = None if act.replaced == "fault" else record.cause
        return replace(record, state="closed", outcome=step, closed_at=closed_at, cause=cause)
    return replace(
        record,
        state="acknowledged",
        acknowledged_at=record.acknowledged_at or act.at,
        planned_at=act.at if step == "planned" else None,
        outcome=None,
        closed_at=None,
    )


def _acts(record: CheckRecord) -> tuple[Act, ...]:
    """A check of version 1 has only the times, and its next step may overwrite its outcome."""
    times: list[tuple[float | None, Step | None]] = [
        (record.acknowledged_at, "acknowledged"),
        (record.closed_at, record.outcome),
    ]
    return record.acts or tuple(Act(at, step) for at, step in times if at and step)


def _with_act(record: CheckRecord, act: Act) -> CheckRecord:
    return replace(record, acts=(*_acts(record), act)[-_MOST_ACTS:])


def _annotated(record: CheckRecord, remarks: Remarks) -> CheckRecord:
    cause, note = ((text or "").strip() for text in remarks)
    return replace(record, cause=cause or record.cause, note=note or record.note)


def _counted(counts: dict[Outcome, int], outcome: Outcome, change: int) -> dict[Outcome, int]:
    """A copy, since a view may hold the old counts."""
    return counts | {outcome: counts.get(outcome, 0) + change}


def _tally(facts: Facts, record: CheckRecord, change: int) -> None:
    """Count a closed check in or out. One from before its machine was forgotten is not there."""
    check, outcome = record.check, record.outcome
    if outcome is None or facts.outcomes.get(outcome, 0) + change < 0:
        return
    facts.outcomes = _counted(facts.outcomes, outcome, change)
    if outcome == "fault":
        facts.total_delay += change * (check.time - check.onset)
    if outcome == "nothing" and check.severity == "alarm":
        facts.dismissed_alarms = max(facts.dismissed_alarms + change, 0)
    if change < 0 and outcome in ("nothing", "fault"):
        facts.corrected = _counted(facts.corrected, outcome, 1)


class Checks:
    """`uncopied` has the machines with a check whose evidence is due to be copied."""

    def __init__(self, batch: Batch, hints: Hints) -> None:
        self.uncopied: set[Machine] = set()
        self._batch, self._hints = batch, hints

    def open(self, machine: Machine, check: Check, now: float) -> None:
        self._tell("opened", machine, CheckRecord(check, now), now)
        self._copy_evidence(machine, check, check.time)
        self._hints.begin(machine, check.time)
        line = f"check {check.id}: {sentence(check)}"
        self._batch.remark(("check", machine.name), line, logging.WARNING)

    def grow(self, machine: Machine, check: Check, now: float) -> None:
        """A rise to an alarm wants a new answer, whatever was said of the warning."""
        if not (before := machine.facts.check):
            return
        record = replace(before, check=check)
        if check.severity == "alarm" != before.check.severity:
            record = replace(_with_act(record, Act(now, "alarm")), state="open", planned_at=None)
        self._tell("grew", machine, record, now)
        line = f"check {check.id} grew: {latest_news(check)}"
        self._batch.remark(("check", machine.name), line, logging.WARNING)

    def continue_as(self, machine: Machine, earlier: Check, act: Act) -> Check | None:
        """Withdraw the open check, and give what it has found to an earlier one."""
        if not (newer := machine.facts.check):
            return None
        self.close(machine, "withdrawn", act.at, act.user)
        updates = (*earlier.updates, *newer.check.updates)[-_MOST_UPDATES:]
        return replace(
            earlier, signals=newer.check.signals, severity=newer.check.severity, updates=updates
        )

    def remind(self, machine: Machine, now: float) -> None:
        """Tell people again of a check that has long had no verdict, and no other attention."""
        record = machine.facts.check
        if record and not (record.planned_at or machine.monitor.paused):
            latest = max(record.raised_at, machine.facts.told_at, *(a.at for a in _acts(record)))
            if now - latest >= machine.policy.remind:
                self._tell("reminder", machine, record, now)

    def close(self, machine: Machine, step: Step, now: float, user: str | None = None) -> None:
        """Close the machine's open check, if it has one, with no verdict."""
        if machine.facts.check:
            self.advance(machine, machine.facts.check, Act(now, step, user))

    def advance(
        self,
        machine: Machine | None,
        before: CheckRecord,
        act: Act,
        remarks: Remarks = Remarks(),  # noqa: B008 (a tuple)
        check: Check | None = None,
    ) -> CheckRecord:
        """Take a step, after which it may stand as `check`. `machine` is None if it has gone."""
        closes = _moved(before, act).state == "closed" != before.state
        if machine and closes:
            self._hints.conclude(machine, act.at)  # what comes after this is no part of the fault
            before = machine.facts.check or before
        record = _annotated(_moved(before, act), remarks)
        if record == before:
            return record
        if record.acts is before.acts:
            record = _with_act(record, Act(act.at, "noted", act.user))
        check, changes = check or record.check, self._batch.changes
        record = replace(record, check=check)
        changes.checks[check.id] = record
        if closes or act.replaced:
            kind: News = "corrected" if act.replaced else "closed"
            changes.notices.append(Notice(kind, check.machine, act.at, record))
            self._batch.remark(("check", check.machine), f"check {check.id} {kind}: {act.step}")
        if machine:
            self._hints.learn(machine, before, record)
            self._account(machine, before, record)
        return record

    def _account(self, machine: Machine, before: CheckRecord, record: CheckRecord) -> None:
        facts = machine.facts
        if record.state == "closed":  # a later change adds nothing, but has it kept for longer
            end = -math.inf if before.state == "closed" else machine.monitor.last_time
            self._copy_evidence(machine, record.check, end or math.inf)
        if before.state != "closed" or record.state != "closed":
            facts.check = None if record.state == "closed" else record
        if record.outcome != before.outcome:
            _tally(facts, before, -1)
            _tally(facts, record, 1)
            if record.outcome and not (before.outcome or any(a.replaced for a in record.acts)):
                facts.closed_as = _counted(facts.closed_as, record.outcome, 1)
        self._batch.urgent.add(machine)

    def _copy_evidence(self, machine: Machine, check: Check, end: float) -> None:
        ends = machine.facts.uncopied
        ends[check.id] = max(end, ends.get(check.id, end))
        self.uncopied.add(machine)

    def _tell(self, kind: News, machine: Machine, record: CheckRecord, now: float) -> None:
        machine.facts.check = self._batch.changes.checks[record.check.id] = record
        machine.facts.told_at = now
        self._batch.changes.notices.append(Notice(kind, machine.name, now, record))
        self._batch.urgent.add(machine)
