"""A machine as it is now, with its pause and its budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from millwatch.detectors.events import Severity, Status
from millwatch.detectors.profile import Promise
from millwatch.service.schema.checks import Outcome

Action = Literal["pause", "resume", "renew", "relearn", "forget"]
MAX_REASON_LENGTH = 200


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
