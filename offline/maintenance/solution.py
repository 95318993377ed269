"""What a model says about a machine's life (sections 2.1 and 2.2)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse.linalg import splu

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.maintenance.chain import Chain, Indices
from millwatch.offline.maintenance.life_curve import LifeCurve
from millwatch.offline.maintenance.model import MaintenanceModel

# Each event in a life costs a rounding error, so beyond this the answers lose their digits.
_MAX_EVENTS = 1e11


@dataclass(frozen=True)
class State:
    """One of the paper's states in the long run, with a new machine after each failure."""

    kind: Literal["running", "inspection", "repair", "failure"]
    stage: int | None
    repair: str | None
    probability: float
    frequency: float
    mean_duration: float


class Solution:
    """A solved model. Stages count from 1, and times are in the model's unit."""

    def __init__(self, model: MaintenanceModel) -> None:
        self.model, self.chain = model, Chain(model)
        try:
            events = self.chain.cycle @ -self.chain.generator.diagonal()
        except RuntimeError:  # singular, to within rounding
            events = math.inf
        if not 0 < events < _MAX_EVENTS:
            raise InputError(
                "this machine can never fail in practice: it would pass 100 billion inspections "
                "and repairs first. Check inspection_rates, stage_durations and the repairs' chosen"
            )

    @property
    def mean_life(self) -> float:
        """The mean time from new to failure."""
        return float(self.chain.cycle[: self.chain.failed[0]].sum())

    @property
    def availability(self) -> float:
        """The share of time spent running."""
        return float(self.chain.cycle[self.chain.running].sum() / self.chain.cycle.sum())

    @property
    def repair_frequencies(self) -> dict[str, float]:
        frequencies = self.chain.repair_frequencies().tolist()
        return dict(zip(self.model.repair_names, frequencies, strict=True))

    @property
    def remaining_life(self) -> list[float]:
        """The mean time to failure from the start of each stage."""
        return [float(time) for time in self._time_to(self.chain.failed)[:-1]]

    @cached_property
    def first_passage_times(self) -> list[list[float]]:
        """The mean time from the start of each stage, and of failure, to first reaching each."""
        chain = self.chain
        targets = [chain.running[chain.stage_of == stage] for stage in range(self.model.stages)]
        columns = [self._time_to(states) for states in [*targets, chain.failed]]
        return [row.tolist() for row in np.transpose(columns)]

    @cached_property
    def states(self) -> list[State]:
        """Every state that the machine visits."""
        chain, states = self.chain, []
        for stage in range(1, self.model.stages + 1):
            wear = chain.stage_of == stage - 1
            states.append(self._state("running", stage, None, chain.running[wear]))
            states.append(self._state("inspection", stage, None, chain.inspecting[wear]))
            for name, repairing in zip(self.model.repair_names, chain.repairing, strict=True):
                states.append(self._state("repair", stage, name, repairing[wear]))
        states.append(self._state("failure", None, None, chain.failed))
        return [state for state in states if state]

    @cached_property
    def life_curve(self) -> LifeCurve:
        chain, cycle = self.chain, self.chain.cycle
        by_wear = cycle[chain.running].sum(axis=1) + cycle[chain.inspecting].sum(axis=1)
        by_wear += cycle[chain.repairing].sum(axis=(0, 2))
        ages = np.append(0, np.bincount(chain.stage_of, by_wear).cumsum())
        return LifeCurve(ages, self.model.condition_bounds, self.model.failure_duration)

    def _time_to(self, targets: Indices) -> Floats:
        outside = ~self.chain.among(targets)
        rates = self.chain.renewing(self.chain.start())[outside][:, outside]
        times = np.zeros(self.chain.size)
        times[outside] = splu(-rates.tocsc()).solve(np.ones(rates.shape[0]))
        return times[self.chain.entrances]

    def _state(
        self,
        kind: Literal["running", "inspection", "repair", "failure"],
        stage: int | None,
        repair: str | None,
        states: Indices,
    ) -> State | None:
        cycle = self.chain.cycle
        # The first entry into stage 1 comes from the failure before, which the chain leaves out.
        visits = self.chain.visits(states) + (self.chain.entrances[0] in states)
        if visits <= 0:
            return None
        time, length = float(cycle[states].sum()), float(cycle.sum())
        return State(kind, stage, repair, time / length, visits / length, time / visits)
