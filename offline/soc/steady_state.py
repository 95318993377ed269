"""The steady-state distribution of the odds: figures 4 and 11."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import ConstantLaw
from millwatch.detectors.readings import Floats
from millwatch.offline.soc.performance import Characteristic
from millwatch.offline.soc.rules import OddsRule, hazard_of
from millwatch.offline.soc.sensors import Atoms
from millwatch.offline.soc.solver.grids import Grid, Lattice, Quadrature, grids
from millwatch.offline.soc.solver.horizon import HorizonGrid
from millwatch.offline.soc.solver.walks import OddsWalk


@dataclass(frozen=True, eq=False)
class SteadyState:
    """The share of all time spent at each of some `odds`, by a `healthy` and by a `failed` machine.

    A check takes one observation, and is the rest of the time. Odds of 0 are the renewal state.
    Where the odds are continuous there are also the paper's densities g(r) and b(r).
    """

    odds: Floats
    healthy: Floats
    failed: Floats
    healthy_density: Floats | None = None
    failed_density: Floats | None = None

    def bands(self, threshold_odds: float) -> tuple[Floats, Floats, Floats]:
        """The upper edges of ten bands of odds, and the healthy and failed shares in each."""
        shares, top = np.cumsum(self.healthy + self.failed), threshold_odds
        low = max(self.odds[np.searchsorted(shares, 0.3 * shares[-1])], top * 1e-12)
        edges = np.geomspace(low, top, 10) if low < top / 50 else np.linspace(top / 10, top, 10)

        def within(share: Floats) -> Floats:
            totals = np.cumsum(share)
            if self.healthy_density is None:
                below = totals[self.odds.searchsorted(edges, "right") - 1]
            else:  # each state stands for the odds on both sides of it
                middles = np.concatenate([totals[:1], (totals - share / 2)[1:], totals[-1:]])
                below = np.interp(edges, np.append(self.odds, top), middles)
            return np.diff(below, prepend=0.0)

        return edges, within(self.healthy), within(self.failed)


def steady_state(rule: Characteristic, threshold: float) -> SteadyState:
    if not (isinstance(rule, OddsRule) and isinstance(rule.law, ConstantLaw)):
        raise InputError("a steady state needs the odds rule, a sensor and a constant hazard")
    walk = OddsWalk(hazard_of(rule.law), threshold)
    if not rule.sensor.informative:
        return _by_the_calendar(rule, walk)
    grid: Grid = next(islice(grids(rule.sensor, walk), 3, None))
    if rule.horizon and isinstance(rule.sensor, Atoms):
        grid = HorizonGrid.over(rule.sensor, walk, rule.horizon)
    good, bad = grid.moves(walk, failed=False), grid.moves(walk, failed=True)
    # Visits in one cycle, which has one true check.
    healthy = good.visits(good.fresh(), 1 - walk.hazard)
    healthy /= healthy.sum() * walk.hazard
    failed = bad.visits(bad.push(healthy) * walk.hazard)
    checks = 1 + (1 - walk.hazard) * float(healthy @ good.check)
    cycle = healthy.sum() + failed.sum() + checks
    odds = np.exp(grid.states)
    if not isinstance(grid, Quadrature | Lattice) or len(odds) < 2:
        seen = (healthy + failed) / cycle > 1e-18
        return SteadyState(odds[seen], healthy[seen] / cycle, failed[seen] / cycle)
    widths = grid.widths * odds if isinstance(grid, Quadrature) else np.gradient(odds)
    widths[0] = np.inf
    densities = (visits / widths / checks for visits in (healthy, failed))
    return SteadyState(odds, healthy / cycle, failed / cycle, *densities)


def _by_the_calendar(rule: OddsRule, walk: OddsWalk) -> SteadyState:
    """With no information the odds only count the observations since the last check (eq. 27)."""
    result = rule.at(walk.limit)
    every = int(result.healthy_run_length or 1)
    edges = np.unique(np.linspace(0, every, 2001).round())
    rate = -np.log1p(-walk.hazard)
    healthy = -np.diff(np.expm1(-rate * edges)) / walk.hazard
    failed = (np.diff(edges) - healthy).clip(0)
    return SteadyState(np.expm1(rate * edges[:-1]), healthy / (every + 1), failed / (every + 1))
