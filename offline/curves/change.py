"""Whether a run of curves changed, by the partial sums of their fitted terms (sections 3 to 5).

The paper gives every cycle the same x. Here each cycle's departure from the common curve is
weighted by its own X'X, which comes to the paper's statistic where they are all the same.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.curves.fit import Fit, Span, check_settings, fit_curve
from millwatch.offline.curves.kiefer import kiefer_tail
from millwatch.offline.text.phrases import counted, quoted

Covariance = Literal["noise", "cycles"]

LEVEL = 0.05  # at which the words and the plot call it a change
_FEWEST_CYCLES = 3


@dataclass(frozen=True)
class Cycle:
    label: Hashable
    x: Floats
    y: Floats
    time: float = math.nan


@dataclass(frozen=True)
class CurveChange:
    """`after_cycle` is the label of the cycle that the likeliest change follows.

    `lengths` is the paper's process after each of `cycles`, and `statistic` its peak. `before` and
    `after` are the terms of the curves on each side, over `span`.
    """

    statistic: float
    p_value: float
    after_cycle: Hashable
    covariance: Covariance
    dimensions: int
    span: Span
    warnings: list[str]
    cycles: list[Cycle] = field(repr=False)
    lengths: Floats = field(repr=False)
    before: Floats = field(repr=False)
    after: Floats = field(repr=False)

    @property
    def cycles_before(self) -> int:
        return int(self.lengths.argmax()) + 1

    @property
    def p_in_words(self) -> str:
        return f"p = {self.p_value:.2g}" if self.p_value >= 1e-12 else "p < 1e-12"

    def to_dict(self) -> dict[str, Any]:
        return {
            "statistic": self.statistic,
            "p_value": self.p_value,
            "after_cycle": self.after_cycle,
            "cycles": len(self.cycles),
            "degree": len(self.before) - 1,
            "covariance": self.covariance,
            "span": list(self.span),
            "before": self.before.tolist(),
            "after": self.after.tolist(),
        }


def compare_curves(
    cycles: Mapping[Any, tuple[ArrayLike, ArrayLike]] | Iterable[tuple[ArrayLike, ArrayLike]],
    degree: int = 2,
    *,
    covariance: Covariance = "noise",
    span: Span | None = None,
) -> CurveChange:
    """Test whether a machine's curves changed at some cycle. Each cycle is `(x, y)`, oldest first.

    They are numbered from 1, unless they come in a dict. A change is measured against the `noise`
    about each curve, or against how much the `cycles` differ anyway. Only x in `span` is used.
    """
    read = []
    for label, pair in cycles.items() if isinstance(cycles, Mapping) else enumerate(cycles, 1):
        try:
            x, y = (np.asarray(each, dtype=np.float64) for each in pair)
        except (TypeError, ValueError):
            x = y = np.empty(())
        if x.ndim != 1 or x.shape != y.shape:
            raise InputError(f"cycle {quoted(label)} is not (x, y), as two lists of one length")
        read.append(Cycle(label, np.where(np.isfinite(x), x, np.nan), y))
    return find_change(read, degree, covariance, span)


def find_change(
    cycles: Sequence[Cycle], degree: int, covariance: Covariance, span: Span | None
) -> CurveChange:
    check_settings(degree, span)
    if covariance not in ("noise", "cycles"):
        raise InputError(f'the covariance is {quoted(covariance)}: give "noise" or "cycles"')
    span = span or _whole_span(cycles)
    kept, fits, warnings = fitted(cycles, degree, span)
    if len(kept) < _FEWEST_CYCLES:
        problem = (
            f"{counted(len(kept), 'cycle')} can be fitted, and the test needs {_FEWEST_CYCLES}"
        )
        raise InputError("; ".join([problem, *warnings]))
    terms, grams = np.array([fit.terms for fit in fits]), np.array([fit.gram for fit in fits])
    scores = np.einsum("jab,jb->ja", grams, terms - _pooled(terms, grams))
    variance = sum(fit.squares for fit in fits) / sum(fit.freedom for fit in fits)
    # Rounding leaves a little of even an exact curve, which must not pass for noise.
    least = (1e-10 * np.abs(terms).max()) ** 2 or 1.0
    if covariance == "noise":
        if variance <= least:
            raise InputError(
                'the curves fit exactly, with no noise to judge by: set the covariance to "cycles"'
            )
        spread = variance * grams.sum(axis=0)
        warnings += _doubts_of_noise(terms, grams, variance)
    else:
        spread = scores.T @ scores
    sizes, axes = np.linalg.eigh(spread)
    real = sizes > max(1e-12 * sizes[-1], 1e-3 * least * len(kept))
    lengths = np.linalg.norm(
        scores.cumsum(axis=0)[:-1] @ axes[:, real] / sizes[real] ** 0.5, axis=1
    )
    dimensions, count = max(int(real.sum()), 1), int(lengths.argmax()) + 1
    # By their own covariance, m cycles cannot give a statistic above half the root of m.
    if covariance == "cycles" and kiefer_tail(len(kept) ** 0.5 / 2, dimensions) > LEVEL:
        raise InputError(
            f"{len(kept)} cycles are too few to show a change by their own covariance: "
            'give more, lower the degree, or set the covariance to "noise"'
        )
    return CurveChange(
        statistic=float(lengths.max()),
        p_value=kiefer_tail(float(lengths.max()), dimensions),
        after_cycle=kept[count - 1].label,
        covariance=covariance,
        dimensions=dimensions,
        span=span,
        warnings=warnings,
        cycles=kept,
        lengths=lengths,
        before=_pooled(terms[:count], grams[:count]),
        after=_pooled(terms[count:], grams[count:]),
    )


def fitted(
    cycles: Sequence[Cycle], degree: int, span: Span | None
) -> tuple[list[Cycle], list[Fit], list[str]]:
    """The cycles that can be fitted, their fits, and a warning of the others."""
    kept, fits, example = [], [], ""
    for cycle in cycles:
        try:
            fits.append(fit_curve(cycle.x, cycle.y, degree, span))
            kept.append(cycle)
        except InputError as error:
            example = example or f"{quoted(cycle.label)}: {error}"
    lost = counted(len(cycles) - len(kept), "cycle")
    return kept, fits, [f"left out {lost}, such as {example}"] if example else []


def _whole_span(cycles: Sequence[Cycle]) -> Span:
    x = np.concatenate([[np.nan], *(cycle.x for cycle in cycles)])
    return float(np.fmin.reduce(x)), float(np.fmax.reduce(x))


def _pooled(terms: Floats, grams: Floats) -> Floats:
    """The fit to all the points of these cycles."""
    return np.asarray(np.linalg.solve(grams.sum(axis=0), np.einsum("jab,jb->a", grams, terms)))


def _doubts_of_noise(terms: Floats, grams: Floats, variance: float) -> list[str]:
    """Cycles are compared in pairs, of which a change spoils one at most: the worst is left out."""
    pairs = len(terms) // 2
    steps = terms[1 : 2 * pairs : 2] - terms[: 2 * pairs : 2]
    spreads = variance * np.linalg.inv(grams[: 2 * pairs]).reshape(pairs, 2, *grams.shape[1:])
    sizes = np.einsum("ja,jab,jb->j", steps, np.linalg.inv(spreads.sum(axis=1)), steps)
    total, freedom = float(sizes.sum() - sizes.max()), (pairs - 1) * terms.shape[1]
    if total <= 1.2 * freedom or chdtrc(freedom, total) > 0.001:
        return []
    return [
        f"neighbouring cycles differ {math.sqrt(total / freedom):.2g} times as much as their noise "
        'explains, so the p-value is too small: set the covariance to "cycles"'
    ]
