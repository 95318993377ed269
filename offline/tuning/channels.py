"""What history shows of a channel's residual."""

import math
from bisect import bisect, bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from millwatch.detectors.profile import LAGS, PREDICTORS, Channel
from millwatch.detectors.readings import Floats
from millwatch.detectors.residuals import FAST_SPAN, MEDIUM_SPAN
from millwatch.offline.tuning import robust

_MOST = 100_000  # readings that are worth using
_SETTLED = 20  # independent levels that history must show, or else the channel wanders
_MOST_LEVELS, _FEWEST = 4, 30  # that tuning looks for, and the readings at each
_APART = 6.0  # standard deviations between two levels
_SHORTEST_STAY = 20  # readings: what cycles faster is simply how the signal behaves
_FEW_PREDICTORS, _ALL_PREDICTORS = np.array([0, 1, LAGS, LAGS + 1]), np.arange(PREDICTORS)
_RIDGE = 1e-9 * np.eye(PREDICTORS + 1)


def find_levels(residuals: Floats) -> tuple[tuple[float, ...], float]:
    """The levels that a residual moves between and keeps to, the commonest first, and its spread
    about them. Most have only zero."""
    values = residuals[~np.isnan(residuals)][-_MOST:]
    ordered = np.sort(values)
    sums = np.concatenate([[0.0], ordered.cumsum()])
    for count in range(2, min(_MOST_LEVELS, len(values) // (2 * _FEWEST)) + 1):
        levels, sizes, spread = _clusters(ordered.data, sums.data, count)
        apart = min(high - low for low, high in pairwise(levels))
        if min(sizes) >= _FEWEST and apart > _APART * spread > 1e-3:
            groups = np.searchsorted([(low + high) / 2 for low, high in pairwise(levels)], values)
            if np.count_nonzero(np.diff(groups)) <= len(values) / _SHORTEST_STAY:
                return tuple(levels[i] for i in np.argsort(np.negative(sizes))), spread
    return (0.0,), 1.0


def _clusters(
    ordered: Sequence[float], sums: Sequence[float], count: int
) -> tuple[list[float], list[int], float]:
    """Lloyd's levels, their sizes and the spread about them. Among sorted values a cluster is a
    slice, whose mean comes from the running `sums`."""
    low, high = ordered[round(0.02 * (len(ordered) - 1))], ordered[round(0.98 * (len(ordered) - 1))]
    levels = [low + (high - low) * i / (count - 1) for i in range(count)]
    for _ in range(4):
        ends = [0]
        for i in range(count):
            last = i + 1 == count
            ends.append(len(ordered) if last else bisect(ordered, (levels[i] + levels[i + 1]) / 2))
            if ends[-1] <= ends[i]:
                return levels, [0], 0.0
            levels[i] = (sums[ends[-1]] - sums[ends[i]]) / (ends[-1] - ends[i])
    above = 0.0  # distances above a mean add up to as much as those below it
    for level, end in zip(levels, ends[1:], strict=True):
        cut = bisect_left(ordered, level)
        above += sums[end] - sums[cut] - level * (end - cut)
    return levels, [end - start for start, end in pairwise(ends)], 1.25 * 2 * above / len(ordered)


def less_nearest_level(residuals: Floats, channel: Channel) -> Floats:
    if len(channel.levels) == 1:
        return residuals - channel.levels[0]
    levels = np.sort(channel.levels)
    return np.asarray(residuals - levels[((levels[1:] + levels[:-1]) / 2).searchsorted(residuals)])


def describe_channel(channel: Channel, residuals: Floats, interval: float, least: float) -> Channel:
    """With how one residual follows another, and how far its level may wander unseen.

    `interval` is the budget's, as a multiple of the history, and `least` the least noise.
    """
    values = residuals[~np.isnan(residuals)][-_MOST:]
    if len(values) < _SETTLED:
        return replace(channel, weights=(0.0,) * len(channel.weights))
    values = less_nearest_level(values, channel).clip(-6, 6)
    values, count = values - robust.mean(values), len(values)
    memory = robust.memory(values)
    predictor, errors = _predictor(values, wanders=memory > count / _SETTLED)
    squares = errors**2
    noise = math.sqrt(robust.mean(np.minimum(squares, robust.quantiles(squares, [0.99])[0])))
    # The fewer independent levels history has shown, the more like a random walk it may go on.
    walk = min(8 * memory / count, 1.0)
    return replace(
        channel,
        predictor=predictor.tolist(),
        noise=max(noise, least) * (1 + 2 / math.sqrt(count)),
        memory=memory,
        leeway=max(interval, 1) ** (walk / 4),
        wear_leeway=max(8 * interval, 1) ** (walk / 2),
    )


def _predictor(values: Floats, wanders: bool) -> tuple[Floats, Floats]:
    """The weights, and the errors. Where the level wanders, the weights add up to one."""
    means = (
        robust.moving_average(values, span)[LAGS - 1 : -1] for span in (FAST_SPAN, MEDIUM_SPAN)
    )
    lags = (values[LAGS - lag : -lag] for lag in range(1, LAGS + 1))
    table = np.array([*lags, *means, values[LAGS:]])
    if wanders:
        table -= table[PREDICTORS - 1]
    products, weights = table @ table.T, np.zeros(PREDICTORS)
    left = whole = products.item(-1)
    products += _RIDGE
    # Two lags and the averages serve most signals. More must earn much, as they do on a cycle.
    for used, gain in ((_FEW_PREDICTORS, 12 / len(values)), (_ALL_PREDICTORS, 0.3)):
        rows = products.take(used, axis=0)
        found = np.linalg.solve(rows.take(used, axis=1), rows[:, -1])
        if (error := whole - found.dot(rows[:, -1])) < left * math.exp(-gain):
            weights[used], left = found, error
    if not wanders and weights.sum() > 1:
        return _predictor(values, wanders=True)
    errors = table[-1] - weights @ table[:-1]
    weights[-1] += wanders * (1 - weights.sum())
    return weights, errors
