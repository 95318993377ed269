"""A polynomial through one cycle's points, and the signals that stand for it.

The terms are Legendre's, over a span of x. Unlike powers of x they are nearly uncorrelated, and all
are in the unit of y: the mean height, half the rise from end to end, the bow, and so on.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats

MAX_DEGREE = 12
_FIRST_TERMS = ("level", "tilt", "bend")
# Beyond this, the points leave some term all but free, and it would be mostly noise.
_WORST_CONDITION = 1e10

Span = tuple[float, float]


class Fit(NamedTuple):
    """In the paper's symbols, `terms` is beta and `gram` is X'X."""

    terms: Floats
    gram: Floats
    squares: float  # of what the polynomial leaves
    freedom: int  # points less terms

    @property
    def signals(self) -> list[float]:
        return [*self.terms.tolist(), (self.squares / self.freedom) ** 0.5]


def signal_names(curve: str, degree: int) -> list[str]:
    terms = (*_FIRST_TERMS, *(f"term{n}" for n in range(len(_FIRST_TERMS), degree + 1)))
    return [f"{curve}.{part}" for part in (*terms[: degree + 1], "scatter")]


def check_settings(degree: int, span: Span | None) -> None:
    if not 0 <= degree <= MAX_DEGREE:
        raise InputError(f"the degree is {degree}, but must be from 0 to {MAX_DEGREE}")
    if span and not -1e30 < span[0] < span[1] < 1e30:
        raise InputError("the span must be two values of x, the lower one first")


def terms_at(x: Floats, degree: int, span: Span) -> Floats:
    low, high = span
    return np.asarray(legvander((2 * x - low - high) / ((high - low) or 1), degree))


def fit_curve(x: Floats, y: Floats, degree: int, span: Span | None = None) -> Fit:
    """Points with a NaN are left out, as are those outside `span`. That is by default x's own."""
    if span is None:
        span = np.fmin.reduce(x, initial=np.nan), np.fmax.reduce(x, initial=np.nan)
    kept = (span[0] <= x) & (x <= span[1]) & np.isfinite(y)
    x, y = x[kept], y[kept]
    if len(x) < degree + 2:
        raise InputError(f"degree {degree} needs {degree + 2} points, and it has {len(x)}")
    design = terms_at(x, degree, span)
    gram = design.T @ design
    sizes = np.linalg.eigvalsh(gram)
    if sizes[0] * _WORST_CONDITION < sizes[-1]:
        raise InputError(f"its values of x are too few or too close together for degree {degree}")
    terms = np.asarray(np.linalg.solve(gram, design.T @ y), dtype=np.float64)
    left = y - design @ terms
    return Fit(terms, gram, float(left @ left), len(x) - degree - 1)
