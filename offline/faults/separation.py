"""Fisher's rule and the maximum-separation rule."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats


class Populations:
    """Samples of known populations, to which a new observation or set of them is allocated.

    Fisher's rule picks the population whose mean is nearest, along the directions that separate
    the samples best. The maximum-separation rule adds the new observations to each sample in turn,
    and picks the one that leaves the samples furthest apart.

    Each sample has an observation in each row. `shrinkage`, from 0 to 1, pulls the pooled
    covariance towards a multiple of the identity, as few observations of many variables need.
    The variables should then be on one scale. Populations are numbered from 0.

    >>> known = Populations([[[-2, 5], [0, 3], [-1, 1]], [[0, 6], [2, 4], [1, 2]]])
    >>> known.fisher([1, 3]), known.maximum_separation([[1, 3], [2, 5]])
    (1, 1)

    Nechval, Nechval, Purgailis, Strelchonok, Berzins and Moldovan, "New approach to pattern
    recognition via comparison of maximum separations".
    """

    def __init__(self, samples: Sequence[ArrayLike], shrinkage: float = 0.0) -> None:
        self._samples = [_observations(sample) for sample in samples]
        self._shrinkage = shrinkage
        if len(self._samples) < 2:
            raise InputError("give samples of at least two populations")
        if len({sample.shape[1] for sample in self._samples}) > 1:
            raise InputError("every sample must have the same variables")
        if not 0 <= shrinkage <= 1:
            raise InputError(f"the shrinkage is {shrinkage}, but must be from 0 to 1")

    def discriminants(self) -> tuple[Floats, Floats]:
        """The eigenvalues of eq. 22, largest first, and a row for each one's direction (eq. 24)."""
        return self._discriminants(self._samples)

    def fisher_distances(self, new: ArrayLike) -> Floats:
        """Eq. 26: the squared distance to each population, from the mean of `new`."""
        offsets = self._new(new).mean(axis=0) - _means(self._samples)
        return np.asarray(((offsets @ self.discriminants()[1].T) ** 2).sum(axis=1))

    def fisher(self, new: ArrayLike) -> int:
        return int(self.fisher_distances(new).argmin())

    def separation_ratio(self, new: ArrayLike, first: int = 0, second: int = 1) -> float:
        """Eq. 32: at 1 or more, `new` belongs to the first of two populations."""
        one, other, added = self._samples[first], self._samples[second], self._new(new)
        with_first = self._separation([np.vstack([one, added]), other])
        with_second = self._separation([one, np.vstack([other, added])])
        return with_first / with_second if with_second else np.inf

    def separations(self, new: ArrayLike) -> Floats:
        """Eq. 37: the separation of all the samples, with `new` added to each in turn."""
        added = self._new(new)
        trials = (
            [np.vstack([sample, added]) if sample is host else sample for sample in self._samples]
            for host in self._samples
        )
        # Eq. 24 makes every u'Wu the same, so eq. 25 is the mean eigenvalue.
        return np.array([self._discriminants(trial)[0].mean() for trial in trials])

    def maximum_separation(self, new: ArrayLike, version: Literal[1, 2] = 1) -> int:
        """Version 1 drops the loser of each paired comparison. Version 2 weighs all at once."""
        if version == 2:
            return int(self.separations(new).argmax())
        winner = 0
        for rival in range(1, len(self._samples)):
            if self.separation_ratio(new, winner, rival) < 1:
                winner = rival
        return winner

    def _new(self, new: ArrayLike) -> Floats:
        added, variables = _observations(new), self._samples[0].shape[1]
        if added.shape[1] != variables:
            raise InputError(f"a new observation must have {variables} values, as the samples do")
        return added

    def _separation(self, pair: list[Floats]) -> float:
        """Eq. 7."""
        difference = np.subtract(*_means(pair))
        return float(difference @ linalg.cho_solve((self._pooled_root(pair), True), difference))

    def _discriminants(self, samples: list[Floats]) -> tuple[Floats, Floats]:
        sizes, means = np.array([len(sample) for sample in samples]), _means(samples)
        between = np.sqrt(sizes)[:, None] * (means - sizes @ means / sizes.sum())  # B's root
        root = self._pooled_root(samples)
        whitened = linalg.solve_triangular(root, between.T, lower=True)
        axes, lengths, _ = linalg.svd(whitened, full_matrices=False)
        rank = min(len(samples) - 1, len(root))
        directions = linalg.solve_triangular(root.T, axes[:, :rank]).T
        return lengths[:rank] ** 2 / (sizes.sum() - len(samples)), directions

    def _pooled_root(self, samples: list[Floats]) -> Floats:
        """The Cholesky factor of the pooled covariance (eq. 5)."""
        deviations = np.vstack([sample - sample.mean(axis=0) for sample in samples])
        pooled = deviations.T @ deviations / max(len(deviations) - len(samples), 1)
        sphere = np.eye(len(pooled)) * pooled.diagonal().mean()
        pooled += self._shrinkage * (sphere - pooled)
        try:
            root: Floats = linalg.cholesky(pooled, lower=True)
            if np.all(root.diagonal() ** 2 > 1e-13 * pooled.diagonal()):
                return root
        except linalg.LinAlgError:
            pass
        raise InputError(
            "the samples do not vary in every direction: give more observations, "
            "drop variables that others repeat, or set a shrinkage"
        )


def _observations(values: ArrayLike) -> Floats:
    rows = np.array(values, dtype=float, ndmin=2)
    if rows.ndim != 2 or not rows.size or not np.isfinite(rows).all():
        raise InputError("observations must be rows of finite numbers")
    return rows


def _means(samples: list[Floats]) -> Floats:
    return np.array([sample.mean(axis=0) for sample in samples])
