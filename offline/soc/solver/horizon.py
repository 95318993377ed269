"""The Bernoulli chain of section 12, whose states are the odds reached in a few observations."""

import math
from dataclasses import dataclass

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.soc.sensors import Atoms
from millwatch.offline.soc.solver.grids import TIE
from millwatch.offline.soc.solver.moves import Moves
from millwatch.offline.soc.solver.walks import Walk

LONGEST = 12


@dataclass(frozen=True, eq=False)
class HorizonGrid:
    """Each move goes to the nearest state in odds, and the threshold counts as a state."""

    sensor: Atoms
    states: Floats

    @classmethod
    def over(cls, sensor: Atoms, walk: Walk, horizon: int) -> "HorizonGrid":
        if not 1 <= horizon <= LONGEST:
            raise InputError(f"the horizon is {horizon}, but must be from 1 to {LONGEST}")
        generations = [np.array([walk.origin])]
        for _ in range(horizon):
            reached = np.unique(walk.carry(generations[-1])[:, None] + sensor.values)
            generations.append(reached[reached < walk.limit - TIE])
        return cls(sensor, np.unique(np.concatenate(generations)))

    def moves(self, walk: Walk, failed: bool) -> Moves:
        size, masses = len(self.states), self.sensor.failed if failed else self.sensor.healthy
        odds = np.append(np.exp(self.states), math.exp(walk.limit))
        landings = np.exp(walk.carry(self.states)[:, None] + self.sensor.values).ravel()
        targets = ((odds[:-1] + odds[1:]) / 2).searchsorted(landings)
        sources, weights = np.repeat(np.arange(size), len(masses)), np.tile(masses, size)
        return Moves.among(size, sources, targets, weights)
