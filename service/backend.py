"""How the API, the page and the metrics see and command the fleet.

Times are seconds since 1970, UTC. A *reading time* is on a machine's own clock, and a *host time*
on ours. A backend shows only what is committed, and a command returns once it is committed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Check, Segment
from millwatch.detectors.events import Severity as Severity
from millwatch.detectors.profile import Profile, Promise
from millwatch.detectors.readings import Row
from millwatch.offline.faults import Hint as Hint
from millwatch.offline.faults import Signature

Status = Literal["learning", "watching", "stopped", "paused", "mismatched"]
Action = Literal["pause", "resume", "renew", "relearn", "forget"]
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
MAX_REASON_LENGTH = 200
MAX_POINTS = 5000
_LARGE = 6.0  # standard deviations: twice the band that the charts draw


class NotFoundError(InputError):
    """There is no such machine, check or pause."""


class ConflictError(InputError):
    """The command contradicts what is already recorded."""


class UnavailableError(Exception):
    """Nothing can be committed just now. The message says why; the caller may try again."""


@dataclass(slots=True)  # a scrape makes one for every signal, and frozen ones are slow to make
class SignalView:
    """A signal now. Healthy values lie within `band` of `expected`. `level` and `slope` (per
    second) are those of the segment that began at `since`."""

    name: str
    value: float | None
    expected: float | None
    band: float | None
    level: float | None
    slope: float | None
    since: float | None
    time_to_limit: float | None
    low: float | None = None  # the limits that are set for it
    high: float | None = None
    unit: str | None = None
    fresh: bool = True  # False once it has stopped, and `value` is only the last that came


@dataclass(frozen=True, slots=True)
class Pause:
    """Planned work from `start` to `end`, in host time, on every machine whose name fits `match`.

    `*` stands for any text. A pause that was cancelled has had its `end` brought forward.
    """

    id: str
    match: tuple[str, ...]
    start: float
    end: float
    reason: str
    user: str | None = None
    cancelled: bool = False
    cancelled_by: str | None = None


@dataclass(frozen=True, slots=True)
class Budget:
    """Healthy seconds for each false check, as someone set it over the configuration's."""

    interval: float
    at: float
    user: str | None = None


@dataclass(frozen=True, slots=True)
class BudgetEffect:
    """What a machine's profile promises now, and would under another budget. The interval in
    `then` is the nearest to the wish that its history supports. Both are None while it learns."""

    now: Promise | None
    then: Promise | None


@dataclass(slots=True)
class Performance:
    """Seconds between false checks and from onset to check, as promised and as achieved.

    `healthy_time` over `false_checks` is the interval achieved. `achieved_delay` is the mean over
    the checks whose verdict was `fault`. An alarm is never a false check.
    """

    promised_false_check_interval: float | None
    promised_small_fault_delay: float | None
    promised_large_fault_delay: float | None
    healthy_time: float
    false_checks: int
    achieved_delay: float | None


@dataclass(slots=True)  # as for `SignalView`
class MachineView:
    """One machine now. `log_odds` and `threshold` are natural logs of odds."""

    name: str
    status: Status
    silent: bool  # nothing has arrived for too long, though its source is up
    source: str
    readings: int
    last_reading: float | None  # reading time
    last_arrival: float | None  # host time
    probability: float
    log_odds: float | None  # None at zero odds
    threshold: float | None  # None without a profile
    learning_progress: float | None  # 0 to 1 while learning
    problem: str | None  # for a person: signals that do not match, or a fit that failed
    check_id: str | None  # of the open check
    acknowledged: bool
    outcomes: Mapping[Outcome, int]  # closed checks, over all restarts
    closed_as: Mapping[Outcome, int]  # the same checks by how they closed, before any late verdict
    performance: Performance
    signals: Sequence[SignalView]  # empty unless asked for
    severity: Severity | None = None  # of the open check, as are the next two
    size: float | None = None  # its largest deviation, in standard deviations
    planned: bool = False  # it is known to be real, and a repair is planned
    area: str | None = None
    line: str | None = None
    pause: Pause | None = None  # why it is paused, unless that was by `act`, with no end
    budget: Budget | None = None  # None while it has the configuration's or the profile's
    corrected: Mapping[Outcome, int] = field(default_factory=dict)  # verdicts since replaced
    coverage: float | None = None  # the share of its watched signals judged lately, from 0 to 1
    warnings: Sequence[str] = ()  # for a person: about its clocks and periods
    past_limit: Sequence[str] = ()  # the signals that are now, whether or not a check is open
    skew: float | None = None  # seconds between its fastest and its slowest device clock


@dataclass(frozen=True, slots=True)
class History:
    """What a machine's charts are drawn from, oldest first, in reading time."""

    segments: Sequence[Segment]  # finished ones; the current one is in the signal's view
    odds: Sequence[tuple[float, float]]  # time and log-odds, thinned so as to keep the peaks
    readings: Sequence[Row] = ()  # the latest few hundred rows


@dataclass(frozen=True, slots=True)
class EvidenceQuery:
    """A span of reading time, in about `points` points at most, which is up to `MAX_POINTS`.

    With no `since`, a machine gives the latest `points` that it has, and a check all that it has.
    """

    since: float | None = None
    until: float | None = None
    points: int = 600
    signals: tuple[str, ...] = ()  # empty for all


@dataclass(frozen=True, slots=True)
class Trace:
    """One signal at each of `Evidence.times`, with None where there is nothing to draw.

    Where a point stands for several observations, `value`, `expected` and `band` are their means,
    and `least` and `most` their extremes. Healthy values lie within `band` of `expected`.
    """

    name: str
    role: Literal["watched", "condition", "other"]  # a machine that is learning has no `watched`
    unit: str | None
    low: float | None  # the limits that are set for it
    high: float | None
    value: Sequence[float | None]
    least: Sequence[float | None]
    most: Sequence[float | None]
    expected: Sequence[float | None]
    band: Sequence[float | None]


