"""Which of history's observations show a healthy machine in steady running."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from millwatch.detectors.dry_run import residuals_of
from millwatch.detectors.errors import InputError
from millwatch.offline.tuning.faulty_stretches import faulty_stretches
from millwatch.offline.tuning.observations import Mask, Observations, runs
from millwatch.offline.tuning.options import TuneOptions
from millwatch.offline.tuning.regression import DAILY_AFTER, Regression
from millwatch.offline.tuning.running import Running, find_running, settling_time
from millwatch.offline.tuning.sensors import describe_sensor
from millwatch.offline.tuning.warm_up import without_warm_ups

FEWEST_OBSERVATIONS = 50
_MOST_LEFT_OUT = 0.45


class Healthy(NamedTuple):
    history: Observations  # without each signal's readings while it settles or warms up
    healthy: Mask
    left_out: tuple[tuple[float, float, str], ...]  # periods that looked faulty, and why
    warm_ups: tuple[tuple[str, float], ...]  # signals that began unsettled, and when that ended


def require(count: int, kind: str) -> None:
    if count < FEWEST_OBSERVATIONS:
        raise InputError(
            f"the history has {count} observations{kind}; tuning needs at least "
            f"{FEWEST_OBSERVATIONS}, and does much better with 300 or more"
        )


def steady_running(history: Observations, options: TuneOptions) -> Running:
    """Of what the user has not left out."""
    usable = history[~history.within(options.exclude_periods + options.faulty_periods)]
    require(len(usable), "")
    return find_running(usable, options)


def described(history: Observations, healthy: Mask) -> Observations:
    """With what the `healthy` observations show of each sensor."""
    readings = zip(history.sensors, history.rows[:, 1:].T, strict=True)
    return replace(history, sensors=tuple(describe_sensor(s, v[healthy]) for s, v in readings))


def find_healthy(found: Running, options: TuneOptions, ran: Mask = None) -> Healthy:
    """Each signal is judged by what the conditions leave of it, so that load is not a fault.

    `ran` is where the machine ran, if only a part of that is to be learned from.
    """
    require(int(found.running.sum()), " of steady running")
    history, left = found.history, _unexplained(found.history, found.running)
    rows, sensors = history.rows, list(history.sensors)
    warm_ups: list[tuple[str, float]] = []
    for signal in history.with_role("watched"):
        settle = settling_time(left.rows[:, signal + 1], found, options)
        if settle != sensors[signal].settle:
            sensors[signal] = replace(sensors[signal], settle=settle)
        for start in found.starts:
            left.rows[start : start + settle, signal + 1] = np.nan
    if not len(found.starts):  # otherwise, settling covers it
        left, warm_ups = without_warm_ups(left)
    if len(found.starts) or warm_ups:
        rows = np.where(
            np.isnan(left.rows) & (found.running if ran is None else ran)[:, None], np.nan, rows
        )
    healthy = found.running.copy()
    odd, stretches = _leave_out(left[found.running])
    healthy[np.flatnonzero(found.running)[odd]] = False
    settled = Observations(tuple(sensors), history.period, rows)
    return Healthy(settled, healthy, tuple(stretches), tuple(warm_ups))


def _unexplained(history: Observations, running: Mask) -> Observations:
    """History with residuals for its watched signals. A value that repeats still does."""
    left, watched = replace(history, rows=history.rows.copy()), history.with_role("watched")
    if not history.with_role("condition", "state") and np.ptp(history.times) <= DAILY_AFTER:
        return left
    history = described(history, running)
    regression = Regression(history, running, relations=False)
    for channel in filter(None, map(regression.from_conditions, watched)):
        if channel.terms:
            plain = [replace(channel, knots=(0.0,), spreads=(channel.spread,))]
            tape = residuals_of(history.sensors, history.period, plain, history.rows)
            column = left.rows[:, channel.signal + 1]
            moved = np.diff(history.held(channel.signal), prepend=np.nan) != 0
            latest = np.maximum.accumulate(np.where(moved, np.arange(len(moved)), 0))
            column[:] = np.where(np.isnan(column), np.nan, tape["residual"][latest, 0])
    return left


def _leave_out(history: Observations) -> tuple[Mask, list[tuple[float, float, str]]]:
    odd, found = np.zeros(len(history), bool), sorted(faulty_stretches(history))
    for start, end, _ in found:
        odd[start:end] = True
    if odd.mean() > _MOST_LEFT_OUT or (~odd).sum() < FEWEST_OBSERVATIONS:
        return np.zeros(len(history), bool), []
    stretches = []
    for first, last in zip(*runs(odd), strict=True):
        reason = next(why for start, _, why in found if start >= first)
        stretches.append((float(history.times[first]), float(history.times[last - 1]), reason))
    return odd, stretches
