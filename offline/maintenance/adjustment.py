"""Changing a model's chances of repair until repairs come as often as asked (section 3)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.maintenance.chain import Chain
from millwatch.offline.maintenance.model import MaintenanceModel
from millwatch.offline.maintenance.root_finders import METHODS
from millwatch.offline.maintenance.solution import Solution
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import listed, quoted

TOLERANCE = 1e-6
_MAX_ITERATIONS = 60
_MAX_FACTOR = 1e9
# Below this share of its present frequency, a repair is dropped.
_NEGLIGIBLE = 1e-12


class UnreachableGoalError(InputError):
    """No chances give these frequencies. `nearest` has frequencies that can be reached."""

    def __init__(self, message: str, nearest: dict[str, float]) -> None:
        super().__init__(message)
        self.nearest = nearest


@dataclass(frozen=True)
class Iteration:
    """One model on the way: its factors on the original chances (eq. 6), its frequencies as
    ratios to the goal, and its error (eq. 4). Repairs with a goal of zero are left out."""

    method: str
    factors: dict[str, float]
    ratios: dict[str, float]
    error: float


@dataclass(frozen=True)
class Adjustment:
    """`scaled_down` lists the stages in which every inspection now leads to a repair."""

    model: MaintenanceModel
    goal: dict[str, float]
    iterations: list[Iteration]
    scaled_down: list[int]


def adjust(
    model: MaintenanceModel,
    scale: float | Mapping[str, float] | None = None,
    frequencies: Mapping[str, float] | None = None,
    method: str = "nola",
) -> Adjustment:
    """Multiply the frequency of all repairs, or of some, by `scale`, and set others to
    `frequencies`. A repair that neither names keeps the frequency that it has."""
    if method not in METHODS:
        raise InputError(f'"{method}" is not a method: choose from {", ".join(METHODS)}')
    present = Solution(model).chain.repair_frequencies()
    goal = _goal(model, present, scale, frequencies or {})
    search = _Search(model, goal)
    iterations = search.iterate(method)
    if iterations[-1].error > TOLERANCE:
        # Near the limit of what inspections allow, the repairs compete too much for eq. 7.
        iterations.append(search.solve_jointly())
    if iterations[-1].error > TOLERANCE:
        raise _unreachable(model, present, goal)
    factors = np.array(list(iterations[-1].factors.values()))
    full = np.flatnonzero(search.scaled(factors).sum(axis=0) > 1 + TOLERANCE) + 1
    return Adjustment(search.model_at(factors), _named(model, goal), iterations, full.tolist())


def _goal(
    model: MaintenanceModel,
    present: Floats,
    scale: float | Mapping[str, float] | None,
    frequencies: Mapping[str, float],
) -> Floats:
    names = model.repair_names
    each = scale if isinstance(scale, Mapping) else {}
    common = 1.0 if scale is None or isinstance(scale, Mapping) else scale
    for name in [*each, *frequencies]:
        if name not in names:
            raise InputError(f"no repair is named {quoted(name)}. The model has {listed(names)}")
        if name in each and name in frequencies:
            raise InputError(f"repair {quoted(name)} has a scale and a frequency. Keep one")
    if not all(0 <= value <= 1e15 for value in [common, *each.values(), *frequencies.values()]):
        raise InputError("a repair's scale or frequency must be a number from 0 to 1e15")
    goal = np.array(
        [
            frequencies.get(name, each.get(name, common) * now)
            for name, now in _named(model, present).items()
        ]
    )
    return np.where(goal > _NEGLIGIBLE * present, goal, 0.0)


class _Search:
    """The factors for one goal. They are those of the repairs whose goal is above zero."""

    def __init__(self, model: MaintenanceModel, goal: Floats) -> None:
        self._model, self._kept = model, goal > 0
        self._goal = goal[self._kept]
        self._names = [
            name for name, kept in zip(model.repair_names, self._kept, strict=True) if kept
        ]

    def scaled(self, factors: Floats) -> Floats:
        """Eq. 6."""
        everyone = np.zeros(len(self._kept))
        everyone[self._kept] = factors
        return self._model.chosen * everyone[:, None]

    def model_at(self, factors: Floats) -> MaintenanceModel:
        chosen = self.scaled(factors)
        return self._model.choosing(chosen / np.maximum(chosen.sum(axis=0), 1))  # eq. 10

    def iterate(self, method: str) -> list[Iteration]:
        iterations = [self._try(method, np.ones(len(self._goal)))]
        finders = [METHODS[method]() for _ in self._goal]
        while iterations[-1].error > TOLERANCE and len(iterations) <= _MAX_ITERATIONS:
            last = iterations[-1]
            samples = zip(finders, last.factors.values(), last.ratios.values(), strict=True)
            factors = np.array([finder.next(factor, ratio) for finder, factor, ratio in samples])
            if factors.max() > _MAX_FACTOR:
                break
            iterations.append(self._try(method, factors))
        return iterations

    def solve_jointly(self) -> Iteration:
        from scipy.optimize import least_squares  # slow to import, and seldom needed

        # From below, since factors so large that every stage is scaled down have no slope.
        start = 0.5 / np.maximum(self._ratios(np.ones(len(self._goal))), 1)
        found = least_squares(
            lambda logs: np.log(self._ratios(np.exp(logs))),
            np.log(start),
            bounds=(-np.inf, math.log(_MAX_FACTOR)),
            ftol=1e-4,
            gtol=1e-14,
            max_nfev=50,
        )
        return self._try("least-squares", np.exp(found.x))

    def _ratios(self, factors: Floats) -> Floats:
        try:
            frequencies = Chain(self.model_at(factors)).repair_frequencies()[self._kept]
        except RuntimeError:  # repaired so often that, to within rounding, it never fails
            frequencies = 0 * self._goal
        return np.maximum(frequencies / self._goal, 1e-30)

    def _try(self, method: str, factors: Floats) -> Iteration:
        ratios = self._ratios(factors)
        return Iteration(
            method,
            dict(zip(self._names, factors.tolist(), strict=True)),
            dict(zip(self._names, ratios.tolist(), strict=True)),
            float(np.abs(ratios - 1).max(initial=0)),
        )


def _unreachable(model: MaintenanceModel, present: Floats, goal: Floats) -> UnreachableGoalError:
    """The nearest goal keeps every reduction, and raises no repair by more than a common factor."""
    never = (goal > 0) & (present == 0)
    growth = np.divide(goal, present, out=np.zeros_like(goal), where=present > 0)

    def reachable(cap: float) -> bool:
        search = _Search(model, np.minimum(growth, cap) * present)
        return search.solve_jointly().error <= TOLERANCE

    low, high = 1e-3, float(growth.max())
    if never.any() and (high == 0 or reachable(high)):
        low = high
    while high > low * 1.001:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if reachable(middle) else (low, middle)
    scales = np.minimum(growth, low if low == high else _round_down(low))
    nearest = _named(model, scales * present)
    reason = (
        f'no inspection leads to repair "{model.repair_names[never.argmax()]}" (see its chosen)'
        if never.any()
        else "inspections do not find that much to repair (see inspection_rates)"
    )
    shortfall = ", ".join(
        f"{name} {frequency:.4g} (scale {scale:.4g})"
        for (name, frequency), scale in zip(nearest.items(), scales, strict=True)
    )
    return UnreachableGoalError(
        printable(
            f"the goal is unreachable: {reason}. "
            f"The nearest reachable frequencies, per {model.time_unit}, are: {shortfall}"
        ),
        nearest,
    )


def _round_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.floor(value / unit) * unit


def _named(model: MaintenanceModel, values: Floats) -> dict[str, float]:
    return dict(zip(model.repair_names, values.tolist(), strict=True))
