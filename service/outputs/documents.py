"""The API's JSON: the backend's views with ISO 8601 times, and durations in seconds."""

import math
import time
from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from millwatch.detectors import events
from millwatch.detectors.events import Severity, Status
from millwatch.offline.faults import Hint
from millwatch.offline.output.check_json import check_json
from millwatch.offline.text.units import iso_time
from millwatch.service.outputs.ranking import Condition, Rated, Standing
from millwatch.service.process.version import VERSION
from millwatch.service.schema import checks, machines
from millwatch.service.schema.checks import CheckRecord, CheckState, Doubt, Outcome, Step
from millwatch.service.schema.health import Health, NotifierView, SourceView
from millwatch.service.schema.machines import Performance

_LARGEST_LOG_ODDS = 700.0


def odds_of(log_odds: float | None) -> float | None:
    return None if log_odds is None else math.exp(min(log_odds, _LARGEST_LOG_ODDS))


def _time(seconds: float | str | None) -> str | None:
    if isinstance(seconds, str | None):
        return seconds
    return iso_time(seconds) if math.isfinite(seconds) else None


# These take seconds, as the views have them.
Time = Annotated[str, BeforeValidator(_time)]
OptionalTime = Annotated[str | None, BeforeValidator(_time)]


class Document(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    @classmethod
    def _from(cls, view: object, **own: object) -> Self:
        """The fields that are not given are the view's attributes of the same names."""
        return cls(**{key: getattr(view, key) for key in cls.model_fields.keys() - own}, **own)


class Suspect(BaseModel):
    name: str
    direction: Literal["up", "down"]
    change: events.Change
    before: float | None = Field(description="The level, or for `noise` the spread.")
    after: float | None
    expected: float | None = Field(description="Its healthy value, given the other signals.")
    rate: float | None = Field(description="Of a drift, per second.")
    size: float = Field(description="Of the change, in standard deviations; 0 if unknown.")
    limit: float | None = Field(description="That it is past (`limit`) or will reach (`trend`).")
    unit: str | None
    summary: str


class Update(BaseModel):
    """A signal that joined the open check, neared or passed a limit, or went twice as far."""

    time: str
    signal: Suspect


class Act(Document):
    """Who did what to a check, and when by the daemon's clock."""

    at: Time
    step: Step
    user: str | None = None
    replaced: Outcome | None = Field(None, description="The outcome that this corrected.")
    undone: bool | None = Field(None, description="Whether what that had taught was undone.")


def _acts(record: CheckRecord) -> list[checks.Act]:
    """A check that was stored before acts were has only the times."""
    steps = {act.step for act in record.acts} | {act.replaced for act in record.acts}
    times: list[tuple[float | None, Step | None]] = [
        (None if "planned" in steps else record.acknowledged_at, "acknowledged"),
        (record.closed_at, record.outcome),
    ]
    implied = [checks.Act(at, step) for at, step in times if at and step and step not in steps]
    return sorted([*implied, *record.acts], key=lambda act: act.at)


class Check(Document):
    """A request that someone look at a machine, and what became of it."""

    type: Literal["check"]
    id: str
    machine: str
    time: str = Field(description="Of the observation that raised it, by the machine's clock.")
    onset: str
    probability: float
    severity: Severity = Field(description="An `alarm` has a signal past its limit.")
    size: float = Field(description="The largest deviation, in standard deviations.")
    signals: list[Suspect] = Field(description="The likeliest first.")
    updates: list[Update] = Field(description="The latest 20, oldest first.")
    sentence: str
    summary: str = Field(description="The sentence without the machine and the time.")
    likely_fault: Hint | None
    state: CheckState
    outcome: Outcome | None
    cause: str | None
    note: str | None
    raised_at: Time = Field(description="By the daemon's clock, as are the three that follow.")
    acknowledged_at: OptionalTime
    planned_at: OptionalTime = Field(description="When it was found real, with a repair planned.")
    closed_at: OptionalTime
    acts: list[Act] = Field(description="Oldest first.")
    doubt: Doubt | None = Field(description="Why to ask a person twice before `nothing`.")
    area: str | None
    line: str | None

    @classmethod
    def of(cls, record: CheckRecord) -> Self:
        return cls._from(record, **check_json(record.check, record.hint), acts=_acts(record))


class Signal(Document):
    name: str
    value: float | None
    expected: float | None
    band: float | None = Field(description="Healthy values lie this near `expected`.")
    level: float | None = Field(description="Now, on the segment that began at `since`.")
    slope: float | None = Field(description="Per second.")
    since: OptionalTime
    time_to_limit: float | None = Field(description="Null unless it is nearing a limit.")
    low: float | None = Field(description="The configured limits.")
    high: float | None
    unit: str | None
    fresh: bool = Field(description="False once it has stopped coming.")


class Pause(Document):
    """Planned work. Its times are by the daemon's clock."""

    id: str
    match: list[str] = Field(description="Machines' names, in which `*` is any text.")
    start: Time
    end: Time = Field(description="Brought forward if it was cancelled.")
    reason: str
    user: str | None
    state: Literal["planned", "active", "over", "cancelled"]
    cancelled_by: str | None

    @classmethod
    def of(cls, pause: machines.Pause) -> Self:
        now = time.time()
        timely = "planned" if now < pause.start else "active" if now < pause.end else "over"
        return cls._from(pause, state="cancelled" if pause.cancelled else timely)


class Budget(Document):
    """A budget that someone set over the configuration's."""

    interval: float = Field(description="Healthy seconds for each false check.")
    at: Time
    user: str | None


class Machine(Document):
    name: str
    status: Status
    condition: Condition = Field(description="The status, unless something else matters more.")
    standing: Standing = Field(description="The condition, or else `alarm` or `planned`.")
    area: str | None
    line: str | None
    readings: int = Field(description="Accepted and committed, over all restarts.")
    probability: float
    odds: float = Field(description="The same as odds, which suit a logarithmic axis.")
    threshold_odds: float | None = Field(description="The odds at which a check is raised.")
    check: str | None = Field(description="The open check's id.")
    severity: Severity | None = Field(description="Of the open check, as is `size`.")
    size: float | None
    past_limit: list[str] = Field(description="The signals that are past a limit now.")
    coverage: float | None = Field(description="The share of its watched signals judged lately.")
    skew: float | None = Field(description="Between its fastest and its slowest device clock.")
    warnings: list[str] = Field(description="About its clocks and periods.")
    pause: Pause | None = Field(description="Why it is paused, unless that has no end.")
    budget: Budget | None
    silent: bool
    source: str
    last_reading: OptionalTime = Field(description="The newest reading's own time.")
    last_arrival: OptionalTime
    learning_progress: float | None = Field(description="From 0 to 1, while learning.")
    problem: str | None
    outcomes: dict[Outcome, int] = Field(description="Counts of closed checks.")
    performance: Performance
    signals: list[Signal] | None = Field(description="Null in a list of machines.")

    @classmethod
    def of(cls, rated: Rated, *, signals: bool = False) -> Self:
        view = rated.machine
        return cls._from(
            view,
            condition=rated.condition,
            standing=rated.standing,
            odds=odds_of(view.log_odds) or 0.0,
            threshold_odds=odds_of(view.threshold),
            check=view.check_id,
            pause=view.pause and Pause.of(view.pause),
            outcomes={outcome: view.outcomes.get(outcome, 0) for outcome in get_args(Outcome)},
            signals=view.signals if signals else None,
        )


class Skips(BaseModel):
    source: str
    reason: str
    count: int


class Daemon(Document):
    """The daemon's own condition. Counts are since start-up."""

    version: str
    started_at: Time
    problems: list[str] = Field(description="Why it is not ready. Empty when it is.")
    reload_problem: str | None
    machines: int
    sources: list[SourceView]
    notifiers: list[NotifierView]
    skipped: list[Skips]
    queue_depth: int
    lag: float

    @classmethod
    def of(cls, health: Health) -> Self:
        skips = [Skips(source=s, reason=why, count=n) for (s, why), n in health.skipped.items()]
        notifiers = health.notifiers or health.notifiers_elsewhere
        return cls._from(health, version=VERSION, skipped=skips, notifiers=notifiers)
