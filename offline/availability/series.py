"""Stages in series, by universal generating functions (section 2.3).

A stage's function is its levels of output with their chances. Kept as the chance of each level or
more, the operator for a series, which takes the least of two outputs, is a plain product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from millwatch.detectors.readings import Floats


class Measures(NamedTuple):
    """Eqs. 5 to 7, at each time."""

    availability: Floats
    mean_output: Floats
    mean_shortfall: Floats


@dataclass(frozen=True)
class Output:
    """`at_least[level, time]` is the chance of one of the rising `levels`, or more."""

    levels: Floats
    at_least: Floats

    def reaching(self, levels: Floats) -> Floats:
        """The same chances, for any other levels."""
        never = np.zeros((1, self.at_least.shape[1]))
        return np.concatenate([self.at_least, never])[np.searchsorted(self.levels, levels)]

    def measures(self, demand: float) -> Measures:
        chances = -np.diff(self.at_least, axis=0, append=0)
        return Measures(
            self.reaching(np.array([demand]))[0],
            self.levels @ chances,
            np.maximum(demand - self.levels, 0) @ chances,
        )


def in_series(stages: Sequence[Output]) -> Output:
    levels = np.unique(np.concatenate([stage.levels for stage in stages]))
    levels = levels[levels <= min(stage.levels[-1] for stage in stages)]
    at_least = stages[0].reaching(levels)
    for stage in stages[1:]:
        at_least *= stage.reaching(levels)
    return Output(levels, at_least)


def each_replaced(stages: Sequence[Output], others: Sequence[Output]) -> list[Output]:
    """The line with one stage at a time swapped for its other. Shared parts are joined once."""
    before: list[list[Output]] = [[]]
    after: list[list[Output]] = [[]]
    for first, last in zip(stages[:-1], stages[:0:-1], strict=True):
        before.append([in_series([*before[-1], first])])
        after.append([in_series([*after[-1], last])])
    parts = zip(before, others, reversed(after), strict=True)
    return [in_series([*front, other, *back]) for front, other, back in parts]
