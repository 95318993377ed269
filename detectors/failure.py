"""Failure laws: how long a machine runs before it fails.

A law has no unit of its own. A profile's is in seconds, and `law.rescaled(1 / period)` is the same
law in observations.
"""

import math
from abc import abstractmethod
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats

MAX_TABLE_ROWS = 10_000
SHAPES = (0.2, 50.0)

_Length = Annotated[float, Field(gt=0, le=1e30)]


class _Law(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @property
    @abstractmethod
    def mean_life(self) -> float:
        """The mean running time to failure."""

    @abstractmethod
    def rescaled(self, factor: float) -> Self:
        """The same law with every age multiplied by `factor`."""

    @abstractmethod
    def hazard_table(self) -> tuple[Floats, Floats]:
        """Ages from 0 up, and the hazard rate from each to the next. The last holds for ever."""

    def cumulative_hazard(self, age: float | Floats) -> Floats:
        """Minus the log of the survival."""
        ages, rates = self.hazard_table()
        piece = np.searchsorted(ages, age, side="right") - 1
        return np.asarray(_totals(ages, rates)[piece] + rates[piece] * (age - ages[piece]))

    def age_at(self, cumulative_hazard: float | Floats) -> Floats:
        """The first age with this cumulative hazard, which is above zero."""
        ages, rates = self.hazard_table()
        totals = _totals(ages, rates)
        piece = np.searchsorted(totals, cumulative_hazard) - 1
        return np.asarray(ages[piece] + (cumulative_hazard - totals[piece]) / rates[piece])

    def survival(self, age: float | Floats) -> Floats:
        """The share of machines that are still healthy at `age`."""
        return np.exp(-self.cumulative_hazard(age))


def _totals(ages: Floats, rates: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(rates[:-1] * np.diff(ages))])


class ConstantLaw(_Law):
    """A machine that does not wear: it is as likely to fail at one age as at another."""

    kind: Literal["constant"] = "constant"
    mean: _Length

    @classmethod
    def from_hazard(cls, hazard: float) -> Self:
        """The law, in observations, of a machine that fails before each with this probability."""
        if not 1e-15 <= hazard < 1:
            raise InputError(f"the hazard is {hazard:g}, but must be from 1e-15 to below 1")
        return cls(mean=-1 / math.log1p(-hazard))

    @property
    def mean_life(self) -> float:
        return self.mean

    def rescaled(self, factor: float) -> Self:
        return self.model_copy(update={"mean": self.mean * factor})

    def hazard_table(self) -> tuple[Floats, Floats]:
        return np.zeros(1), np.array([1 / self.mean])


class WeibullLaw(_Law):
    """Survival `exp(-(age / scale) ** shape)`. A shape above 1 is wear, below 1 early failure."""

    kind: Literal["weibull"] = "weibull"
    shape: float = Field(ge=SHAPES[0], le=SHAPES[1])
    scale: _Length

    @property
    def mean_life(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    def rescaled(self, factor: float) -> Self:
        return self.model_copy(update={"scale": self.scale * factor})

    def cumulative_hazard(self, age: float | Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray((np.asarray(age) / self.scale) ** self.shape)

    def age_at(self, cumulative_hazard: float | Floats) -> Floats:
        return np.asarray(self.scale * np.asarray(cumulative_hazard) ** (1 / self.shape))

    def hazard_table(self) -> tuple[Floats, Floats]:
        # Survival is exact at every age listed. A machine that outlives the law (one in e^100)
        # keeps the last rate, so that age alone does not raise a check on every observation.
        totals = np.concatenate([[0.0], np.geomspace(1e-9, 100, 1024)])
        ages = self.age_at(totals)
        return ages[:-1], np.diff(totals) / np.diff(ages)


class TableLaw(_Law):
    """The share of machines `surviving` at each of some `ages`.

    The hazard is constant between rows, and keeps its last value above zero after them. If the last
    share is 0, failures are spread evenly over the last step.
    """

    kind: Literal["table"] = "table"
    ages: tuple[Annotated[float, Field(ge=0, le=1e30)], ...] = Field(max_length=MAX_TABLE_ROWS)
    surviving: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(max_length=MAX_TABLE_ROWS)

    @model_validator(mode="after")
    def _is_a_survival_curve(self) -> Self:
        if len(self.ages) != len(self.surviving):
            raise ValueError("give one surviving share for each age")
        if any(later <= earlier for earlier, later in pairwise(self.ages)):
            raise ValueError("each age must be greater than the one before")
        if any(later > earlier for earlier, later in pairwise(self.surviving)):
            raise ValueError("the surviving share cannot rise with age")
        if not self.ages or self.surviving[-1] == 1:
            raise ValueError("no machine ever fails: the surviving share must fall below 1")
        if self.ages[0] == 0 and self.surviving[0] != 1:
            raise ValueError("the surviving share at age 0 must be 1")
        return self

    @property
    def mean_life(self) -> float:
        ages, rates = self.hazard_table()
        widths = np.diff(ages)
        lost = np.maximum(rates[:-1] * widths, 1e-300)
        lived = np.append(widths * -np.expm1(-lost) / lost, 1 / rates[-1])
        return float(np.exp(-_totals(ages, rates)) @ lived)

    def rescaled(self, factor: float) -> Self:
        return self.model_copy(update={"ages": tuple(age * factor for age in self.ages)})

    def hazard_table(self) -> tuple[Floats, Floats]:
        ages, shares = np.array(self.ages), np.array(self.surviving)
        if ages[0] > 0:
            ages, shares = np.append(0.0, ages), np.append(1.0, shares)
        if shares[-1] == 0:
            end = int(np.argmin(shares))
            left = 0.95 ** np.arange(1, 136)
            ages = np.append(ages[:end], ages[end] - (ages[end] - ages[end - 1]) * left)
            shares = np.append(shares[:end], shares[end - 1] * left)
        rates = np.abs(np.diff(np.log(shares))) / np.diff(ages)
        return ages, np.append(rates, rates[rates > 0][-1])


Law = ConstantLaw | WeibullLaw | TableLaw
FailureLaw = Annotated[Law, Field(discriminator="kind")]
"""The type of a pydantic field that holds any law."""
