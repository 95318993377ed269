"""A sensor as the solver sees it: the distribution of its evidence, healthy and failed."""

import math
from dataclasses import dataclass

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.likelihoods import Bernoulli, Densities, Normal
from millwatch.detectors.readings import Floats

_TAIL = 1e-14
_CELLS = 40_000
_FAINT = 1e-16  # a divergence that no life is long enough to add up


@dataclass(frozen=True)
class Gaussian:
    """The evidence of a Normal shift: Normal, with mean `∓shift²/2` and deviation `shift`."""

    shift: float

    @property
    def informative(self) -> bool:
        return self.shift**2 > _FAINT

    @property
    def reach(self) -> float:
        """How far from zero the evidence goes, in either condition."""
        return self.shift * (self.shift / 2 + 7)

    @property
    def lowest(self) -> float:
        return -self.reach

    def healthy_moments(self) -> tuple[float, float]:
        return -(self.shift**2) / 2, self.shift


@dataclass(frozen=True, eq=False)
class Atoms:
    """Evidence that takes sorted `values`, with a probability for each in either condition."""

    values: Floats
    healthy: Floats
    failed: Floats

    @classmethod
    def of(cls, healthy: Floats, failed: Floats) -> "Atoms":
        """From the probabilities of the same outcomes in the two conditions."""
        possible = (healthy > 0) | (failed > 0)
        healthy, failed = healthy[possible] / healthy.sum(), failed[possible] / failed.sum()
        with np.errstate(divide="ignore"):
            ratios = np.log(failed) - np.log(healthy)
        # Outcomes whose ratios differ only by rounding are one atom.
        _, first, atom = np.unique(ratios.round(9), return_index=True, return_inverse=True)
        return cls(ratios[first], *(np.bincount(atom, p).astype(float) for p in (healthy, failed)))

    @property
    def informative(self) -> bool:
        return bool(np.sum((np.sqrt(self.healthy) - np.sqrt(self.failed)) ** 2) > _FAINT)

    @property
    def few(self) -> bool:
        """Whether to follow each atom, or to treat them as a continuous distribution."""
        return len(self.values) <= 48

    @property
    def lowest(self) -> float:
        return float(self.values[np.isfinite(self.values)].min(initial=0.0))

    def healthy_moments(self) -> tuple[float, float]:
        values, weights = self.values[self.healthy > 0], self.healthy[self.healthy > 0]
        if not np.isfinite(values).all():
            return math.nan, math.nan
        mean = float(weights @ values)
        return mean, math.sqrt(weights @ (values - mean) ** 2)


Sensor = Gaussian | Atoms


def sensor_of(evidence: Normal | Bernoulli | Densities) -> Sensor:
    if isinstance(evidence, Normal):
        return Gaussian(abs(evidence.shift))
    if isinstance(evidence, Bernoulli):
        alpha, beta = evidence.alpha, evidence.beta
        return Atoms.of(np.array([1 - alpha, alpha]), np.array([beta, 1 - beta]))
    if not isinstance(evidence, Densities):
        raise InputError("give a Normal, a Bernoulli, or Densities of two scipy distributions")
    return Atoms.of(*_cell_probabilities(evidence))


def _cell_probabilities(pair: Densities) -> tuple[Floats, Floats]:
    """Cut the readings into cells that are fine in the bulk and in both tails of each law."""
    both = pair.healthy, pair.failed
    if not all(hasattr(law, "isf") for law in both):
        raise InputError("give frozen scipy.stats distributions, such as stats.poisson(3)")
    # A few of scipy's laws find each quantile by a search, so find few and fill in between.
    tails = np.concatenate([np.geomspace(_TAIL, 0.02, 120), np.linspace(0.025, 0.5, 80)])
    with np.errstate(all="ignore"):
        marks = np.unique([[law.ppf(tails), law.isf(tails)] for law in both])
        if any(np.isnan(law.median()) for law in both):
            raise InputError("a distribution's parameters are out of its range")
        marks = marks[np.isfinite(marks)]
        edges = np.interp(np.linspace(0, len(marks) - 1, _CELLS), np.arange(len(marks)), marks)
        ends = np.array([law.support() for law in both], dtype=float).ravel()
        edges = np.concatenate([edges, ends[np.isfinite(ends)]])
        edges = np.unique([np.floor(edges), np.floor(edges) - 1] if pair.discrete else edges)
        cells = []
        for law in both:
            below = np.concatenate([[0], law.cdf(edges), [1]])
            above = np.concatenate([[1], law.sf(edges), [0]])
            cells.append(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)).clip(0))
    if not np.isfinite(cells).all():
        raise InputError("scipy cannot compute the probabilities of these distributions")
    return cells[0], cells[1]
