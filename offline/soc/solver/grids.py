"""Finite chains that stand in for a walk, each in a series of ever finer ones."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.soc.sensors import Atoms, Gaussian, Sensor
from millwatch.offline.soc.solver.moves import Indices, Moves
from millwatch.offline.soc.solver.walks import Walk

FAINTEST_SHIFT = 0.01
TIE = 1e-9  # odds that equal the threshold on paper reach it despite rounding


class Grid(Protocol):
    @property
    def states(self) -> Floats:
        """The walk's origin, then rising values below its limit."""

    def moves(self, walk: Walk, failed: bool) -> Moves: ...


def grids(sensor: Sensor, walk: Walk) -> Iterator[Grid]:
    if isinstance(sensor, Gaussian):
        return (Quadrature.over(sensor, walk, order) for order in (8, 9, 16, 24))
    if sensor.few:
        finest = 7 if len(sensor.values) <= 4 else 4
        return (Cells.over(sensor, walk, 256 << n) for n in range(finest))
    return (Lattice.over(sensor, walk, 64 << n) for n in range(6))


@cache
def _legendre(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def _runs(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """Each `(row, column)` with `starts[row] <= column < stops[row]`."""
    counts = np.maximum(stops - starts, 0)
    rows = np.repeat(np.arange(len(starts)), counts)
    return rows, np.arange(len(rows)) + np.repeat(starts - np.cumsum(counts) + counts, counts)


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Eqs. 55 and 56 in log odds, where they are smooth, on panels of Gauss-Legendre nodes."""

    sensor: Gaussian
    bottom: float
    states: Floats
    widths: Floats

    @classmethod
    def over(cls, sensor: Gaussian, walk: Walk, order: int) -> "Quadrature":
        if sensor.shift < FAINTEST_SHIFT:
            raise InputError(
                f"a shift of {sensor.shift:g} is too faint to solve: give 0 for a sensor that "
                f"carries no information, or {FAINTEST_SHIFT} to 50. The mean of n readings has "
                "a shift sqrt(n) times as large"
            )
        bottom = walk.floor
        if not walk.two_sided:
            lowest = float(walk.carry(np.array([walk.origin]))[0]) - sensor.reach
            bottom = min(max(bottom, lowest), walk.limit)
        panels = math.ceil((walk.limit - bottom) / min(5 * sensor.shift, 7.0))
        width = (walk.limit - bottom) / max(panels, 1)
        nodes, weights = _legendre(order)
        states = bottom + width * (np.arange(panels)[:, None] + nodes).ravel()
        widths = np.append(0, np.tile(width * weights, panels))
        return cls(sensor, bottom, np.append(walk.origin, states), widths)

    def moves(self, walk: Walk, failed: bool) -> Moves:
        shift, reach, nodes = self.sensor.shift, self.sensor.reach, self.states[1:]
        carried = walk.carry(self.states)
        centres = carried + (shift if failed else -shift) * shift / 2
        check = ndtr((centres - walk.limit) / shift)
        fallen = ndtr((self.bottom - centres) / shift)
        if walk.two_sided:
            check, fallen = check + fallen, np.zeros_like(fallen)
        # Even a healthy machine needs the moves typical of a failed one: they make false checks.
        rows, columns = _runs(
            nodes.searchsorted(carried - reach) + 1, nodes.searchsorted(carried + reach) + 1
        )
        deviations = (self.states[columns] - centres[rows]) / shift
        weights = np.exp(-0.5 * deviations**2) * (self.widths / shift / math.tau**0.5)[columns]
        falls = np.flatnonzero(fallen > 1e-18)
        rows, weights = np.append(rows, falls), np.append(weights, fallen[falls])
        # A row that summed to a hair over 1 would outweigh a small hazard.
        inside = np.bincount(rows, weights, len(check))
        scale = np.where(check < 0.5, (1 - check) / np.maximum(inside, 1e-300), 1.0)
        return Moves(rows, np.append(columns, np.zeros_like(falls)), weights * scale[rows], check)


@dataclass(frozen=True, eq=False)
class Cells:
    """For a few atoms: each state is a cell, whose image is shared among the cells it overlaps.

    Every measure jumps at the odds from which some run of readings just reaches the limit. The
    likeliest of those are edges of cells, so that no large jump is smeared.
    """

    sensor: Atoms
    edges: Floats

    @classmethod
    def over(cls, sensor: Atoms, walk: Walk, count: int) -> "Cells":
        top = max(walk.limit - TIE, walk.origin)
        inner = np.append(walk.spread(count)[:-1], _jumps(sensor, walk, count // 2))
        return cls(sensor, np.unique(np.append(inner[inner < top], [walk.origin, top])))

    @property
    def states(self) -> Floats:
        """The upper edge of each cell. The first holds only the origin."""
        return self.edges

    def moves(self, walk: Walk, failed: bool) -> Moves:
        masses = self.sensor.failed if failed else self.sensor.healthy
        size, values = len(self.edges), self.sensor.values.clip(-1e4, 1e4)
        carried = np.maximum(walk.carry(self.edges), -1e5)
        low = (np.append(carried[0], carried[:-1])[:, None] + values).ravel()
        high = np.maximum((carried[:, None] + values).ravel(), low + np.spacing(1 + np.abs(low)))
        bounds = np.concatenate([[-np.inf], self.edges, [np.inf]])
        bounds[-2] = walk.limit - TIE
        bounds[1] = max(bounds[1], -5e3)
        images, targets = _runs(bounds.searchsorted(low, "right") - 1, bounds.searchsorted(high))
        start = np.maximum(low[images], bounds[targets])
        overlaps = np.minimum(high[images], bounds[targets + 1]) - start
        if not failed and walk.memory == 1:
            # Far from its origin a healthy walk's density falls as exp(-x). Assuming the same
            # within a cell keeps the run length right however far away the limit is.
            overlaps = np.exp(low[images] - start) * -np.expm1(-overlaps)
        sources, atoms = np.divmod(images, len(values))
        weights = masses[atoms] * overlaps / np.bincount(images, overlaps)[images]
        return Moves.among(size, sources, targets, weights)


def _jumps(sensor: Atoms, walk: Walk, count: int) -> Floats:
    """The `count` largest jumps, traced back from the limit."""
    places, chances = np.array([walk.limit - TIE]), np.ones((1, 2))
    masses = np.column_stack([sensor.healthy, sensor.failed])
    found = [(places, chances)]
    for _ in range(min(count, 60)):
        places = walk.uncarry(places[:, None] - sensor.values).ravel()
        chances = (chances[:, None] * masses).reshape(-1, 2)
        inside = (places > walk.origin) & (places < walk.limit - TIE)
        if not inside.any():
            break
        places, chances = _largest(places[inside], chances[inside], count // 2)
        found.append((places, chances))
    places, chances = (np.concatenate(part) for part in zip(*found, strict=True))
    return _largest(places, chances, count)[0]


def _largest(places: Floats, chances: Floats, count: int) -> tuple[Floats, Floats]:
    """Runs with the same readings in another order make nearly the same jump: add those up."""
    order = np.argsort(-chances.max(axis=1))
    _, first, group = np.unique(places[order].round(6), return_index=True, return_inverse=True)
    sums = np.column_stack([np.bincount(group, column) for column in chances[order].T])
    best = np.argsort(-sums.max(axis=1))[:count]
    return places[order][first][best], sums[best].astype(float)


@dataclass(frozen=True, eq=False)
class Lattice:
    """For many atoms: a move between two states is shared between them, keeping its mean odds."""

    sensor: Atoms
    states: Floats

    @classmethod
    def over(cls, sensor: Atoms, walk: Walk, count: int) -> "Lattice":
        return cls(sensor, np.unique(walk.spread(count + 1)))

    def moves(self, walk: Walk, failed: bool) -> Moves:
        values, states = self.sensor.values, self.states
        masses = self.sensor.failed if failed else self.sensor.healthy
        carried = np.maximum(walk.carry(states), -1e300)
        beyond = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        first_check = values.searchsorted(walk.limit - TIE - carried)
        rows, weights, landings = self._pooled(carried, masses, beyond, first_check)
        if len(states) == 1:
            return Moves(rows, rows, weights, beyond[first_check])
        landings = landings.clip(states[0], states[-1])
        upper = states.searchsorted(landings).clip(1)
        down = np.expm1(landings - states[upper]) / np.expm1(states[upper - 1] - states[upper])
        shares = np.append(weights * down, weights * (1 - down))
        used = shares > 0
        targets = np.append(upper - 1, upper)
        return Moves(np.tile(rows, 2)[used], targets[used], shares[used], beyond[first_check])

    def _pooled(
        self, carried: Floats, masses: Floats, beyond: Floats, first_check: Indices
    ) -> tuple[Indices, Floats, Floats]:
        """From each state, the atoms that land between the same two states, as one atom."""
        values = self.sensor.values
        moments = np.append(np.cumsum((masses * values.clip(-50, 50))[::-1])[::-1], 0.0)
        # The lowest cell is wide in log odds, so it is cut up further.
        edges = self.states[1:-1]
        edges = np.append(edges[:1, None] - np.geomspace(16, 0.1, 24), edges)
        cuts = np.minimum(values.searchsorted(edges - carried[:, None]), first_check[:, None])
        cuts = np.column_stack([np.zeros_like(first_check), cuts, first_check])
        rows, cells = np.nonzero(np.diff(cuts))
        low, high = cuts[rows, cells], cuts[rows, cells + 1]
        weights = beyond[low] - beyond[high]
        means = (moments[low] - moments[high]) / np.maximum(weights, 1e-300)
        return rows, weights, carried[rows] + means.clip(values[low], values[high - 1])
