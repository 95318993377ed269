"""What one reading says about a machine: its log likelihood ratio, failed against healthy."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

from millwatch.detectors.errors import InputError


class Evidence(Protocol):
    def log_ratio(self, x: float) -> float:
        """The log of eq. 21 for a finite reading, or NaN if the model rules that reading out."""


@dataclass(frozen=True, slots=True)
class Normal:
    """Normal readings whose mean moves by `shift` standard deviations when the machine fails."""

    shift: float
    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        if not abs(self.shift) <= 50:
            raise InputError(
                f"the shift is {self.shift:g}, but must be from -50 to 50 standard deviations"
            )
        if not (math.isfinite(self.mean) and 0 < self.sd < math.inf):
            raise InputError("the mean must be finite, and the standard deviation above zero")

    @classmethod
    def fit(cls, healthy: Iterable[float], shift: float) -> Self:
        """Take the mean and the standard deviation from healthy readings."""
        values = [float(x) for x in healthy if math.isfinite(x)]
        if len(set(values)) < 2:
            raise InputError("give at least two different healthy readings")
        return cls(shift, statistics.fmean(values), statistics.stdev(values))

    def mirrored(self) -> Self:
        """The same fault in the other direction."""
        return replace(self, shift=-self.shift)

    def log_ratio(self, x: float) -> float:
        return self.shift * ((x - self.mean) / self.sd - self.shift / 2)


@dataclass(frozen=True, slots=True)
class Bernoulli:
    """A test that reads 1 for a defect and 0 for a pass.

    A healthy machine shows a defect with probability `alpha`, and a failed one passes with
    probability `beta`.
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        for name, value in ("alpha", self.alpha), ("beta", self.beta):
            if not 0 <= value <= 1:
                raise InputError(f"{name} is {value:g}, but must be a probability from 0 to 1")

    def log_ratio(self, x: float) -> float:
        if x == 1:
            return _log(1 - self.beta) - _log(self.alpha)
        return _log(self.beta) - _log(1 - self.alpha) if x == 0 else math.nan


@dataclass(frozen=True, slots=True)
class Densities:
    """Any two distributions with a `logpdf`, or two with a `logpmf`, such as those of scipy."""

    healthy: Any
    failed: Any

    def __post_init__(self) -> None:
        method = "logpmf" if self.discrete else "logpdf"
        if not (hasattr(self.healthy, method) and hasattr(self.failed, method)):
            raise InputError("give two continuous distributions, or two of counts")

    @property
    def discrete(self) -> bool:
        # scipy's newer classes have both methods, and a continuous one gives no value any mass.
        if hasattr(self.healthy, "logpmf") and hasattr(self.healthy, "icdf"):
            return bool(self.healthy.pmf(self.healthy.icdf(0.5)) > 0)
        return hasattr(self.healthy, "logpmf")

    def log_ratio(self, x: float) -> float:
        if self.discrete:
            return float(self.failed.logpmf(x)) - float(self.healthy.logpmf(x))
        return float(self.failed.logpdf(x)) - float(self.healthy.logpdf(x))


def _log(probability: float) -> float:
    return math.log(probability) if probability else -math.inf
