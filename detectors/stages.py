"""The arrays on which the stages work, for one machine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from millwatch.detectors import baseline, kinds, residuals
from millwatch.detectors.odds import RECURSION
from millwatch.detectors.profile import Channel, Sensor
from millwatch.detectors.wear import WEAR

_HOLD = (8, 120)  # observations: the least and the most
_SHORTEST_SPAN = 100.0
_LEAST_REACH = 3.0  # nats


@dataclass(slots=True)
class Stages:
    """`models` may be shared. The rest is the machine's own."""

    models: Any
    inputs: Any
    residuals: Any
    tracks: Any
    wears: Any
    recursions: Any

    @classmethod
    def new(
        cls, sensors: Sequence[Sensor], channels: Sequence[Channel], pooled: Sequence[float]
    ) -> Self:
        count, inputs = len(channels), baseline.new_inputs(sensors, channels)
        stages = cls.blank(residuals.tabulate_models(channels, inputs, sensors), 0)
        stages.inputs, stages.tracks = inputs, residuals.new_tracks(channels)
        recursions = stages.recursions
        weights = np.concatenate([*(channel.weights for channel in channels), pooled])
        recursions["weight"] = recursions["tuned"] = weights
        recursions["family"] = kinds.FAMILY_OF * count + (kinds.POOLED,) * kinds.POOLED_KINDS
        recursions["channel"] = np.arange(len(recursions)) // kinds.KINDS
        recursions["channel"][-kinds.POOLED_KINDS :] = -1
        return stages

    @classmethod
    def blank(cls, models: Any, signals: int) -> Self:
        own = (np.zeros(len(models), kind) for kind in (baseline.RESIDUAL, residuals.TRACK, WEAR))
        recursions = np.zeros(len(models) * kinds.KINDS + kinds.POOLED_KINDS, RECURSION)
        latest, tracks, wears = own
        return cls(models, np.zeros(signals, baseline.INPUT), latest, tracks, wears, recursions)

    @property
    def own(self) -> tuple[Any, ...]:
        return self.inputs, self.residuals, self.tracks, self.wears, self.recursions

    @property
    def parts(self) -> tuple[Any, Any, Any]:
        return self.models, self.tracks, self.wears

    @property
    def by_channel(self) -> Any:
        """The recursions, but for the pooled, by channel and kind."""
        return self.recursions[: -kinds.POOLED_KINDS].reshape(-1, kinds.KINDS)

    def copy(self) -> "Stages":
        """As bytes, since numpy copies records field by field."""
        return Stages(self.models, *(np.frombuffer(bytearray(a.data), a.dtype) for a in self.own))


def set_spans(setup: Any, interval: float, history: int) -> None:
    """Time scales follow the budget's interval, as far as history reaches: in observations."""
    setup["interval"], setup["span"] = interval, max(min(interval, 2 * history), _SHORTEST_SPAN)
    setup["hold"] = np.clip(min(interval / 20, history / 4), *_HOLD)


def set_threshold(state: Any, threshold: float, hazard: float, recursions: int) -> None:
    """`threshold` is in log odds, and `hazard` is the mean for an observation."""
    state["threshold"], state["rest"] = math.exp(threshold), hazard / recursions
    state["reach"] = max(threshold - math.log(state["rest"]), _LEAST_REACH)
