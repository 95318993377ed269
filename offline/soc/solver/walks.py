"""Monitoring rules as random walks: `next = carry(state) + evidence`, with a check at `limit`.

A walk starts at its `origin` after each check, and returns there when it falls to its `floor`.
"""

import math
from dataclasses import dataclass

import numpy as np

from millwatch.detectors.readings import Floats


@dataclass(frozen=True)
class OddsWalk:
    """The log odds of eq. 39."""

    hazard: float
    limit: float
    origin = -math.inf
    memory = 1.0
    two_sided = False

    @property
    def floor(self) -> float:
        """Odds this far below the hazard make no difference to the next odds."""
        return min(math.log(self.hazard) - 16, self.limit)

    def carry(self, states: Floats) -> Floats:
        prior = math.log(self.hazard) if self.hazard else -math.inf
        return np.asarray(np.logaddexp(states, prior) - math.log1p(-self.hazard))

    def uncarry(self, carried: Floats) -> Floats:
        """The states that carry these values, or NaN where none does."""
        with np.errstate(all="ignore"):
            return np.asarray(np.log(np.exp(carried) * (1 - self.hazard) - self.hazard))

    def spread(self, count: int) -> Floats:
        """States from the origin to the limit, evenly spaced in what they carry."""
        top = np.logaddexp(0, self.limit - math.log(self.hazard))
        with np.errstate(divide="ignore"):
            return np.log(np.expm1(np.linspace(0, top, count))) + math.log(self.hazard)


@dataclass(frozen=True)
class ChartWalk:
    """A control chart, which carries the share `memory` of its state, plus `offset`."""

    memory: float
    offset: float
    limit: float
    two_sided: bool = False

    @property
    def origin(self) -> float:
        return 0.0 if self.memory else self.limit

    @property
    def floor(self) -> float:
        return -self.limit if self.two_sided else self.origin

    def carry(self, states: Floats) -> Floats:
        return self.memory * states + self.offset

    def uncarry(self, carried: Floats) -> Floats:
        return (carried - self.offset) / (self.memory or math.nan)

    def spread(self, count: int) -> Floats:
        return np.linspace(self.origin, self.limit, count)


Walk = OddsWalk | ChartWalk
