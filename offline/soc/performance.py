"""The seam between whatever solves a rule and whatever uses the result."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from millwatch.detectors.readings import Floats


class Performance(NamedTuple):
    """All that the measures need to know of a threshold.

    `false_checks` is the paper's mu, per failure, and `delay` its delta. `error` estimates the
    relative numerical error of the other figures, and is None if they were not solved for.
    """

    false_checks: float
    delay: float
    healthy_run_length: float | None = None
    failed_run_length: float | None = None
    error: float | None = 0.0


class Characteristic(Protocol):
    """A rule on a machine. A higher threshold gives fewer false checks and a longer delay."""

    @property
    def mean_life(self) -> float:
        """E(T): the mean number of the first observation that a failure affects."""

    @property
    def span(self) -> tuple[float, float, float]:
        """The lowest threshold, an ordinary one, and the highest."""

    @property
    def in_log_odds(self) -> bool:
        """Whether a threshold is a log of odds, rather than a control limit."""

    def at(self, threshold: float) -> Performance: ...


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A characteristic measured at rising log-odds `thresholds`, and interpolated between them.

    `intervals` are the mean healthy observations between false checks.
    """

    thresholds: Floats
    intervals: Floats
    delays: Floats
    mean_life: float
    in_log_odds = True

    @property
    def span(self) -> tuple[float, float, float]:
        rows = self.thresholds
        return float(rows[0]), float(rows[len(rows) // 2]), float(rows[-1])

    def at(self, threshold: float) -> Performance:
        interval = math.exp(np.interp(threshold, self.thresholds, np.log(self.intervals)))
        delay = float(np.interp(threshold, self.thresholds, self.delays))
        return Performance(self.mean_life / interval, delay, error=None)


def difference(first: Performance, second: Performance) -> float:
    """The largest relative difference between their figures. Tiny delays are all the same."""
    worst = 0.0
    for a, b, floor in zip(first[:4], second[:4], (1e-200, 1e-9, 1, 1), strict=True):
        if a is not None and b is not None and a != b:
            gap = abs(a - b) / max(a, b, floor)
            worst = max(worst, gap if math.isfinite(gap) else 1.0)
    return worst


def settle(series: Iterable[Performance], tolerance: float, agreeing: int = 2) -> Performance:
    """Take ever finer results until the last few agree, and call their spread the error."""
    seen: list[Performance] = []
    error = math.inf
    for result in series:
        seen.append(result)
        if len(seen) >= agreeing:
            error = max(difference(earlier, result) for earlier in seen[-agreeing:])
            if error <= tolerance:
                break
    return seen[-1]._replace(error=max(error, seen[-1].error or 0.0, 1e-10))


def extrapolate(series: Iterable[Performance]) -> Iterable[Performance]:
    """Richardson's rule, for results whose error falls to a quarter from each to the next."""

    def limit(coarse: float, fine: float) -> float:
        return fine * (fine / coarse) ** (1 / 3) if 0.5 * fine < coarse < 2 * fine else fine

    last = None
    for result in series:
        if last is not None:
            healthy, failed = (
                limit(a, b) if a and b else b for a, b in zip(last[2:4], result[2:4], strict=True)
            )
            checks, delay = map(limit, last[:2], result[:2])
            yield Performance(checks, delay, healthy, failed, result.error)
        last = result
