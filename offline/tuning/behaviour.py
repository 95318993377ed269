"""What history shows of a signal, and of a channel's residual."""

import math
from dataclasses import replace

import numpy as np

from detectors.profile import LAGS, MAX_RESTS, PREDICTORS, Channel, Sensor
from detectors.readings import Floats
from detectors.residuals import FAST_SPAN, MEDIUM_SPAN
from offline.tuning import robust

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
    changes = np.diff(values)
    filled = 2 * int(np.count_nonzero(changes)) < len(changes)
    sensor = replace(
        sensor, low=clean.min(), high=clean.max(), spread=spread, mostly_repeats=filled
    )
    if sensor.by_exception or np.count_nonzero(changes) < _SETTLED:
        return sensor
    # A value at which it spends much of its time, such as zero at night, is no sign of sticking.
    repeated, counts = np.unique(values[1:][changes == 0], return_counts=True)
    most = np.argsort(-counts)[:MAX_RESTS]
    rests = repeated[most][counts[most] > len(values) / 20]
    free = changes[~np.isin(values[1:], rests)]
    rarity = min(-math.log((np.sum(free == 0) + 1) / (len(free) + 1)), _RAREST_REPEAT)
    # A signal that a historian has smoothed keeps its pace, and so may keep still for longer.
    pace = robust.memory(np.sign(changes[-_MOST:]))
    return replace(sensor, rests=tuple(rests.tolist()), repeat=abs(rarity) / pace)


def find_levels(residuals: Floats) -> tuple[tuple[float, ...], float]:
    """The levels that a residual moves between and keeps to, the commonest first, and its spread
    about them. Most have only zero."""
    values = residuals[~np.isnan(residuals)][-_MOST:]
    for count in range(2, min(_MOST_LEVELS, len(values) // (2 * _FEWEST)) + 1):
        low, high = robust.quantiles(values, [0.02, 0.98])
        levels = np.linspace(low, high, count)
        for _ in range(4):
            groups = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
            sizes = np.bincount(groups, minlength=count)
            levels = np.bincount(groups, values, count) / np.maximum(sizes, 1)
        if (
            sizes.min() < _FEWEST
            or np.count_nonzero(np.diff(groups)) > len(values) / _SHORTEST_STAY
        ):
            continue
        spread = 1.25 * float(np.abs(values - levels[groups]).mean())
        if np.diff(levels).min() > _APART * spread > 1e-3:
            return tuple(levels[np.argsort(-sizes)].tolist()), spread
    return (0.0,), 1.0


def less_nearest_level(residuals: Floats, channel: Channel) -> Floats:
    levels = np.sort(channel.levels)
    return np.asarray(residuals - levels[((levels[1:] + levels[:-1]) / 2).searchsorted(residuals)])


def describe_channel(channel: Channel, residuals: Floats, interval: float, least: float) -> Channel:
    """With how one residual follows another, and how far its level may wander unseen.

    `interval` is the budget's, as a multiple of the history, and `least` the least noise.
    """
    values = residuals[~np.isnan(residuals)][-_MOST:]
    if len(values) < _SETTLED:
        return replace(channel, weights=(0.0,) * len(channel.weights))
    values = np.clip(less_nearest_level(values, channel), -6, 6)
    values, count = values - values.mean(), len(values)
    memory = robust.memory(values)
    predictor, errors = _predictor(values, wanders=memory > count / _SETTLED)
    squares = errors**2
    noise = math.sqrt(np.minimum(squares, robust.quantiles(squares, [0.99])).mean())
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
        known = products[np.ix_(used, used)] + 1e-9 * np.eye(len(used))
        found = np.linalg.solve(known, products[used, -1])
        error = products[-1, -1] - found @ products[used, -1]
        if error < left * math.exp(-gain):
            weights[used], left = found, error
    if not wanders and weights.sum() > 1:
        return _predictor(values, wanders=True)
    errors = table[-1] - weights @ table[:-1]
    weights[-1] += wanders * (1 - weights.sum())
    return weights, errors
