"""A profile: the baseline, failure law and threshold that `tune` writes and the monitor runs."""

from array import array
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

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

from detectors.examples import Examples
from detectors.failure import FailureLaw

if TYPE_CHECKING:
    from detectors.tables import Tables

LAGS = 5
PREDICTORS = LAGS + 2  # the latest values, then the fast and the medium moving average
TAIL_SCORES = (1.5, 2.0, 2.5, 3.0, 3.5)
MAX_TERMS = 6
MAX_BASELINES = 32

# The kinds of fault that are weighed on every channel.
SMALL_UP, SMALL_DOWN, LARGE_UP, LARGE_DOWN, NOISE, STUCK, DRIFT_UP, DRIFT_DOWN = range(8)
FAULTS = 8

Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
ForEachFault = Annotated[tuple[Share, ...], Field(min_length=FAULTS, max_length=FAULTS)]
Tail = Annotated[
    tuple[Positive, ...], Field(min_length=len(TAIL_SCORES), max_length=len(TAIL_SCORES))
]
Role = Literal["watched", "state", "counter", "switch"]
_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)


def _packed(checked_as: Any) -> GetPydanticSchema:
    """Numbers take a quarter of the memory in an array that they do in a tuple."""
    packing = AfterValidator(partial(array, "d")), PlainSerializer(list, list[float])
    return GetPydanticSchema(lambda _, schema_of: schema_of(Annotated[checked_as, *packing]))


Column = Annotated[Sequence[float], _packed(list[float])]
PositiveColumn = Annotated[Sequence[float], _packed(list[Positive])]


class _Data(BaseModel):
    model_config = _STRICT | ConfigDict(frozen=True)


# A fleet holds these three by the hundred thousand, and a model would take twice the memory.
@dataclass(frozen=True, slots=True, kw_only=True, config=_STRICT)
class Sensor:
    """How a signal reports: about once in `interval` seconds, or only when it changes."""

    name: str
    role: Role = "watched"
    interval: Positive
    by_exception: bool = False
    settle: Annotated[int, Field(ge=0, le=10**9)] = 0  # observations ignored after a change
    brief: Annotated[int, Field(ge=0, le=60)] = 0  # and for which its usual upsets are waited out
    jump: Annotated[float, Field(ge=0)] = 0.0  # the least of those upsets
    way: Literal[-1, 0, 1] = 0  # down, either way, or up

    @property
    def needed(self) -> bool:
        return self.role in ("watched", "state")


@dataclass(frozen=True, slots=True, kw_only=True, config=_STRICT)
class Channel:
    """A weighted sum of signals, by their positions in the profile, that is watched as one.

    Each watched signal is a channel. So is what is left of a signal once the signals that explain
    it are taken away (a relation), and the direction in which a known fault moved them. The first
    signal is the one that the channel speaks for.
    """

    signals: tuple[Annotated[int, Field(ge=0)], ...] = Field(min_length=1, max_length=MAX_TERMS)
    gains: tuple[float, ...] = (1.0,)
    priors: ForEachFault


@dataclass(frozen=True, slots=True, kw_only=True, config=_STRICT)
class Behaviour:
    """What one channel does on a healthy machine."""

    centre: float
    spread: Positive  # standard deviation about the centre
    leeway: Positive  # the spread, widened for what a short history may not have shown
    memory: Positive  # readings for each independent one
    wanders: bool  # history never showed it settle, so the centre predicts nothing
    weights: tuple[float, ...] = Field(min_length=PREDICTORS, max_length=PREDICTORS)
    noise: Positive  # standard deviation about the prediction
    slack: float = Field(ge=0)  # a lasting bias in the scores that history cannot rule out
    noise_slack: float = Field(ge=0)  # likewise, a share by which their variance may be larger
    above: Tail  # the errors, in units of `noise`, that are as rare as each of TAIL_SCORES
    below: Tail
    holds: bool  # it repeats its value between samples, so a repeat is no news
    longest_repeat: int = Field(ge=0)  # 0: it may stay put for ever
    trust: ForEachFault = (1.0,) * FAULTS  # evidence is multiplied by this


class Baseline(_Data):
    """A healthy machine in one state. `state` is the state signal's value, if there is one."""

    state: float | None = None
    behaviours: tuple[Behaviour, ...]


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

    period: Positive
    spacing: Positive  # running time for each observation, which skipped ticks make longer
    sensors: tuple[Sensor, ...] = Field(min_length=1)
    channels: tuple[Channel, ...] = Field(min_length=1)
    baselines: tuple[Baseline, ...] = Field(min_length=1, max_length=MAX_BASELINES)
    stopped: tuple[float, ...] = ()  # values of the state signal at which nothing is watched
    transition: int = Field(0, ge=0, le=10**6)  # observations that a change of state takes
    alone: int = Field(10**6, ge=0, le=10**6)  # and for which it may show in one signal only
    spikes: bool = False  # one wild reading may raise a check
    law: FailureLaw
    threshold: float = Field(ge=-100, le=100)  # log odds
    promise: Promise
    curve: Curve
    scores: Column = Field((), validate_default=True)  # evenly spaced quantiles of healthy scores
    examples: Examples = ()  # of known faults, for the hint on a check

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if len(set(self.signals)) < len(self.sensors):
            raise ValueError("two signals have the same name")
        for channel in self.channels:
            if len(channel.gains) != len(channel.signals):
                raise ValueError("a channel needs one gain for each of its signals")
            if max(channel.signals) >= len(self.sensors):
                raise ValueError("a channel uses a signal that the profile does not have")
        if any(len(baseline.behaviours) != len(self.channels) for baseline in self.baselines):
            raise ValueError("a baseline needs one behaviour for each channel")
        return self

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(sensor.name for sensor in self.sensors)

    @cached_property
    def tables(self) -> "Tables":
        """The profile as the kernels read it. Monitors that share a profile share these."""
        from detectors.tables import Tables

        return Tables(self)

    def has_baseline_of(self, other: "Profile") -> bool:
        parts = ("period", "sensors", "channels", "baselines")
        return all(getattr(self, part) == getattr(other, part) for part in parts)

    def changed(self, **fields: object) -> "Profile":
        """A checked copy with other values. Unlike `model_copy`, it keeps no stale `tables`."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return Profile.model_validate(kept | fields)
