"""The model as a continuous-time Markov chain.

An Erlang duration is a row of exponential phases, so a state of the chain is one phase of one of
the paper's states. Wear keeps its phase through an inspection, and through a repair that leaves
the machine in the same stage: otherwise merely looking at a machine would make it younger.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from millwatch.detectors.readings import Floats
from millwatch.offline.maintenance.model import MaintenanceModel

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# A duration of zero lasts this share of the shortest stage.
_INSTANT = 1e-15


class Chain:
    """States and rates up to a failure. Models that differ only in policy number states alike.

    `running[wear, clock]`, `inspecting[wear, phase]`, `repairing[repair, wear, phase]` and
    `failed[phase]` hold the states' numbers. `wear` counts phases over all stages, and `clock`
    the phases of the time to the next inspection.
    """

    def __init__(self, model: MaintenanceModel) -> None:
        self.model = model
        self.stage_of = np.repeat(np.arange(model.stages), model.phases)
        self.first_wear = np.cumsum((0, *model.phases[:-1]))
        wear, phases = len(self.stage_of), model.duration_phases
        self.size = 0
        self.running = self._number(wear, model.inspection_interval_phases)
        self.inspecting = self._number(wear, phases)
        self.repairing = self._number(len(model.repair), wear, phases)
        self.failed = self._number(phases)
        self._edges: list[list[NDArray[np.generic]]] = []
        self._link_wear()
        self._link_inspections()
        self._link_repairs()
        self._link(self.failed[:-1], self.failed[1:], self._phase_rate(model.failure_duration))
        self._source, self._target, self._rate = map(np.concatenate, zip(*self._edges, strict=True))

    @cached_property
    def generator(self) -> sparse.csc_array:
        """The rate matrix, in which a failure is for ever."""
        return self._generator(self._source, self._target, self._rate)

    def renewing(self, restart: Floats) -> sparse.csc_array:
        """The rate matrix in which each failure ends in a state drawn from `restart`."""
        targets = np.flatnonzero(restart)
        rates = restart[targets] * self._phase_rate(self.model.failure_duration)
        return self.generator + self._generator(
            np.full_like(targets, self.failed[-1]), targets, rates
        )

    def start(self, condition: float = 100) -> Floats:
        """Eq. 1: a machine some way through a stage is a mix of that stage and the next."""
        stages = self.model.stages
        position = np.interp(-condition, -self.model.condition_bounds, np.arange(stages + 1))
        stage = min(int(position), stages - 1)
        chances = np.zeros(self.size)
        chances[self.entrances[stage : stage + 2]] = stage + 1 - position, position - stage
        return chances

    @property
    def entrances(self) -> Indices:
        """The state in which each stage begins, and then that of failure."""
        return np.append(self.running[self.first_wear, 0], self.failed[0])

    def among(self, states: Indices) -> Mask:
        mask = np.zeros(self.size, dtype=bool)
        mask[states] = True
        return mask

    def rate_into(self, states: Indices) -> Floats:
        """From each state outside `states`, the rate of entering them."""
        inside = self.among(states)
        entering = self._rate * (inside[self._target] & ~inside[self._source])
        return np.bincount(self._source, entering, self.size).astype(float)

    def failure_rate(self, restart: Floats) -> Floats:
        """As `rate_into` failure, counting a restart so worn that it fails at once."""
        rates = self.rate_into(self.failed)
        at_once = restart[self.failed[0]]
        rates[self.failed[-1]] = at_once * self._phase_rate(self.model.failure_duration)
        return rates

    @cached_property
    def cycle(self) -> Floats:
        """The mean time spent in each state, from one new machine to the next."""
        alive = int(self.failed[0])
        times = splu(-self.generator[:alive, :alive]).solve(self.start()[:alive], trans="T")
        down = np.full(len(self.failed), self.model.failure_duration / len(self.failed))
        return np.concatenate([times, down])

    def visits(self, states: Indices) -> float:
        """The mean number of entries into `states` in a cycle."""
        return float(self.cycle @ self.rate_into(states))

    def repair_frequencies(self) -> Floats:
        length = self.cycle.sum()
        return np.array([self.visits(states) / length for states in self.repairing])

    def _number(self, *shape: int) -> Indices:
        states = self.size + np.arange(int(np.prod(shape))).reshape(shape)
        self.size += states.size
        return states

    def _phase_rate(self, duration: float) -> float:
        instant = _INSTANT * min(self.model.stage_durations)
        return self.model.duration_phases / max(duration, instant)

    def _link(self, source: ArrayLike, target: ArrayLike, rate: ArrayLike) -> None:
        source, target, rate = np.broadcast_arrays(source, target, rate)
        used = rate.astype(bool)
        self._edges.append([source[used], target[used], rate[used]])

    def _link_wear(self) -> None:
        rate = np.divide(self.model.phases, self.model.stage_durations)[self.stage_of, None]
        self._link(self.running[:-1], self.running[1:], rate[:-1])
        self._link(self.running[-1], self.failed[0], rate[-1])

    def _link_inspections(self) -> None:
        model = self.model
        tick = np.array(model.inspection_rates)[self.stage_of] * model.inspection_interval_phases
        self._link(self.running[:, :-1], self.running[:, 1:], tick[:, None])
        self._link(self.running[:, -1], self.inspecting[:, 0], tick)
        rate = self._phase_rate(model.inspection_duration)
        self._link(self.inspecting[:, :-1], self.inspecting[:, 1:], rate)
        chosen = model.chosen[:, self.stage_of]
        self._link(self.inspecting[:, -1], self.repairing[:, :, 0], rate * chosen)
        runs_on = np.maximum(1 - chosen.sum(axis=0), 0)  # eq. 2
        self._link(self.inspecting[:, -1], self.running[:, 0], rate * runs_on)

    def _link_repairs(self) -> None:
        wear = np.arange(len(self.stage_of))
        after = np.tile(self.first_wear, (len(wear), 1))
        after[wear, self.stage_of] = wear
        for repair, states in zip(self.model.repair, self.repairing, strict=True):
            rate = self._phase_rate(repair.duration)
            self._link(states[:, :-1], states[:, 1:], rate)
            outcome = np.array(repair.outcome)[self.stage_of]
            self._link(states[:, -1:], self.running[after, 0], rate * outcome)

    def _generator(self, source: Indices, target: Indices, rate: Floats) -> sparse.csc_array:
        entries = np.concatenate([rate, -rate]), (np.tile(source, 2), np.append(target, source))
        return sparse.csc_array(entries, shape=(self.size, self.size))
