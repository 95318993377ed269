"""The odds rule on a machine whose hazard changes with its age.

Life is cut into stages of constant hazard, and each stage is one implicit step of the chain: one
linear system, however many observations it holds. A stage of one observation is exact.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from millwatch.detectors.failure import Law, TableLaw
from millwatch.detectors.readings import Floats
from millwatch.offline.soc.performance import Performance, difference, extrapolate, settle
from millwatch.offline.soc.sensors import Gaussian, Sensor
from millwatch.offline.soc.solver.grids import Grid, grids
from millwatch.offline.soc.solver.walks import OddsWalk

_END = 16.0  # the cumulative hazard at which life is taken as over


def mean_life(law: Law) -> float:
    """E(T) in whole observations: the sum of the survival over every age."""
    ages = np.arange(4096.0)
    within = law.survival(ages[:, None] + np.linspace(0.5, 63.5, 64) / 64).mean(axis=1)
    rounding = (law.survival(ages) - within).sum() + law.survival(4096.0) / 2
    return max(law.mean_life + float(rounding), 1.0)


def sketch(sensor: Sensor, law: Law, threshold: float) -> Performance:
    """On one coarse grid, with no estimate of the error: only to steer a search."""
    return _live(next(_grids(sensor, law, threshold)), law, _stages(law, 24), threshold)


def solve(sensor: Sensor, law: Law, threshold: float) -> Performance:
    coarse = _stages(law, 12)
    tried: list[Grid] = []
    results: list[Performance] = []

    def over_grids() -> Iterator[Performance]:
        for grid in _grids(sensor, law, threshold):
            tried.append(grid)
            results.append(_live(grid, law, coarse, threshold))
            yield results[-1]

    # The errors of the grid and of the stages are nearly independent, so each is refined alone
    # and the cheapest fair grid carries the stages.
    smooth = not (isinstance(sensor, Gaussian) or sensor.few)
    tolerance = 1e-3 if smooth or isinstance(sensor, Gaussian) else 4e-3
    fine = settle(extrapolate(over_grids()) if smooth else over_grids(), tolerance)
    grid, rough = next(
        (pair for pair in zip(tried, results, strict=True) if difference(pair[1], fine) < 0.02),
        (tried[-1], results[-1]),
    )
    life = math.ceil(law.age_at(_END))
    if life <= 150:
        staged = _live(grid, law, np.arange(life + 1.0), threshold)
    else:
        series = (_live(grid, law, _stages(law, 12 << n), threshold) for n in range(6))
        staged = settle(extrapolate(series), tolerance)
    if difference(fine, rough) > 0.1:
        return staged._replace(error=difference(fine, rough))
    false_checks, delay = (
        value * (better / worse if worse else 1.0)
        for value, better, worse in zip(staged[:2], fine[:2], rough[:2], strict=True)
    )
    return Performance(false_checks, delay, error=(fine.error or 0) + (staged.error or 0))


def _grids(sensor: Sensor, law: Law, threshold: float) -> Iterator[Grid]:
    """They reach down to the odds of the youngest machine that has any chance to fail."""
    hazards = _hazards(law, _stages(law, 96))
    lowest = max(float(hazards[hazards > 0].min()), min(1e-6 / law.mean_life, 0.5))
    return islice(grids(sensor, OddsWalk(lowest, threshold)), 5)


def _stages(law: Law, count: int) -> Floats:
    """Ages that cut life into stages that are short both in time and in failures."""
    steps = np.arange(1, count + 1) / count
    ages = [np.zeros(1), law.age_at(_END * steps**4), law.age_at(5.0) * steps[1::2]]
    if isinstance(law, TableLaw) and len(law.ages) <= 64:
        ages.append(np.minimum(law.ages, law.age_at(_END)))
    return np.unique(np.ceil(np.concatenate(ages)))


def _hazards(law: Law, ages: Floats) -> Floats:
    totals = law.cumulative_hazard(ages).clip(max=1e6)
    return np.asarray(-np.expm1(-(np.diff(totals) / np.diff(ages)).clip(max=30)))


def _live(grid: Grid, law: Law, ages: Floats, threshold: float) -> Performance:
    lengths, hazards, survival = np.diff(ages), _hazards(law, ages), law.survival(ages)
    walks = [OddsWalk(hazard, threshold) for hazard in hazards]
    failures = -np.diff(survival)
    # Simpson's rule for the observations made while healthy, which is exact for a stage of one.
    middle = law.survival((ages[:-1] + 1 + ages[1:]) / 2)
    healthy_time = lengths * (law.survival(ages[:-1] + 1) + 4 * middle + survival[1:]) / 6

    # Backwards: the delay after a failure in each stage and state.
    delays: list[Floats] = []
    for walk, length in zip(walks[::-1], lengths[::-1], strict=True):
        moves = grid.moves(walk, failed=True)
        leave = 1 / length if delays else 0.0
        later = delays[-1] * leave if delays else np.zeros(len(moves))
        delays.append(moves.total(moves.expect(1 + later), 1 - leave))

    # Forwards: the state of a machine that is still healthy. A false check keeps its age.
    false_checks = delay = 0.0
    state = moves.fresh()
    for stage, (walk, length) in enumerate(zip(walks, lengths, strict=True)):
        moves, stay = grid.moves(walk, failed=False), 1 - 1 / length
        if stay:
            first, again = moves.visits(np.column_stack([state, moves.fresh()]), stay).T
            state = first + again * stay * (first @ moves.check) * length / again.sum()
            state /= state.sum()
        checked = float(state @ moves.check)
        false_checks += healthy_time[stage] * checked
        delay += failures[stage] * float(state @ delays[-1 - stage])
        state = moves.push(state) + checked * moves.fresh()
    return Performance(float(false_checks), float(delay))
