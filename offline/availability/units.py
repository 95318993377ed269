"""One unit's life and repair time, from whichever keys its stage has."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import ConstantLaw, FailureLaw, Law
from millwatch.detectors.readings import Floats
from millwatch.offline.availability.model import Stage
from millwatch.offline.text.phrases import quoted

# Means are sums over these, evenly spaced in log-odds so that both tails are covered.
_LOG_ODDS = np.linspace(-30, 30, 12_001)
_LATER = 1 / (1 + np.exp(_LOG_ODDS))
SHARES = _LATER * (1 - _LATER) / np.sum(_LATER * (1 - _LATER))


@dataclass(frozen=True)
class Duration:
    """How long some work takes. `outlasted_by` gives the time that a share of such jobs exceed."""

    mean: float
    outlasted_by: Callable[[Floats], Floats]
    is_exponential: bool = False

    @staticmethod
    def exponential(mean: float) -> "Duration":
        return Duration(mean, lambda share: -mean * np.log(share), is_exponential=True)

    @cached_property
    def times(self) -> Floats:
        """Rising times, of which each stands for its entry in SHARES."""
        return self.outlasted_by(_LATER)

    def draw(self, dice: np.random.Generator, count: int) -> Floats:
        return np.interp(dice.logistic(size=count), _LOG_ODDS, self.times)


@dataclass(frozen=True)
class Unit:
    life: Law
    repair: Duration


@contextmanager
def naming(stage: Stage, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"stage {quoted(stage.name)}, {key}: {error}") from None


def unit_of(stage: Stage, folder: Path, unit_seconds: float) -> Unit:
    """Each source is imported only if it is used, since most take longer than the answer."""
    if stage.maintenance_model is not None:
        with naming(stage, "maintenance_model"):
            return _with_means(*_model_means(folder / stage.maintenance_model), unit_seconds)
    if stage.maintenance_log is not None:
        from millwatch.offline.availability.log import mean_times

        with naming(stage, "maintenance_log"):
            means = mean_times(folder / stage.maintenance_log, stage.log_options)
            return _with_means(*means, unit_seconds)
    if stage.repair_rate:
        repair = Duration.exponential(1 / stage.repair_rate)
    else:
        repair = duration_of(stage, "repair_time")
    return Unit(_life(stage, folder, unit_seconds), repair)


def duration_of(stage: Stage, key: str) -> Duration:
    """A number is exact, and text names a distribution."""
    given = getattr(stage, key)
    with naming(stage, key):
        if type(given) in (int, float) and 0 <= given <= 1e15:
            return Duration(float(given), lambda share: np.full_like(share, given))
        if not isinstance(given, str):
            raise InputError('give a time of 0 or more, or a distribution such as "gamma(2, 0, 5)"')
        from millwatch.offline.laws.distributions import parse_distribution

        law = parse_distribution(given)
        if law.support()[0] < 0 or not 0 < law.mean() < math.inf:
            raise InputError(f"{quoted(given)} must never be below 0, and must have a finite mean")
        return Duration(float(law.mean()), law.isf)


def _life(stage: Stage, folder: Path, unit_seconds: float) -> Law:
    if stage.failure_rate:
        return ConstantLaw(mean=1 / stage.failure_rate)
    if stage.lifetimes is not None:
        from millwatch.offline.laws.files import read_lifetimes
        from millwatch.offline.laws.lifetimes import fit_lifetimes

        with naming(stage, "lifetimes"):
            fitted = fit_lifetimes(*read_lifetimes(folder / stage.lifetimes))
            return fitted.rescaled(1 / unit_seconds)
    with naming(stage, "life"):
        return _law(stage.life)


def _law(table: Any) -> Law:
    try:
        return TypeAdapter[Law](FailureLaw).validate_python(table)
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["type"].startswith("union_tag"):
            raise InputError('its kind must be "constant", "weibull" or "table"') from None
        place = "".join(f"{key}: " for key in problem["loc"][1:2])
        raise InputError(place + problem["msg"].removeprefix("Value error, ").lower()) from None


def _model_means(path: Path) -> tuple[float, float]:
    """In seconds. A life's inspections and repairs count to its time down, as they do in `plan`."""
    from millwatch.offline.maintenance.model_file import load_maintenance_model
    from millwatch.offline.maintenance.solution import Solution

    solution = Solution(load_maintenance_model(path))
    cycle = (solution.mean_life + solution.model.failure_duration) * solution.model.unit_seconds
    return cycle * solution.availability, cycle * (1 - solution.availability)


def _with_means(up: float, down: float, unit_seconds: float) -> Unit:
    return Unit(ConstantLaw(mean=up / unit_seconds), Duration.exponential(down / unit_seconds))
