"""When a machine was running in its history, and how long each signal takes to settle."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.profile import MAX_STATES
from millwatch.detectors.readings import Floats
from millwatch.detectors.stops import COASTING
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.observations import Mask, Observations, runs
from millwatch.offline.tuning.options import TuneOptions

_NOTHING, _SOMETHING = 0.1, 0.4  # of a signal's running level
_OFF_LEVEL = 3.5  # standard deviations
_LONGEST_SETTLING, _LONGEST_GUESS = 1000, 200  # observations


class Running(NamedTuple):
    history: Observations  # with the rule for a stop, where none was given and one shows
    running: Mask
    starts: Mask  # the observations at which it started, or changed its state
    states: tuple[float, ...]
    stopped: tuple[float, ...]


def find_running(history: Observations, options: TuneOptions) -> Running:
    state, stopped = np.zeros(len(history)), options.stopped or ()
    if declared := history.with_role("state"):
        values = np.unique(state := history.held(declared[0]))
        if len(values) > MAX_STATES:
            raise InputError(
                f'the state signal "{options.state_signal}" has {len(values):,} different values, '
                f"and the limit is {MAX_STATES}: name a signal that holds a mode or a recipe"
            )
        if options.stopped is None and set(values) <= {0.0, 1.0} and values[-1] == 1:
            stopped = (0.0,)
    if not (stopped or any(sensor.concern.stopped for sensor in history.sensors)):
        history = _with_stop_rule(history)
    running = ~(np.isin(state, stopped) if declared else np.zeros(len(history), bool))
    running &= ~(_by_rule(history) | history.within(options.downtime))
    changes = (np.diff(running, prepend=True) | (np.diff(state, prepend=state[0]) != 0)) & running
    states = tuple(np.unique(state[running]).tolist()) if declared else ()
    return Running(history, running, np.flatnonzero(changes), states, stopped)


def _with_stop_rule(history: Observations) -> Observations:
    """A stop, however rare, is half of the signals or more at next to nothing together."""
    idle, varied = {}, 0
    for signal in history.with_role("watched", "condition"):
        sizes = np.abs(history.held(signal))
        varied += bool(np.count_nonzero(sizes != sizes[0]) and not math.isnan(sizes[0]))
        level = robust.quantiles(sizes, [0.9])[0]
        low, high = sizes < _NOTHING * level, sizes > _SOMETHING * level
        if low.any() and robust.median(sizes[high]) > 5 * robust.deviation(sizes[high]):
            between = np.sum(~low & ~high)
            if between <= min(low.sum() / 4 + 4 * len(runs(low)[0]), high.sum() / 10):
                idle[signal] = low, (_NOTHING + _SOMETHING) / 2 * level
    needed = max(2, varied / 2)
    together = np.sum([low for low, _ in idle.values()], axis=0) >= needed
    if not np.any(together):
        return history
    ruled = {s: edge for s, (low, edge) in idle.items() if low[together].mean() > 0.9}
    sensors = list(history.sensors)
    for signal, edge in ruled.items() if len(ruled) >= needed else ():
        concern = replace(sensors[signal].concern, stopped=(-edge, edge))
        sensors[signal] = replace(sensors[signal], concern=concern)
    return replace(history, sensors=tuple(sensors))


def _by_rule(history: Observations) -> Mask:
    """Where the rule says that it is stopped, and where it was coasting to that."""
    ranges = {i: s.concern.stopped for i, s in enumerate(history.sensors) if s.concern.stopped}
    stopped, slowing = np.full(len(history), bool(ranges)), np.full(len(history), True)
    for signal, (low, high) in ranges.items():
        stopped &= (low <= (values := history.held(signal))) & (values <= high)
    for signal in ranges if 0 < stopped.sum() < len(stopped) else ():
        values = history.held(signal)
        usual, spread = robust.median_and_deviation(values[~stopped])
        slowing &= np.abs(values - usual) > _OFF_LEVEL * spread
    for _ in range(COASTING if ranges else 0):
        stopped[:-1] |= stopped[1:] & slowing[:-1]
    return stopped


def settling_time(residuals: Floats, found: Running, options: TuneOptions) -> int:
    """Observations after a start for which a signal is off its level, from its `residuals`."""
    history = found.history
    if options.settle is not None:
        return math.ceil(options.settle / history.period)
    if not (len(found.starts) or found.stopped or any(s.concern.stopped for s in history.sensors)):
        return 0
    if not len(known := residuals[found.running & ~np.isnan(residuals)]):
        return 0
    if not len(found.starts):  # it may stop one day, and is then taken to be as slow as it wanders
        return min(int(3 * robust.memory(known)), _LONGEST_GUESS)
    usual, spread = robust.median_and_deviation(known)
    away = np.abs(residuals - usual) > _OFF_LEVEL * spread + 1e-6
    longest = min(int(found.running.sum()) // len(found.starts) // 2, _LONGEST_SETTLING)
    lengths = []
    for start in found.starts[-200:]:
        # An overshoot passes through the level, so it takes a few observations in a row.
        firsts, ends = runs(np.append(~away[start : start + longest], np.ones(4, bool)))
        lengths.append(firsts[np.argmax(ends - firsts >= 4)])
    # The last of it hides in the noise, hence the margin.
    return min(int(2 * np.quantile(lengths, 0.75)), longest) + 2
