"""One unit that runs, one that waits without wearing, a switch and one repair crew (Grabski).

The stage fails when the running unit does, if the switch fails too or the other unit is still under
repair. Then all of it is replaced. In the paper's symbols, `switch` is a.
"""

import math
from dataclasses import dataclass

import numpy as np

from millwatch.detectors.readings import Floats
from millwatch.offline.availability.model import Stage
from millwatch.offline.availability.renewal import Grid, transform
from millwatch.offline.availability.series import Output
from millwatch.offline.availability.units import SHARES, Duration, Unit, duration_of

# A simulation follows so many stages from new, or fewer where that would pass so many failures.
_RUNS, _FEWEST_RUNS, _FAILURES = 10_000, 500, 5_000_000


@dataclass(frozen=True)
class Reliability:
    """The chance of no failure of the stage by each time. `simulated` is from so many `runs`."""

    times: Floats
    approximation: Floats
    simulated: Floats | None
    runs: int


class Standby:
    def __init__(self, stage: Stage, unit: Unit) -> None:
        self.stage, self.unit = stage, unit
        self.switch = 1.0 if stage.switch is None else stage.switch
        self.replacement = unit.repair
        if stage.replace_time is not None:
            self.replacement = duration_of(stage, "replace_time")
        # The chance that a unit fails before the other is repaired: 1 - c, with its own digits.
        self._overlap = float(SHARES @ -np.expm1(-unit.life.cumulative_hazard(unit.repair.times)))
        self.mean_life = self._mean_life(self._overlap)

    @property
    def settling_time(self) -> float:
        return 3 * (self.unit.life.mean_life + self.replacement.mean)

    def long_run(self, more: int = 0) -> Output:
        """The paper has one spare. With more, this is a bound: that one is always ready."""
        life = self._mean_life(0) if more else self.mean_life
        return self._output(np.array([self._down(life)]))

    def over_time(self, times: Floats) -> Output:
        """From eqs. 22 and 40, with a replacement after each failure."""
        grid = Grid(times[-1], self.unit.life.mean_life + self.replacement.mean)
        failures = grid.life(self.unit.life)
        too_soon = failures * (1 - self._repaired_by(grid.times))
        # A repair may be shorter than a step, so the whole chance of an overlap is set exactly.
        within = self.unit.life.cumulative_hazard(
            np.minimum(self.unit.repair.times, grid.times[-1])
        )
        too_soon *= SHARES @ -np.expm1(-within) / (too_soon.sum() or 1)
        life, again = transform(failures), self.switch * transform(failures - too_soon)
        up = life * (1 - self.switch + self.switch * (life - again) / (1 - again))
        return self._output(grid.down(up, self.replacement, times, self._down(self.mean_life)))

    def reliability(self, times: Floats) -> Reliability:
        lives = min(times[-1], self.mean_life) / self.unit.life.mean_life + 2
        runs = min(_RUNS, int(_FAILURES / lives))
        approximation = np.exp(-self.failure_rate() * times)
        if runs < _FEWEST_RUNS:
            return Reliability(times, approximation, None, 0)
        ends = np.sort(self.simulate(runs, times[-1]))
        return Reliability(times, approximation, 1 - ends.searchsorted(times) / runs, runs)

    def failure_rate(self) -> float:
        """Eq. 63, which holds where few failures of a unit are failures of the stage."""
        life, in_time = self.unit.life, 1 - self._overlap
        ages = life.age_at(Duration.exponential(1).times)
        lived = SHARES @ (ages * self._repaired_by(ages))
        return in_time * self._fatal(self._overlap) / lived if lived else 1 / self.mean_life

    def simulate(self, runs: int, horizon: float) -> Floats:
        """When each of so many new stages fails, or some time past the horizon."""
        dice = np.random.default_rng(0)
        ends, working, repair = np.zeros(runs), np.arange(runs), np.zeros(runs)
        while count := len(working):
            life = self.unit.life.age_at(dice.exponential(size=count))
            ends[working] += life
            saved = (repair <= life) & (dice.random(count) < self.switch)
            working = working[saved & (ends[working] <= horizon)]
            repair = self.unit.repair.draw(dice, len(working))
        return ends

    def _repaired_by(self, times: Floats) -> Floats:
        done = np.searchsorted(self.unit.repair.times, times, side="right")
        return np.append(0, SHARES.cumsum())[done]

    def _fatal(self, overlap: float) -> float:
        """1 - p11: the chance that a failure, after the first, is one of the stage."""
        return 1 - self.switch + self.switch * overlap

    def _mean_life(self, overlap: float) -> float:
        """Eq. 45."""
        fatal = self._fatal(overlap)
        return self.unit.life.mean_life * (1 + self.switch / fatal) if fatal else math.inf

    def _down(self, life: float) -> float:
        return self.replacement.mean / (life + self.replacement.mean)

    def _output(self, down: Floats) -> Output:
        return Output(np.array([0, self.stage.output(1)]), np.array([np.ones_like(down), 1 - down]))
