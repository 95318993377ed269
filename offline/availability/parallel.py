"""A stage of like units, each of which runs, fails and is repaired by itself.

The paper's Markov chain (eq. 11) is that of such units, so the number running is binomial.
"""

import numpy as np

from millwatch.detectors.failure import ConstantLaw
from millwatch.detectors.readings import Floats
from millwatch.offline.availability.model import Stage
from millwatch.offline.availability.renewal import Grid, transform
from millwatch.offline.availability.series import Output
from millwatch.offline.availability.units import Unit

_SETTLED = 6  # time constants, after which a 400th of the way is left


class Parallel:
    def __init__(self, stage: Stage, unit: Unit) -> None:
        self.stage, self.unit = stage, unit
        self._cycle = unit.life.mean_life + unit.repair.mean
        self._down = unit.repair.mean / self._cycle
        # The time constant of a unit whose life and repair are both exponential.
        self._lag = unit.life.mean_life * self._down
        self._is_markov = isinstance(unit.life, ConstantLaw) and unit.repair.is_exponential

    @property
    def settling_time(self) -> float:
        return _SETTLED * self._lag if isinstance(self.unit.life, ConstantLaw) else 3 * self._cycle

    def long_run(self, more: int = 0) -> Output:
        return self._output(self.stage.count + more, np.array([self._down]))

    def over_time(self, times: Floats) -> Output:
        """From all units new."""
        if not self._down:
            down = np.zeros(len(times))
        elif self._is_markov:
            down = self._down * -np.expm1(-times / self._lag)
        else:
            grid = Grid(times[-1], self._cycle)
            life = transform(grid.life(self.unit.life))
            down = grid.down(life, self.unit.repair, times, self._down)
        return self._output(self.stage.count, down)

    def _output(self, units: int, down: Floats) -> Output:
        levels = np.array([self.stage.output(running) for running in range(units + 1)])
        return Output(levels, _at_least(units, down))


def _at_least(units: int, down: Floats) -> Floats:
    """The binomial tail. scipy has it, but importing that takes longer than solving a line."""
    running, down = np.arange(units + 1)[:, None], down.clip(1e-300, 1 - 1e-16)
    factorials = np.log(running.clip(min=1)).cumsum(axis=0)
    ways = factorials[-1] - factorials - factorials[::-1]
    chances = np.exp(ways + running * np.log1p(-down) + (units - running) * np.log(down))
    fewer = np.concatenate([np.zeros((1, len(down))), chances[:-1]]).cumsum(axis=0)
    return np.asarray((1 - fewer).clip(min=0))
