"""A walk on a machine with a constant hazard (sections 10 and 11), from check to check."""

import math
from itertools import islice

import numpy as np

from millwatch.offline.soc.performance import Performance, extrapolate, settle
from millwatch.offline.soc.sensors import Gaussian, Sensor
from millwatch.offline.soc.solver.grids import Grid, grids
from millwatch.offline.soc.solver.moves import Moves
from millwatch.offline.soc.solver.walks import Walk


def solve(sensor: Sensor, walk: Walk, hazard: float) -> Performance:
    series = (on_grid(grid, walk, hazard) for grid in grids(sensor, walk))
    if isinstance(sensor, Gaussian):
        return settle(series, 1e-5)
    return settle(series, 2e-3, agreeing=3) if sensor.few else settle(extrapolate(series), 5e-4)


def sketch(sensor: Sensor, walk: Walk, hazard: float) -> Performance:
    """On one coarse grid, with no estimate of the error: only to steer a search."""
    return on_grid(next(islice(grids(sensor, walk), 1, None)), walk, hazard)


def on_grid(grid: Grid, walk: Walk, hazard: float) -> Performance:
    healthy, failed = grid.moves(walk, failed=False), grid.moves(walk, failed=True)
    # A failure is equally likely before each observation of a healthy machine, so it finds the
    # walk in each state in proportion to the visits there.
    visits = healthy.visits(healthy.fresh(), 1 - hazard)
    visits /= visits.sum()
    delays = failed.total(failed.expect(np.ones(len(failed))))
    return Performance(
        false_checks=float(visits @ healthy.check) * (1 - hazard) / hazard,
        delay=float(visits @ delays),
        healthy_run_length=run_length(healthy),
        failed_run_length=1 + float(delays[0]),
    )


def run_length(moves: Moves) -> float:
    """The mean observations from one check to the next."""
    visits = moves.visits(moves.fresh())
    rate = float(visits @ moves.check / visits.sum())
    return 1 / rate if rate > 1e-300 else math.inf
