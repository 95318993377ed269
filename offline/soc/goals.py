"""Choosing the threshold that meets a goal, on any characteristic."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.offline.soc.measures import Measures, Terms, measures_of
from millwatch.offline.soc.performance import Characteristic

GoalKind = Literal["budget", "delay", "scrap", "downtime", "cost", "probability", "odds"]

# The measure that each limit bounds, and whether a higher threshold is the safe side of it.
_LIMITS = {
    "budget": ("false_check_interval", True),
    "delay": ("detection_delay", False),
    "scrap": ("scrap_fraction", False),
    "downtime": ("down_fraction", True),
}


@dataclass(frozen=True)
class Goal:
    """What a threshold is chosen by.

    | kind | value |
    |---|---|
    | `budget` | the least healthy seconds between false checks |
    | `delay` | the longest mean delay, in seconds |
    | `scrap`, `downtime` | the largest share of all time |
    | `cost` | none: the least cost rate |
    | `probability`, `odds` | the threshold itself |
    """

    kind: GoalKind
    value: float = 0.0

    def __post_init__(self) -> None:
        share = 0 <= self.value <= 1, "from 0 to 1"
        ranges = {
            "budget": (0 < self.value < math.inf, "above 0"),
            "delay": (0 <= self.value < math.inf, "0 or more"),
            "scrap": share,
            "downtime": share,
            "cost": (True, ""),
            "probability": (1e-300 <= self.value <= 1 - 1e-15, "above 0 and below 1"),
            "odds": (1e-300 <= self.value <= 1e15, "above 0 and at most 1e15"),
        }
        if self.kind not in ranges:
            raise InputError(f"{self.kind!r} is not a goal: give one of {', '.join(ranges)}")
        allowed, words = ranges[self.kind]
        if not allowed:
            raise InputError(f"{self.kind} {self.value:g} is out of range: it must be {words}")


class Choice(NamedTuple):
    """The chosen threshold's measures. If the goal was not `met`, they are the nearest to it."""

    measures: Measures
    met: bool


def measure(characteristic: Characteristic, threshold: float, terms: Terms) -> Measures:
    result = characteristic.at(threshold)
    return measures_of(
        result, threshold, characteristic.in_log_odds, characteristic.mean_life, terms
    )


def choose_threshold(
    characteristic: Characteristic, goal: Goal, terms: Terms, sketch: Characteristic | None = None
) -> Choice:
    """Of the thresholds within the goal's limit, the one that is best on the opposite count.

    A `sketch` is a quick and rough version of the characteristic, which shortens the search.
    """

    @cache
    def at(threshold: float) -> Measures:
        return measure(characteristic, threshold, terms)

    lowest, _, highest = characteristic.span
    if goal.kind in ("probability", "odds"):
        if not characteristic.in_log_odds:
            raise InputError("a control chart has no odds: choose its limit by another goal")
        asked = math.log(goal.value) - (math.log1p(-goal.value) if goal.kind != "odds" else 0)
        # A solver serves below its span too, where all thresholds do the same. A table does not.
        known = asked <= highest and (asked >= lowest or at(asked).error is not None)
        return Choice(at(asked if known else min(max(asked, lowest), highest)), known)
    if goal.kind == "cost":
        if not terms.has_costs:
            raise InputError("the least cost needs costs: give those of a false check and of scrap")
        if sketch:
            near = choose_threshold(sketch, goal, terms).measures.threshold
            lowest, highest = max(near - 0.1, lowest), min(near + 0.1, highest)
        points = np.linspace(lowest, highest, 3 if sketch else 13).tolist()
        return Choice(at(_least(lambda t: at(t).cost_rate or 0.0, points)), True)

    name, higher_is_safe = _LIMITS[goal.kind]
    target = goal.value / (terms.period if goal.kind in ("budget", "delay") else 1)

    def slack(threshold: float) -> float:
        value = min(max(getattr(at(threshold), name), 1e-200), 1e200)
        gap = math.log(value) - math.log(max(target, 1e-200))
        gap = gap if goal.kind == "budget" else -gap
        return 0.0 if 0 < gap < min(at(threshold).error or 0, 5e-4) else gap

    if sketch:
        near = choose_threshold(sketch, goal, terms).measures.threshold
        threshold = last_safe(slack, (lowest, near, highest), higher_is_safe, step=0.03)
    else:
        threshold = last_safe(slack, characteristic.span, higher_is_safe)
    return Choice(at(threshold), slack(threshold) >= -1e-6)


def last_safe(
    slack: Callable[[float], float],
    span: tuple[float, float, float],
    higher_is_safe: bool,
    step: float = 2.0,
) -> float:
    """The threshold at which a monotone `slack` is about to turn negative, or the nearest end."""
    from scipy.optimize import brentq  # slow to import, and a plain `tune` does without it

    lowest, here, highest = span
    safe_way = 1 if higher_is_safe else -1
    seen: dict[float, float] = {}

    def tried(threshold: float) -> float:
        if threshold not in seen:
            gap = slack(threshold)
            seen[threshold] = gap if abs(gap) > 1e-7 else 0.0
        return seen[threshold]

    started_safe = tried(here) >= 0
    step *= -safe_way if started_safe else safe_way
    while True:
        there = min(max(here + step, lowest), highest)
        if there == here:
            return here
        if (tried(there) >= 0) != started_safe:
            break
        here, step = there, step * 2
    brentq(tried, here, there, xtol=1e-5, disp=False)
    best = min((t for t in seen if seen[t] >= 0), key=lambda t: t * safe_way)
    if seen[best] > 1e-3:
        # A pass/fail sensor's measures move in steps. Stand clear of the edge, so that the
        # threshold still does the same when it is rounded.
        for margin in 0.02, 0.002:
            clear = min(max(best + margin * safe_way, lowest), highest)
            if abs(tried(clear) - seen[best]) < 1e-4:
                return clear
    return best


def _least(cost: Callable[[float], float], points: list[float]) -> float:
    """The bottom of a function with one valley, whose sides may have flat stretches."""
    for _ in range(40):
        costs = np.array([cost(float(point)) for point in points])
        best = np.flatnonzero(costs <= costs.min() * (1 + 1e-9))
        gaps = [(i - 1, i) for i in best[:1] if i] + [(i, i + 1) for i in best[-1:]]
        gaps += [(best[0], best[-1])] if len(best) == 2 else []
        wide = [(i, j) for i, j in gaps if j < len(points) and points[j] - points[i] > 5e-3]
        if not wide:
            break
        points = sorted({*points, *((points[i] + points[j]) / 2 for i, j in wide)})
    return float(points[best[len(best) // 2]])
