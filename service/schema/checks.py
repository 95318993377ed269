"""A check with what became of it, and queries for checks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from millwatch.detectors.events import Check, Severity
from millwatch.offline.faults import Hint, Signature

Found = Literal["nothing", "fault"]
# `planned` is "real, repair planned": the check stays open, and grows only if things get worse.
Answer = Literal["nothing", "fault", "planned"]
CheckState = Literal["open", "acknowledged", "closed"]
# The first two are verdicts. A check has `recovered` when it closed itself, and is `withdrawn`
# when its machine was renewed, made to learn again or forgotten.
Outcome = Literal["nothing", "fault", "recovered", "withdrawn"]
# What can happen to a check. `noted` is a new cause or note alone, and `alarm` a rise to that.
Step = Literal[
    "acknowledged", "planned", "nothing", "fault", "recovered", "withdrawn", "noted", "alarm"
]
Doubt = Literal["alarm", "planned", "growing", "large"]
MAX_NOTE_LENGTH = 4000
_LARGE = 6.0  # standard deviations: twice the band that the charts draw


@dataclass(frozen=True, slots=True)
class Act:
    """Who did what to a check, and when in host time. `user` is None if nobody was named.

    A correction names the verdict that it `replaced`. `undone` is then False if it came too late
    to undo what that one taught the machine.
    """

    at: float
    step: Step
    user: str | None = None
    replaced: Outcome | None = None
    undone: bool | None = None


@dataclass(frozen=True, slots=True)
class CheckRecord:
    """A check and what became of it. Fields that end in `_at` are host times."""

    check: Check
    raised_at: float
    hint: Hint | None = None
    state: CheckState = "open"
    acknowledged_at: float | None = None
    closed_at: float | None = None
    outcome: Outcome | None = None
    cause: str | None = None
    note: str | None = None
    signature: Signature | None = None  # of what followed it, for hints on later checks
    planned_at: float | None = None  # an open check with a repair planned is `acknowledged`
    acts: tuple[Act, ...] = ()  # oldest first
    area: str | None = None  # its machine's, as now configured
    line: str | None = None

    @property
    def doubt(self) -> Doubt | None:
        """Why a person should be asked before `nothing` is taken for an answer, if at all."""
        check = self.check
        if check.severity == "alarm":
            return "alarm"
        if self.planned_at:
            return "planned"
        if check.updates or any(s.change in ("drift", "trend") for s in check.signals):
            return "growing"
        return "large" if check.size >= _LARGE else None


@dataclass(frozen=True, slots=True)
class CheckQuery:
    """Which checks to list, newest first by `Check.time`. Pages count from 1."""

    machine: str | None = None
    states: tuple[CheckState, ...] = ()  # empty for all
    outcome: Outcome | None = None
    since: float | None = None
    until: float | None = None
    page: int = 1
    per_page: int = 100
    own: bool = False  # as in `Backend.machines`
    severity: Severity | None = None
    area: str | None = None
    line: str | None = None
    closed_since: float | None = None  # host time: leaves out those that had closed by then
    # The time and id of a check: only those listed after it. They are not counted, so that
    # going through every check takes time in proportion. `total` is then this page's length.
    after: tuple[float, str] | None = None


@dataclass(frozen=True, slots=True)
class CheckPage:
    """One page of checks, and how many match on all pages."""

    checks: Sequence[CheckRecord]
    total: int
