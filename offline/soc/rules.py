"""The characteristics that are solved for: the odds rule, and the control charts beside it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import ConstantLaw, Law
from millwatch.offline.soc.performance import Performance, difference
from millwatch.offline.soc.sensors import Atoms, Gaussian, Sensor
from millwatch.offline.soc.solver import chain, wear
from millwatch.offline.soc.solver.blind import without_information
from millwatch.offline.soc.solver.horizon import HorizonGrid
from millwatch.offline.soc.solver.walks import ChartWalk, OddsWalk

ODDS = (1e-300, 1e15)
ChartKind = Literal["shewhart", "cusum", "ewma"]


def hazard_of(law: ConstantLaw) -> float:
    return -math.expm1(-1 / law.mean)


@dataclass(frozen=True)
class OddsRule:
    """The probability threshold rule. With a `horizon`, on the chain of section 12."""

    sensor: Sensor
    law: Law
    horizon: int | None = None
    rough: bool = False
    in_log_odds = True

    def __post_init__(self) -> None:
        if not 0.05 <= self.law.mean_life <= 1.001e15:
            raise InputError(
                f"the mean life is {self.law.mean_life:.3g} observations, but must be from 0.05 "
                "to 1e15: check the failure law and the period"
            )
        pass_fail = isinstance(self.sensor, Atoms) and len(self.sensor.values) <= 2
        if self.horizon is not None and not (pass_fail and isinstance(self.law, ConstantLaw)):
            raise InputError("a horizon is only for a Bernoulli sensor and a constant hazard")

    @cached_property
    def mean_life(self) -> float:
        if isinstance(self.law, ConstantLaw):
            return 1 / hazard_of(self.law)
        return wear.mean_life(self.law)

    @property
    def span(self) -> tuple[float, float, float]:
        ordinary = -math.log(self.mean_life)
        young = 0 if isinstance(self.law, ConstantLaw) else 8
        lowest = max(ordinary + self.sensor.lowest - 1 - young, math.log(ODDS[0]))
        return lowest, ordinary / 2, math.log(ODDS[1])

    def at(self, threshold: float) -> Performance:
        if not self.sensor.informative:
            return without_information(self.law, threshold)
        if not isinstance(self.law, ConstantLaw):
            return (wear.sketch if self.rough else wear.solve)(self.sensor, self.law, threshold)
        walk = OddsWalk(hazard_of(self.law), threshold)
        settled = (chain.sketch if self.rough else chain.solve)(self.sensor, walk, walk.hazard)
        if self.horizon is None or isinstance(self.sensor, Gaussian):
            return settled
        grid = HorizonGrid.over(self.sensor, walk, self.horizon)
        result = chain.on_grid(grid, walk, walk.hazard)
        return result._replace(error=difference(result, settled) + (settled.error or 0))


@dataclass(frozen=True)
class Chart:
    """A control chart of the evidence, restarted after each check as the odds are.

    It watches the fault's direction only, as the odds do, unless it is `two_sided`. A threshold
    is in healthy standard deviations: Shewhart's limit, CUSUM's h with k half the shift, or
    EWMA's L with the steady-state variance and `smoothing` lambda.
    """

    kind: ChartKind
    sensor: Sensor
    law: ConstantLaw
    smoothing: float = 0.1
    two_sided: bool = False
    rough: bool = False
    in_log_odds = False

    def __post_init__(self) -> None:
        if self.kind not in get_args(ChartKind):
            raise InputError(f"{self.kind!r} is not a chart: give shewhart, cusum or ewma")
        if not 0.01 <= self.smoothing <= 1:
            raise InputError(f"the smoothing is {self.smoothing:g}, but must be from 0.01 to 1")
        if not (self.sensor.informative and self.sensor.healthy_moments()[1] > 0):
            raise InputError("a control chart needs a sensor that is neither blind nor certain")
        if self.two_sided and (self.kind == "cusum" or not isinstance(self.sensor, Gaussian)):
            raise InputError("only Shewhart and EWMA charts of a Normal sensor can be two-sided")

    @property
    def mean_life(self) -> float:
        return 1 / hazard_of(self.law)

    @property
    def span(self) -> tuple[float, float, float]:
        if self.kind == "cusum":
            return 0.0, 3.0, 40 / self.sensor.healthy_moments()[1]
        mean, sd = self.sensor.healthy_moments()
        top = 8.0
        if isinstance(self.sensor, Atoms):
            # Above this the chart would never raise a check, or take for ever to.
            likely = self.sensor.values[self.sensor.failed[::-1].cumsum()[::-1] > 1e-6]
            top = (min(float(likely[-1]), 50.0) - mean) / sd
        lowest = -3.0 if self.kind == "shewhart" and not self.two_sided else 0.0
        return lowest, min(2.0, top), max(top, 8.0) if self.kind == "ewma" else top

    def at(self, threshold: float) -> Performance:
        mean, sd = self.sensor.healthy_moments()
        if self.kind == "cusum":
            walk = ChartWalk(1.0, 0.0, threshold * sd)
        else:
            memory = 1 - self.smoothing if self.kind == "ewma" else 0.0
            limit = threshold * sd / math.sqrt(1 - memory**2)
            walk = ChartWalk(memory, -mean, limit, self.two_sided)
        return (chain.sketch if self.rough else chain.solve)(self.sensor, walk, hazard_of(self.law))
