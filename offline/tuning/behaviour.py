"""What history shows of a signal, and of a channel's residual."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from millwatch.detectors.profile import LAGS, MAX_RESTS, PREDICTORS, Channel, Sensor
from millwatch.detectors.readings import Floats
from millwatch.detectors.residuals import FAST_SPAN, MEDIUM_SPAN
from millwatch.offline.tuning import robust

_MOST = 100_000  # readings that are worth using
_SETTLED = 20  # independent levels that history must show, or else the channel wanders
_RAREST_REPEAT = 4.0  # nats
_MOST_LEVELS, _FEWEST = 4, 30  # that tuning looks for, and the readings at each
_APART = 6.0  # standard deviations between two levels
_SHORTEST_STAY = 20  # readings: what cycles faster is simply how the signal behaves


def describe_sensor(sensor: Sensor, readings: Floats) -> Sensor:
    """With its healthy range, and how rarely it repeats a value."""
    if not len(values := readings[~np.isnan(readings)]):
        return sensor
    clean = robust.without_spikes(values)
    spread = max(float(clean.std()), 1e-6 * abs(float(clean[0])), 1e-100)
    changes = robust.steps(values)
    filled = 2 * int(np.count_nonzero(changes)) < len(changes)
    sensor = replace(
        sensor, low=clean.min(), high=clean.max(), spread=spread, mostly_repeats=filled
    )
    if sensor.by_exception or np.count_nonzero(changes) < _SETTLED:
        return sensor
    rests, free = values[:0], changes
    if not changes.all():
        # A value at which it spends much of its time, such as zero at night, is no sign of a fault.
        repeated, counts = np.unique(values[1:][changes == 0], return_counts=True)
        most = np.argsort(-counts)[:MAX_RESTS]
        rests = repeated[most][counts[most] > len(values) / 20]
        free = changes[~np.isin(values[1:], rests)] if len(rests) else changes
    rarity = min(-math.log((np.count_nonzero(free == 0) + 1) / (len(free) + 1)), _RAREST_REPEAT)
    # A signal that a historian has smoothed keeps its pace, and so may keep still for longer.
    pace = robust.memory(np.sign(changes[-_MOST:]))
    return replace(sensor, rests=tuple(rests.tolist()), repeat=abs(rarity) / pace)


def find_levels(residuals: Floats) -> tuple[tuple[float, ...], float]:
    """The levels that a residual moves between and keeps to, the commonest first, and its spread
    about them. Most have only zero."""
    values = residuals[~np.isnan(residuals)][-_MOST:]
    ordered = np.sort(values)
    sums = np.concatenate([[0.0], ordered.cumsum()])
    for count in range(2, min(_MOST_LEVELS, len(values) // (2 * _FEWEST)) + 1):
        levels, sizes, spread = _clusters(ordered, sums, count)
        apart = min(high - low for low, high in pairwise(levels))
        if min(sizes) >= _FEWEST and apart > _APART * spread > 1e-3:
            groups = np.searchsorted([(low + high) / 2 for low, high in pairwise(levels)], values)
            if np.count_nonzero(np.diff(groups)) <= len(values) / _SHORTEST_STAY:
                return tuple(levels[i] for i in np.argsort(np.negative(sizes))), spread
    return (0.0,), 1.0


def _clusters(ordered: Floats, sums: Floats, count: int) -> tuple[list[float], list[int], float]:
    """Lloyd's levels, their sizes and the spread about them. Among sorted values a cluster is a
    slice, whose mean comes from the running `sums`."""
    low, high = (ordered.item(round(share * (len(ordered) - 1))) for share in (0.02, 0.98))
    levels, total = [low + (high - low) * i / (count - 1) for i in range(count)], sums.item
    for _ in range(4):
        middles = [(low + high) / 2 for low, high in pairwise(levels)]
        ends = list(pairwise([0, *ordered.searchsorted(middles, "right").tolist(), len(ordered)]))
        if any(start >= end for start, end in ends):
            return levels, [0], 0.0
        levels = [(total(end) - total(start)) / (end - start) for start, end in ends]
    # Distances above a mean add up to as much as those below it.
    cuts = zip(levels, ordered.searchsorted(levels).tolist(), ends, strict=True)
    above = sum(total(end) - total(cut) - level * (end - cut) for level, cut, (_, end) in cuts)
    return levels, [end - start for start, end in ends], 1.25 * 2 * above / len(ordered)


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
    noise = math.sqrt(robust.mean(np.minimum(squares, robust.quantiles(squares, [0.99]))))
    # The fewer independent levels history has shown, the more like a random walk it may go on.
    walk = min(8 * memory / count, 1.0)
    return replace(
        channel,
        predictor=tuple(predictor),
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
    table -= wanders * table[PREDICTORS - 1]
    products, weights, left = table @ table.T, np.zeros(PREDICTORS), table[-1] @ table[-1]
    # Two lags and the averages serve most signals. More must earn much, as they do on a cycle.
    for used, gain in (([0, 1, LAGS, LAGS + 1], 12 / len(values)), (list(range(PREDICTORS)), 0.3)):
        known = products[used][:, used] + 1e-9 * np.eye(len(used))
        found = np.linalg.solve(known, products[used, -1])
        error = products[-1, -1] - found @ products[used, -1]
        if error < left * math.exp(-gain):
            weights[used], left = found, error
    if not wanders and weights.sum() > 1:
        return _predictor(values, wanders=True)
    errors = table[-1] - weights @ table[:-1]
    weights[-1] += wanders * (1 - weights.sum())
    return weights, errors
