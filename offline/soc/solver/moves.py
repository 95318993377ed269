"""One observation's transition probabilities, and the linear systems made from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dgbsv
from scipy.sparse.linalg import splu

from millwatch.detectors.readings import Floats

Indices = NDArray[np.intp]

# Keeps every system regular, even where no check can ever happen. It acts as a restart once in
# 1e13 observations, which no ratio of visits can show.
_LEAK = 1e-13


@dataclass(frozen=True, eq=False)
class Moves:
    """A sparse matrix K of moves that raise no check, and each state's chance of a `check`.

    State 0 is the one that follows a check.
    """

    sources: Indices
    targets: Indices
    weights: Floats
    check: Floats

    @classmethod
    def among(cls, size: int, sources: Indices, targets: Indices, weights: Floats) -> "Moves":
        """From every move of `size` states. One to a target past the last is a check."""
        inside = targets < size
        check = np.bincount(sources[~inside], weights[~inside], size).astype(float)
        stays = inside & (weights > 0)
        return cls(sources[stays], targets[stays], weights[stays], check)

    def __len__(self) -> int:
        return len(self.check)

    def expect(self, values: Floats) -> Floats:
        """`K @ values`."""
        return self._sum(self.sources, self.weights * values[self.targets])

    def push(self, masses: Floats) -> Floats:
        """`masses @ K`."""
        return self._sum(self.targets, self.weights * masses[self.sources])

    def visits(self, start: Floats, stay: float = 1.0) -> Floats:
        """The mean visits to each state before a check, going on with probability `stay`.

        When checks are very rare the scale is inexact but the shape is not, so use ratios.
        """
        return self._solve(self.targets, self.sources, stay, start)

    def total(self, rewards: Floats, stay: float = 1.0) -> Floats:
        """From each state, the mean sum of the `rewards` of the states visited before a check."""
        return self._solve(self.sources, self.targets, stay, rewards)

    def fresh(self) -> Floats:
        """The distribution of the state just after a check."""
        return np.eye(1, len(self)).ravel()

    def _sum(self, places: Indices, weights: Floats) -> Floats:
        return np.bincount(places, weights, len(self)).astype(float, copy=False)

    def _solve(self, rows: Indices, columns: Indices, stay: float, right: Floats) -> Floats:
        size, entries, offsets = len(self), -stay * self.weights, rows - columns
        below, above = int(offsets.max(initial=0)), -int(offsets.min(initial=0))
        band = below + above + 1
        if band < size / 2 and band * size < 12 * len(entries):
            # LAPACK's band storage, with its room for pivoting, built in place.
            height, middle = band + below, below + above
            places = columns * height + (middle + offsets)
            packed = np.bincount(places, entries, height * size).astype(float, copy=False)
            packed[middle::height] += 1 + _LEAK
            solution = dgbsv(below, above, packed.reshape(size, height).T, right, True)[2]
        elif size < 200 or size * size < 40 * len(entries):
            matrix = np.bincount(rows * size + columns, entries, size * size)
            solution = np.linalg.solve(
                matrix.reshape(size, size) + np.eye(size) * (1 + _LEAK), right
            )
        else:
            matrix = sparse.csc_array((entries, (rows, columns)), (size, size))
            matrix += sparse.eye_array(size, format="csc") * (1 + _LEAK)
            # The diagonal dominates, so there is no need to pivot.
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            solution = factors.solve(right)
        return np.asarray(np.maximum(solution, 0.0), dtype=float)