@dataclass(frozen=True, slots=True)
class Evidence:
    """Measured against expected. `times` rise, and a break in the readings has a point of None."""

    times: Sequence[float]
    traces: Sequence[Trace]  # a check's own signals come first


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


@dataclass(frozen=True, slots=True)
class Posted:
    """What became of posted readings. `details` has a sentence for each of the first skips."""

    accepted: int
    skipped: Mapping[str, int]
    details: Sequence[str]


@dataclass(frozen=True, slots=True)
class SourceView:
    """A broker that readings come from. Nothing here is secret."""

    name: str
    url: str
    topics: Sequence[str]  # patterns, such as plant/{machine}/data
    up: bool
    reason: str | None  # one word from a fixed set, fit for a label
    problem: str | None  # for a person
    messages: int  # since start-up


@dataclass(frozen=True, slots=True)
class NotifierView:
    """A receiver of notices. Nothing here is secret, and counts are since start-up."""

    name: str
    problem: str | None  # why its next notice is held up
    waiting: int
    sent: int
    dropped: int


@dataclass(frozen=True, slots=True)
class StreamView:
    """One of a cluster's streams, and the bytes at which it is full."""

    name: str
    bytes: int
    limit: int | None


@dataclass(frozen=True, slots=True)
class ClusterView:
    """The cluster as one worker sees it. `owned` counts that worker's partitions."""

    workers: int
    partitions: int
    owned: int
    unowned: int
    streams: Sequence[StreamView]


@dataclass(frozen=True, slots=True)
class Health:
    """The daemon's own condition. Counts are since start-up."""

    problems: Sequence[str]  # why it is not ready; empty when it is
    sources: Sequence[SourceView]
    skipped: Mapping[tuple[str, str], int]  # by source and reason
    machines: int
    queue_depth: int  # messages received and not yet committed
    lag: float  # seconds from arrival to commit: of the oldest waiting, else of the latest batch
    store_up: bool
    state_bytes: int
    fits_waiting: int
    fits_failed: int
    reload_problem: str | None  # why the latest reload was refused
    started_at: float
    notifiers: Sequence[NotifierView] = ()
    cluster: ClusterView | None = None


class Backend(Protocol):
    """A fleet. Call it on the event loop.

    A method raises `NotFoundError` for an unknown name or id, `InputError` for any other mistake
    of the caller's, and `UnavailableError` when it cannot answer now. `user` is recorded as the
    one who gave a command.
    """

    async def health(self) -> Health:
        """Answers at once, whatever else is wrong."""

    async def machines(self, *, signals: bool = False, own: bool = False) -> Sequence[MachineView]:
        """Every machine, in no order, gathered without holding up intake.

        `own` is for a scrape. A worker of a cluster then gives only the machines whose metrics it
        exports, and a machine that a restart has not yet reached is shown as it was last saved.
        """

    async def machine(self, name: str) -> MachineView:
        """One machine, with its signals."""

    async def history(self, name: str, since: float | None = None) -> History:
        """The newest segments and odds, a few thousand at most, that end after `since`."""

    async def evidence(self, name: str, query: EvidenceQuery) -> Evidence:
        """A machine's signals over time. The longer ago, the fewer points there are to be had."""

    async def check_evidence(self, check_id: str, query: EvidenceQuery) -> Evidence:
        """From well before a check's onset to its closing, for as long as the check is kept."""

    async def profiles(self) -> Mapping[str, Profile]:
        """The profile that each machine runs, self-taught or not."""

    async def checks(self, query: CheckQuery) -> CheckPage: ...

    async def check(self, check_id: str) -> CheckRecord: ...

    async def acknowledge(self, check_id: str, user: str | None = None) -> CheckRecord:
        """Harmless if repeated. Raises `ConflictError` for a closed check."""

    async def verdict(
        self,
        check_id: str,
        found: Answer,
        cause: str | None = None,
        note: str | None = None,
        user: str | None = None,
        replace: bool = False,
    ) -> CheckRecord:
        """Harmless if repeated. Raises `ConflictError` if the check has another verdict, unless
        this is to `replace` that. `planned` then opens the check again, and it takes over from any
        that has opened since. Where that is too late, `planned` replaces `nothing` as `fault`, and
        cannot replace `fault`."""

    async def act(self, name: str, action: Action, user: str | None = None) -> None:
        """Pause with no end, resume from any pause, renew, relearn or forget a machine."""

    async def pauses(self, since: float | None = None) -> Sequence[Pause]:
        """Those that end after `since`, or else after now, in order of their starts."""

    async def pause(
        self,
        match: Sequence[str],
        start: float | None,
        end: float,
        reason: str,
        user: str | None = None,
    ) -> Pause:
        """With no `start` it begins now. It also holds for machines that are not yet known."""

    async def cancel_pause(self, pause_id: str, user: str | None = None) -> Pause:
        """End it now, or call it off. Harmless if it is over."""

    async def preview_budget(self, name: str, interval: float | None) -> BudgetEffect:
        """What `set_budget` would do."""

    async def set_budget(self, name: str, interval: float | None, user: str | None = None) -> None:
        """Allow one false check in `interval` healthy seconds, until None gives the machine back
        to the configuration. It outlasts a restart, a reload and a new profile."""

    async def post(self, payload: bytes, format: str, machine: str | None = None) -> Posted:
        """Take readings in a decoder's format or preset, for `machine` if they name none."""
