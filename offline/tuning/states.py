"""Stops, starts and recipes: the states that history shows, or that a state signal declares."""

import math
from dataclasses import dataclass, replace

import numpy as np

from detectors.errors import InputError
from detectors.profile import MAX_BASELINES
from detectors.readings import Floats
from offline.tuning import robust
from offline.tuning.changes import LONGEST_CHANGE, changing_time, time_alone
from offline.tuning.observations import Mask, Observations, runs
from offline.tuning.options import TuneOptions

FEWEST = 30  # observations of a state, for it to have a baseline
_MOST_LEARNED = 8
_BINS = 48
_SHORTEST_STAY = 25  # what cycles faster is simply how the signal behaves
_OUT_OF_THE_ORDINARY = 6.0  # times a signal's median move: four standard deviations of it


@dataclass(frozen=True, slots=True)
class States:
    labels: Floats  # by observation: the state signal's value, or a number for each learned state
    steady: Mask  # neither stopped nor changing
    declared: bool
    stopped: tuple[float, ...]
    transition: int
    alone: int
    history: Observations  # without each signal's readings while it settles


def find_states(history: Observations, options: TuneOptions) -> States:
    declared, stopped = history.with_role("state"), options.stopped or ()
    if declared:
        labels = history.held(declared[0])
        values = np.unique(labels)
        if len(values) > MAX_BASELINES:
            raise InputError(
                f'the state signal "{options.state_signal}" has {len(values):,} different values, '
                f"and the limit is {MAX_BASELINES}: name a signal that holds a mode or a recipe"
            )
        if options.stopped is None and set(values) <= {0.0, 1.0} and values[-1] == 1:
            stopped = (0.0,)
    else:
        labels = _learn_labels(history)
    changes = np.flatnonzero(np.diff(labels)) + 1
    watched = history.with_role("watched")
    times = np.array([changing_time(history.held(signal), labels, changes) for signal in watched])
    if options.settle is not None:
        times[:, 1] = math.ceil(options.settle / history.period)
    # A change of state is known once most of the signals that it moves have arrived.
    moving = np.sort(times[times.sum(axis=1) > 3, 1])
    before, after = int(times[:, 0].max()), int(moving[len(moving) // 2]) if len(moving) else 0
    steady, rows = ~np.isin(labels, stopped), history.rows.copy() if len(changes) else history.rows
    for change in changes:
        steady[max(change - before, 0) : change + times[:, 1].min()] = False
        for signal, settle in zip(watched, times[:, 1], strict=True):
            rows[change : change + settle, signal + 1] = np.nan
    settles = dict(zip(watched, times[:, 1].tolist(), strict=True))
    sensors = tuple(replace(s, settle=settles.get(i, 0)) for i, s in enumerate(history.sensors))
    settled = Observations(sensors, history.period, rows)
    if declared or not len(changes):
        return States(labels, steady, bool(declared), stopped, before, before, settled)
    alone = time_alone(map(history.held, watched), labels, changes, before, after)
    return States(labels, steady, False, stopped, before + after, alone, settled)


def _learn_labels(history: Observations) -> Floats:
    """Split history again and again where a signal has separate levels that it keeps to."""
    labels, tried = np.zeros(len(history)), 0
    while tried <= labels.max() < _MOST_LEARNED - 1:
        rows = np.flatnonzero(labels == tried)
        columns = [history.held(signal)[rows] for signal in history.with_role("watched")]
        splits = (_split(values, columns) for values in columns)
        upper = max(filter(None, splits), key=lambda split: split[0], default=(0, None))[1]
        if upper is None:
            tried += 1
        else:
            labels[rows[upper]] = labels.max() + 1
    return labels


def _split(values: Floats, signals: list[Floats]) -> tuple[float, Mask] | None:
    """How cleanly a signal's values fall into two groups that are states, and the upper group."""
    if len(values) < 3 * FEWEST or np.isnan(values[0]):
        return None
    smooth = robust.middle_of_three(values)
    low, high = robust.quantiles(smooth, [0.005, 0.995])
    if (
        not high - low > 6 * (noise := robust.jitter(values))
        and np.mean(np.diff(values) == 0) < 0.9
    ):
        return None
    if high - low <= 1e-9 * abs(high):
        return None
    counts, edges = np.histogram(smooth, _BINS, (low, high))
    density = np.convolve(counts, np.ones(5), "same")
    sides = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    valleys = zip(*runs((density < 0.15 * sides) & (sides >= FEWEST / 3)), strict=True)
    for start, end in sorted(valleys, key=lambda valley: valley[0] - valley[1]):
        upper = smooth > (edges[start] + edges[end]) / 2
        # A stay too short to be one belongs to the state around it.
        for side in (True, False):
            for first, last in zip(*runs(upper == side), strict=True):
                if last - first < 3:
                    upper[first:last] = not side
        if min(upper.sum(), (~upper).sum()) < FEWEST or len(np.unique(values[:5000])) < 8:
            continue
        step = robust.median(values[upper]) - robust.median(values[~upper])
        within = min(robust.deviation(values[upper]), robust.deviation(values[~upper]))
        if step > max(3 * within, 6 * noise) and (
            _is_stop(~upper, signals) or _are_states(upper, smooth, float(step))
        ):
            return float(step / max(within, noise, 1e-9 * step)), upper
    return None


def _is_stop(low: Mask, signals: list[Floats]) -> bool:
    """Several signals at next to nothing together are a stop, however rare."""
    levels = (
        (robust.median(s[low]), robust.median(s[~low]), robust.deviation(s[~low])) for s in signals
    )
    return sum(10 * abs(idle) < abs(running) > 6 * spread for idle, running, spread in levels) >= 2


def _are_states(upper: Mask, values: Floats, step: float) -> bool:
    """States come quickly, and recur or fill much of the time. The rest is a fault or wander."""
    rarer = upper if upper.mean() < 0.5 else ~upper
    starts, ends = runs(rarer)
    share, stay = float(rarer.mean()), robust.median(ends - starts)
    if stay < _SHORTEST_STAY or not (
        len(starts) >= 5 or share >= (0.12 if len(starts) > 1 else 0.25)
    ):
        return False
    changes = np.flatnonzero(np.diff(upper))
    if len(changes) == 1 and rarer[-1] and share < 0.4:
        return False  # history ends in it: as likely a fault that nobody has found yet
    reach = int(min(max(stay / 4, 2), LONGEST_CHANGE / 2)) if len(changes) > 2 else 4
    moves = (
        values[np.minimum(changes + reach, len(values) - 1)]
        - values[np.maximum(changes - reach, 0)]
    )
    # A signal that wanders crosses from side to side too, but at its everyday pace.
    lag = 2 * reach
    everyday = robust.median(np.abs(values[lag:] - values[:-lag])[upper[lag:] == upper[:-lag]])
    return robust.median(np.abs(moves)) > max(0.4 * step, _OUT_OF_THE_ORDINARY * everyday)
