"""The API's JSON: the backend's views with ISO 8601 times, and durations in seconds."""

import math
from typing import Literal, Self, get_args

from pydantic import BaseModel, Field

from detectors import events
from offline.checks import check_json
from offline.units import iso_time
from service.backend import (
    CheckRecord,
    CheckState,
    Health,
    Hint,
    History,
    MachineView,
    NotifierView,
    Outcome,
    Performance,
    SignalView,
    SourceView,
    Status,
)
from service.version import VERSION
from service.web.ranking import Condition, condition_of

_MOST_READINGS = 25_000  # in one history, however many signals the machine has
_LARGEST_LOG_ODDS = 700.0


def odds_of(log_odds: float | None) -> float | None:
    return None if log_odds is None else math.exp(min(log_odds, _LARGEST_LOG_ODDS))


def _time(seconds: float | None) -> str | None:
    return None if seconds is None or not math.isfinite(seconds) else iso_time(seconds)


class Suspect(BaseModel):
    name: str
    direction: Literal["up", "down"]
    change: events.Change
    before: float | None = Field(description="The level, or for `noise` the spread.")
    after: float | None
    expected: float | None = Field(description="Its healthy value, given the other signals.")
    rate: float | None = Field(description="Of a drift, per second.")
    summary: str


class Update(BaseModel):
    """A signal that joined the open check, or whose deviation grew to double or more."""

    time: str
    signal: Suspect


class Check(BaseModel):
    """A request that someone look at a machine, and what became of it."""

    type: Literal["check"]
    id: str
    machine: str
    time: str = Field(description="Of the observation that raised it, by the machine's clock.")
    onset: str
    probability: float
    signals: list[Suspect] = Field(description="The likeliest first.")
    updates: list[Update] = Field(description="The latest 20, oldest first.")
    sentence: str
    summary: str = Field(description="The sentence without the machine and the time.")
    likely_fault: Hint | None
    state: CheckState
    outcome: Outcome | None
    cause: str | None
    note: str | None
    raised_at: str = Field(description="By the daemon's clock, as are the two that follow.")
    acknowledged_at: str | None
    closed_at: str | None

    @classmethod
    def of(cls, record: CheckRecord) -> Self:
        return cls(
            **check_json(record.check, record.hint),
            state=record.state,
            outcome=record.outcome,
            cause=record.cause,
            note=record.note,
            raised_at=iso_time(record.raised_at),
            acknowledged_at=_time(record.acknowledged_at),
            closed_at=_time(record.closed_at),
        )


class Signal(BaseModel):
    name: str
    value: float | None
    expected: float | None
    band: float | None = Field(description="Healthy values lie this near `expected`.")
    level: float | None = Field(description="Now, on the segment that began at `since`.")
    slope: float | None = Field(description="Per second.")
    since: str | None
    time_to_limit: float | None = Field(description="Null unless it is nearing a limit.")
    low: float | None = Field(description="The configured limits.")
    high: float | None

    @classmethod
    def of(cls, view: SignalView) -> Self:
        return cls(
            name=view.name,
            value=view.value,
            expected=view.expected,
            band=view.band,
            level=view.level,
            slope=view.slope,
            since=_time(view.since),
            time_to_limit=view.time_to_limit,
            low=view.low,
            high=view.high,
        )


class Machine(BaseModel):
    name: str
    status: Status
    condition: Condition = Field(description="The status, unless something else matters more.")
    readings: int = Field(description="Accepted and committed, over all restarts.")
    probability: float
    odds: float = Field(description="The same as odds, which suit a logarithmic axis.")
    threshold_odds: float | None = Field(description="The odds at which a check is raised.")
    check: str | None = Field(description="The open check's id.")
    silent: bool
    source: str
    last_reading: str | None = Field(description="The newest reading's own time.")
    last_arrival: str | None
    learning_progress: float | None = Field(description="From 0 to 1, while learning.")
    problem: str | None
    outcomes: dict[Outcome, int] = Field(description="Counts of closed checks.")
    performance: Performance
    signals: list[Signal] | None = Field(description="Null in a list of machines.")

    @classmethod
    def of(cls, view: MachineView, health: Health, *, signals: bool = False) -> Self:
        return cls(
            name=view.name,
            status=view.status,
            condition=condition_of(view, health),
            readings=view.readings,
            probability=view.probability,
            odds=odds_of(view.log_odds) or 0.0,
            threshold_odds=odds_of(view.threshold),
            check=view.check_id,
            silent=view.silent,
            source=view.source,
            last_reading=_time(view.last_reading),
            last_arrival=_time(view.last_arrival),
            learning_progress=view.learning_progress,
            problem=view.problem,
            outcomes={outcome: view.outcomes.get(outcome, 0) for outcome in get_args(Outcome)},
            performance=view.performance,
            signals=[Signal.of(signal) for signal in view.signals] if signals else None,
        )


class Segment(BaseModel):
    """A finished segment of one signal."""

    signal: str
    start: str
    end: str
    level: float = Field(description="The line's value at `start`.")
    slope: float = Field(description="Per second.")
    spread: float = Field(description="The standard deviation of the readings about the line.")

    @classmethod
    def of(cls, segment: events.Segment) -> Self:
        return cls(
            signal=segment.signal,
            start=iso_time(segment.start),
            end=iso_time(segment.end),
            level=segment.level,
            slope=segment.slope,
            spread=segment.spread,
        )


class MachineHistory(BaseModel):
    """Oldest first."""

    segments: list[Segment]
    odds: list[tuple[str, float]] = Field(description="Pairs of a time and a value.")
    readings: list[tuple[str, dict[str, float]]] = Field(description="The latest rows.")

    @classmethod
    def of(cls, history: History) -> Self:
        width = max((len(row.values) for row in history.readings), default=1)
        return cls(
            segments=[Segment.of(segment) for segment in history.segments],
            odds=[(iso_time(time), odds_of(log_odds) or 0.0) for time, log_odds in history.odds],
            readings=[
                (iso_time(row.time), dict(zip(row.signals, row.values, strict=True)))
                for row in history.readings[-max(_MOST_READINGS // width, 1) :]
            ],
        )


class Skips(BaseModel):
    source: str
    reason: str
    count: int


class Daemon(BaseModel):
    """The daemon's own condition. Counts are since start-up."""

    version: str
    started_at: str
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
        return cls(
            version=VERSION,
            started_at=iso_time(health.started_at),
            problems=list(health.problems),
            reload_problem=health.reload_problem,
            machines=health.machines,
            sources=list(health.sources),
            notifiers=list(health.notifiers),
            skipped=[
                Skips(source=source, reason=reason, count=count)
                for (source, reason), count in health.skipped.items()
            ],
            queue_depth=health.queue_depth,
            lag=health.lag,
        )
