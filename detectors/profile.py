"""A profile: the baseline, failure law and threshold that `tune` writes and the monitor runs."""

from array import array
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    model_validator,
)
from pydantic.dataclasses import dataclass

from millwatch.detectors.examples import Examples
from millwatch.detectors.failure import FailureLaw
from millwatch.detectors.kinds import KINDS, POOLED_KINDS
from millwatch.detectors.upgrade_profile import upgrade_profile

LAGS = 5
PREDICTORS = LAGS + 2  # the latest deviations, then their fast and their medium moving average
MAX_TERMS = 40
MAX_STATES = 32
MAX_LEVELS = 8
MAX_KNOTS = 6
MAX_RESTS = 3

Positive = Annotated[float, Field(gt=0)]
Index = Annotated[int, Field(ge=0)]
Role = Literal["watched", "condition", "state", "counter", "switch"]
Shape = Literal["value", "above", "equals", "quick", "slow", "sine", "cosine"]
_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)


def _packed(checked_as: Any) -> GetPydanticSchema:
    """Numbers take a quarter of the memory in an array that they do in a tuple."""
    packing = AfterValidator(partial(array, "d")), PlainSerializer(list, list[float])
    return GetPydanticSchema(lambda _, schema_of: schema_of(Annotated[checked_as, *packing]))


Column = Annotated[Sequence[float], _packed(list[float])]
Weights = Annotated[Sequence[float], _packed(list[Annotated[float, Field(ge=0, le=1)]])]
PositiveColumn = Annotated[Sequence[float], _packed(list[Positive])]


class _Data(BaseModel):
    model_config = _STRICT | ConfigDict(frozen=True)


# A fleet holds these by the hundred thousand, and a model would take twice the memory.
@dataclass(frozen=True, slots=True, kw_only=True, config=_STRICT)
class Concern:
    """What an engineer knows of a signal, in its own unit."""

    direction: Literal["up", "down"] | None = None  # the one that matters
    least_change: Annotated[float, Field(ge=0)] | None = None  # that is worth a check
    stopped: tuple[float, float] | None = None  # the machine is, while every such range holds

    def over(self, other: "Concern") -> "Concern":
        """This, with what it leaves unsaid taken from `other`."""
        return Concern(
            direction=self.direction or other.direction,
            least_change=other.least_change if self.least_change is None else self.least_change,
            stopped=self.stopped or other.stopped,
        )


@dataclass(frozen=True, slots=True, kw_only=True, config=_STRICT)
class Sensor:
    """How a signal reports (about once in `interval` seconds, or only when it changes), and what
    history showed of it."""

    name: str
    role: Role = "watched"
    interval: Positive
    by_exception: bool = False
    mostly_repeats: bool = False  # as it would if a historian had filled it in
    unit: str | None = None
    settle: Annotated[int, Field(ge=0, le=10**9)] = 0  # observations ignored after a start
    low: float = 0.0
    high: float = 0.0
    spread: Positive = 1.0
    rests: tuple[float, ...] = Field(
        default=(), max_length=MAX_RESTS
    )  # values at which it may stay
    repeat: Annotated[float, Field(ge=0)] = 0.0  # the evidence in one repeat of any other value
    concern: Concern = Concern()

    @property
    def needed(self) -> bool:
        return self.role in ("watched", "condition", "state")


@dataclass(frozen=True, slots=True, kw_only=True, config=_STRICT)
class Term:
    """A part of what is expected: `weight` times a signal's value, its excess `above` the knot
    `at`, whether it `equals` that, or its `quick` or `slow` moving average; or else times a wave
    whose period is `at`."""

    shape: Shape = "value"
    signal: Index = 0
    at: float = 0.0
    weight: float
    sway: float = 0.0  # the standard deviation of all that signal's terms, given on the first


