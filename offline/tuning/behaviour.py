"""Fitting what one channel does on a healthy machine."""

import math

import numpy as np

from detectors.baseline import MEDIUM, MODEL
from detectors.channel import new_channels
from detectors.profile import FAULTS, LAGS, PREDICTORS, Behaviour
from detectors.readings import Floats
from detectors.rehearsal import follow
from offline.tuning import robust
from offline.tuning.observations import Mask, runs
from offline.tuning.selection import forward_selection
from offline.tuning.tails import error_size, fit_tails

_SETTLED = 20  # independent levels that history must show, or else the channel wanders
_SLACK = 4.0  # standard errors by which the healthy level and variance may really differ
_FEWEST = 20  # readings from which to learn how one follows another
_MOST = 200_000  # and the most that are worth using


def fit_behaviour(
    values: Floats, after_gap: Mask, least_noise: float, sticks: bool, terms: int = 1
) -> Behaviour:
    """`sticks` says whether a long run of equal values can be a fault on this channel, and `terms`
    how many signals it is made of: the gain of each was fitted to this same history."""
    repeats = np.diff(values, prepend=math.nan) == 0
    starts, ends = runs(repeats)
    changes = len(values) - int(repeats.sum())
    longest = int((ends - starts).max(initial=0)) + 1
    # A signal with many different values does not repeat one by chance.
    sampled = len(values[:2000]) - int(repeats[:2000].sum())
    holds = repeats.mean() > 0.3 and len(np.unique(values[:2000])) > sampled / 2 > 10
    if holds:
        values, after_gap = values[~repeats | after_gap], after_gap[~repeats | after_gap]

    clean = robust.without_spikes(values)
    centre, memory = float(clean.mean()), robust.memory(clean)
    least_noise = max(least_noise, 0.5 * robust.jitter(clean), 1e-9 * abs(centre), 1e-100)
    spread, independent = max(float(clean.std()), least_noise), len(values) / memory
    length, clean, after_gap = len(values), clean[-_MOST:], after_gap[-_MOST:].copy()
    after_gap[0] = True

    wanders = False
    weights, errors = _fit_weights(clean, after_gap, centre, wanders)
    if independent < _SETTLED and spread > 1.5 * max(error_size(errors), least_noise):
        wanders = True
        weights, errors = _fit_weights(clean, after_gap, centre, wanders)
    # Errors on new readings are larger than on those that the weights were fitted to.
    fitted = int(np.count_nonzero(weights)) + terms
    errors *= math.sqrt((len(errors) + fitted) / max(len(errors) - fitted, 1))
    noise = max(error_size(errors), least_noise) if len(errors) >= _FEWEST else 2 * spread
    above, below = fit_tails(errors / noise, quantised=bool(repeats.mean() > 0.1 and not holds))
    powers = np.append(np.minimum((errors / noise) ** 2, 9), 1.0)
    # Slow wander that history is too short to show looks most like a small step.
    small_trust = 1 / (1 + _SLACK / math.sqrt(length))
    return Behaviour(
        centre=centre,
        spread=spread,
        leeway=spread * (1 + 4 / independent),
        memory=max(memory, length / 2) if wanders else memory,
        slack=_SLACK * abs(1 - weights.sum()) * spread / noise * math.sqrt(terms / independent),
        wanders=wanders,
        weights=tuple(weights),
        noise=noise,
        noise_slack=_SLACK * math.sqrt(2 * robust.memory(powers) / len(powers)),
        above=above,
        below=below,
        holds=bool(holds),
        trust=(small_trust,) * 2 + (1.0,) * (FAULTS - 2),
        longest_repeat=longest if sticks and changes >= _FEWEST else 0,
    )


def prediction_errors(
    values: Floats, after_gap: Mask, centre: float, wanders: bool, weights: Floats
) -> tuple[Floats, Floats]:
    """The baseline's error on each value (NaN after a gap), and what it predicted from."""
    models = np.zeros(1, MODEL)
    models["centre"], models["wanders"], models["weights"] = centre, wanders, weights
    models["spread"] = 1.0  # with no noise: after a gap, the level is taken to be the value
    predictors = np.empty((len(values), PREDICTORS + 1))
    return values - follow(models, new_channels(models), values, after_gap, predictors), predictors


def _fit_weights(
    values: Floats, after_gap: Mask, centre: float, wanders: bool
) -> tuple[Floats, Floats]:
    weights = np.zeros(PREDICTORS)
    _, table = prediction_errors(values, after_gap, centre, wanders, weights)
    # Where the level wanders, the slow average gets no weight: the rest add up to one.
    anchor = table[:, LAGS + MEDIUM if wanders else PREDICTORS].copy()
    table[:, PREDICTORS] = values
    table = (table - anchor[:, None])[~after_gap]
    if len(table) >= _FEWEST:
        columns, least_gain = list(range(PREDICTORS)), math.log(len(table)) / len(table)
        products = table.T @ table
        while True:
            chosen, found, _ = forward_selection(
                products, PREDICTORS, columns, least_gain, LAGS + 2
            )
            # A negative weight on an average would magnify harmless wander.
            harmful = [
                c for c, weight in zip(chosen, found, strict=True) if c >= LAGS and weight < 0
            ]
            if wanders or not harmful:
                break
            columns.remove(harmful[-1])
        weights[chosen] = found
    if wanders:
        weights[LAGS + MEDIUM] += 1 - weights.sum()
    errors, _ = prediction_errors(values, after_gap, centre, wanders, weights)
    return weights, errors[~after_gap]
