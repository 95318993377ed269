"""How the API, the page and the metrics see and command the fleet.

Times are seconds since 1970, UTC. A *reading time* is on a machine's own clock, and a *host time*
on ours. A backend shows only what is committed, and a command returns once it is committed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from detectors.errors import InputError
from detectors.events import Check, Segment
from detectors.profile import Profile
from detectors.readings import Row
from offline.faults import Hint as Hint
from offline.faults import Signature

Status = Literal["learning", "watching", "stopped", "paused", "mismatched"]
Action = Literal["pause", "resume", "renew", "relearn", "forget"]
Found = Literal["nothing", "fault"]
CheckState = Literal["open", "acknowledged", "closed"]
# The first two are verdicts. A check has `recovered` when it closed itself, and is `withdrawn`
# when its machine was renewed, made to learn again or forgotten.
Outcome = Literal["nothing", "fault", "recovered", "withdrawn"]

MAX_NOTE_LENGTH = 4000


class NotFoundError(InputError):
    """There is no such machine or check."""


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


@dataclass(frozen=True, slots=True)
class Performance:
    """Seconds between false checks and from onset to check, as promised and as achieved.

    `healthy_time` over `false_checks` is the interval achieved. `achieved_delay` is the mean over
    the checks whose verdict was `fault`.
    """

    promised_false_check_interval: float | None
    promised_small_fault_delay: float | None
    promised_large_fault_delay: float | None
    healthy_time: float
    false_checks: int
    achieved_delay: float | None


@dataclass(frozen=True, slots=True)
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


@dataclass(frozen=True, slots=True)
class History:
    """What a machine's charts are drawn from, oldest first, in reading time."""

    segments: Sequence[Segment]  # finished ones; the current one is in the signal's view
    odds: Sequence[tuple[float, float]]  # time and log-odds, thinned so as to keep the peaks
    readings: Sequence[Row] = ()  # the latest few hundred rows; fewer in a large fleet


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
    of the caller's, and `UnavailableError` when it cannot answer now.
    """

    async def health(self) -> Health:
        """Answers at once, whatever else is wrong."""

    async def machines(self, *, signals: bool = False, own: bool = False) -> Sequence[MachineView]:
        """Every machine, in no order, gathered without holding up intake.

        With `own`, a worker of a cluster gives only the machines whose metrics it exports.
        """

    async def machine(self, name: str) -> MachineView:
        """One machine, with its signals."""

    async def history(self, name: str, since: float | None = None) -> History:
        """The newest segments and odds, a few thousand at most, that end after `since`."""

    async def profiles(self) -> Mapping[str, Profile]:
        """The profile that each machine runs, self-taught or not."""

    async def checks(self, query: CheckQuery) -> CheckPage: ...

    async def check(self, check_id: str) -> CheckRecord: ...

    async def acknowledge(self, check_id: str) -> CheckRecord:
        """Harmless if repeated. Raises `ConflictError` for a closed check."""

    async def verdict(
        self, check_id: str, found: Found, cause: str | None = None, note: str | None = None
    ) -> CheckRecord:
        """Harmless if repeated. Raises `ConflictError` if the check has the other verdict."""

    async def act(self, name: str, action: Action) -> None:
        """Pause, resume, renew, relearn or forget a machine."""

    async def post(self, payload: bytes, format: str, machine: str | None = None) -> Posted:
        """Take readings in a decoder's format or preset, for `machine` if they name none."""