@dataclass(frozen=True, slots=True, kw_only=True, config=_STRICT)
class Channel:
    """One way to expect a signal: from the conditions, or from the other signals too.

    The residual is counted in `spreads`, each of which holds where its knot is expected. What
    follows them is in that unit.
    """

    signal: Index
    intercept: float
    terms: tuple[Term, ...] = Field(default=(), max_length=MAX_TERMS)
    knots: tuple[float, ...] = Field(default=(0.0,), min_length=1, max_length=MAX_KNOTS)
    spreads: tuple[Positive, ...]
    levels: tuple[float, ...] = Field(default=(0.0,), min_length=1, max_length=MAX_LEVELS)
    predictor: Column = Field(default=(0.0,) * PREDICTORS, validate_default=True)
    noise: Positive = 1.0  # about the prediction
    memory: Positive = 1.0  # readings for each independent one
    leeway: Positive = 1.0  # allows for levels that a short history may not have shown
    wear_leeway: Positive = 1.0  # the same for a segment's level, over the budget's interval
    weights: Weights = Field(
        default=(1.0,) * KINDS, validate_default=True
    )  # of each kind of evidence

    @property
    def spread(self) -> float:
        return sum(self.spreads) / len(self.spreads)

    @property
    def sources(self) -> list[int]:
        """The signals that it is expected from, the most telling first."""
        terms = sorted((t for t in self.terms if "sine" not in t.shape), key=lambda t: -t.sway)
        return list(dict.fromkeys(term.signal for term in terms))


class Promise(_Data):
    """What the threshold should give, in seconds. A delay of None is a fault mostly not found."""

    false_check_interval: Positive
    shortest_interval: Positive  # the range that the history supports, 9 times in 10
    longest_interval: Positive
    small_fault_delay: float | None
    large_fault_delay: float | None


class Curve(_Data):
    """What each of some thresholds (log odds, rising) would give, in observations."""

    thresholds: Column
    run_lengths: PositiveColumn  # between false checks; on the short side where uncertain
    uncertainties: Column  # the standard error of the log of each
    small_fault_delays: Column
    large_fault_delays: Column

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        lengths = {len(getattr(self, name)) for name in type(self).model_fields}
        if len(lengths) > 1 or min(lengths) < 2:
            raise ValueError("the curve's columns must be of one length, and at least 2")
        return self


class Profile(_Data):
    """All that a monitor needs to watch one kind of machine. Times are in seconds."""

    version: Literal[2] = 2
    period: Positive
    spacing: Positive  # running time for each observation, which skipped ticks make longer
    observations: int = Field(ge=1)  # of history
    sensors: tuple[Sensor, ...] = Field(min_length=1)
    channels: tuple[Channel, ...] = Field(min_length=1)
    states: tuple[float, ...] = Field(
        default=(), max_length=MAX_STATES
    )  # of the state signal, in history
    stopped: tuple[float, ...] = ()  # its values at which nothing is watched
    spikes: bool = False  # one wild reading may raise a check
    slack: Positive = 1.0  # widens the steps that are looked for, where history is short
    pooled_level: Positive = 1.0  # the healthy size of the recent deviations, over all signals
    pooled_weights: Weights = Field(default=(1.0,) * POOLED_KINDS, validate_default=True)
    law: FailureLaw
    threshold: float = Field(ge=-100, le=100)  # log odds
    promise: Promise
    curve: Curve
    scores: Column = Field(
        default=(), validate_default=True
    )  # evenly spaced quantiles of healthy scores
    examples: Examples = ()  # of known faults, for the hint on a check
    upgraded_from: str | None = None  # the digest of the version 1 profile that it was made of

    @model_validator(mode="before")
    @classmethod
    def _upgraded(cls, fields: Any) -> Any:
        old = isinstance(fields, dict) and "baselines" in fields
        return upgrade_profile(fields) if old else fields

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if len(set(self.signals)) < len(self.sensors):
            raise ValueError("two signals have the same name")
        if len(self.pooled_weights) != POOLED_KINDS:
            raise ValueError(f"there must be {POOLED_KINDS} pooled weights")
        for channel in self.channels:
            lengths = len(channel.spreads), len(channel.predictor), len(channel.weights)
            if lengths != (len(channel.knots), PREDICTORS, KINDS):
                raise ValueError("a channel's spreads, predictor or weights are of a wrong length")
            if max([channel.signal, *(t.signal for t in channel.terms)]) >= len(self.sensors):
                raise ValueError("a channel uses a signal that the profile does not have")
        return self

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(sensor.name for sensor in self.sensors)

    @cached_property
    def tables(self) -> dict[str, Any]:
        """Where the monitors that share this profile keep what they make of it."""
        return {}

    def with_role(self, *roles: Role) -> list[int]:
        return [index for index, sensor in enumerate(self.sensors) if sensor.role in roles]

    def has_baseline_of(self, other: "Profile") -> bool:
        parts = ("period", "sensors", "channels")
        return all(getattr(self, part) == getattr(other, part) for part in parts)

    def changed(self, **fields: object) -> "Profile":
        """A checked copy with other values. Unlike `model_copy`, it keeps no stale `tables`."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return Profile.model_validate(kept | fields)
