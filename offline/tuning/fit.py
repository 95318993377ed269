"""The steps from one machine's history to its profile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from millwatch.detectors.dry_run import Fold, residuals_of
from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Ready
from millwatch.detectors.profile import Channel, Profile
from millwatch.detectors.readings import Block
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.channels import describe_channel, find_levels
from millwatch.offline.tuning.curve import measure_curve, promise_at, threshold_for
from millwatch.offline.tuning.healthy import described, find_healthy, steady_running
from millwatch.offline.tuning.observations import Mask, Observations, observe_history
from millwatch.offline.tuning.options import TuneOptions
from millwatch.offline.tuning.regression import Formula, Regression
from millwatch.offline.tuning.sensitivity import Sensitivity
from millwatch.offline.tuning.trial import Trial
from millwatch.offline.tuning.wear_onset import RunUp

# The monitor is tried on so many residuals: of a longer history, on stretches spread all over it.
_MOST_TRIED, _STRETCHES = 3_000_000, 24
_MOST_FAULTS = 20
_SCORE_RANKS = [(rank + 0.5) / 64 for rank in range(64)]


@dataclass(frozen=True, slots=True)
class Tuning:
    """A profile, and what the user should know of how it came about."""

    profile: Profile
    observations: int  # that it was fitted to
    healthy_time: float
    left_out: tuple[tuple[float, float, str], ...]  # periods that looked faulty, and why
    warm_ups: tuple[tuple[str, float], ...]  # signals that began unsettled, and when that ended
    goal_met: bool = True
    run_ups: tuple[RunUp, ...] = ()  # to the failures in a log
    unlearned: tuple[str, ...] = ()  # causes whose periods gave no example
    sensitivity: tuple[Sensitivity, ...] = ()


def tune(history: Block, options: TuneOptions | None = None) -> Tuning:
    """Fit a profile to one machine's healthy history."""
    return fit(history, options or TuneOptions())[0]


def fit(history: Block, options: TuneOptions) -> tuple[Tuning, Trial]:
    """With the trial, on which more can be measured."""
    everything = observe_history(history, options)
    if not everything.with_role("watched"):
        kinds = ", ".join(f"{sensor.name} is a {sensor.role}" for sensor in everything.sensors)
        raise InputError(f"there is no signal to watch: {kinds}")
    running = steady_running(everything, options)
    found = find_healthy(running, options)
    kept, count = described(found.history, found.healthy), int(found.healthy.sum())

    regression = Regression(kept, found.healthy)
    formulas = [f for s in kept.with_role("watched", "condition") for f in regression.formulas(s)]
    faults = [everything.within([period]) for period in options.faulty_periods[:_MOST_FAULTS]]
    formulas += filter(None, (regression.direction(everything, f) for f in faults if f.sum() >= 3))
    if not any(kept.sensors[formula.channel.signal].role == "watched" for formula in formulas):
        raise InputError("no signal that can be watched has enough readings while the machine runs")
    spacing = kept[found.healthy].spacing
    interval = options.false_check_interval / spacing
    tape = _held_out(kept, found.healthy, formulas, regression.ends)
    channels = [_channel_of(f, tape[:, i], interval / count) for i, f in enumerate(formulas)]
    trial, scores = Trial(kept.sensors, channels, tape, count, interval, options.spikes).weighed()
    curve = measure_curve(trial, min(spacing / options.law.mean_life, 0.5), options.provisional)
    threshold = threshold_for(curve, interval)
    watched = [kept.sensors[channel.signal].role == "watched" for channel in channels]
    profile = Profile(
        period=kept.period,
        spacing=spacing,
        observations=count,
        sensors=kept.sensors,
        channels=tuple(trial.channels),
        states=running.states,
        stopped=running.stopped,
        spikes=options.spikes,
        slack=trial.slack,
        pooled_level=trial.pooled_level,
        pooled_weights=trial.pooled_weights,
        law=options.law,
        threshold=threshold,
        promise=promise_at(curve, threshold, spacing),
        curve=curve,
        scores=np.round(robust.quantiles(scores[:, watched].ravel(), _SCORE_RANKS), 3).tolist(),
    )
    return Tuning(profile, count, count * spacing, found.left_out, found.warm_ups), trial


def teach(lessons: Sequence[Block], ready: Ready, options: TuneOptions) -> Profile:
    """The profile that answers a self-taught machine's `Ready`."""
    history, excluded = Block.join(lessons), options.exclude_periods + ready.exclude
    options = replace(options.among(history), exclude_periods=excluded, provisional=not ready.last)
    return tune(history, options).profile


def rebudget(profile: Profile, options: TuneOptions) -> Profile:
    """The same baseline under the budget and the failure law of `options`."""
    shift = math.log(profile.law.mean_life / options.law.mean_life)
    thresholds = tuple(threshold + shift for threshold in profile.curve.thresholds)
    curve = profile.curve.model_copy(update={"thresholds": thresholds})
    threshold = threshold_for(curve, options.false_check_interval / profile.spacing)
    return with_threshold(profile.changed(law=options.law, curve=curve), threshold)


def with_threshold(profile: Profile, threshold: float) -> Profile:
    promise = promise_at(profile.curve, threshold, profile.spacing)
    return profile.changed(threshold=threshold, promise=promise)


def _held_out(
    history: Observations, healthy: Mask, formulas: list[Formula], ends: list[int]
) -> Any:
    """The healthy observations' residuals, each under a baseline that was not fitted to it."""
    rows, most = np.flatnonzero(healthy), max(_MOST_TRIED // len(formulas), 10_000)
    tried = np.arange(len(healthy)) >= rows[0]
    for part in np.array_split(rows, _STRETCHES) if len(rows) > most else ():
        tried[part[0] : part[-(most // _STRETCHES)]] = False
    channels = [formula.channel for formula in formulas]
    intercepts = np.transpose([formula.folds[:, -1] for formula in formulas])
    weights = np.hstack([formula.folds[:, :-1] for formula in formulas])
    folds = list(map(Fold, np.flatnonzero(tried).searchsorted(ends), intercepts, weights))
    tape = residuals_of(history.sensors, history.period, channels, history[tried].rows, folds)
    return tape if healthy[tried].all() else tape[healthy[tried]]


def _channel_of(formula: Formula, tape: Any, interval: float) -> Channel:
    """With what its residuals show. If they have several levels, the `tape` takes a new unit.
    `interval` is the budget's, as a multiple of the history."""
    levels, unit = find_levels(tape["residual"].astype(float))
    unit = max(unit, min(formula.least / formula.channel.spread, 1.0))
    channel = formula.channel
    if unit != 1 or levels != channel.levels:
        for field in ("residual", "doubt", "least"):
            tape[field] /= unit
        spreads = tuple(spread * unit for spread in channel.spreads)
        channel = replace(channel, spreads=spreads, levels=tuple(level / unit for level in levels))
    residuals, least = tape["residual"].astype(float), formula.least / channel.spread
    return describe_channel(channel, residuals, interval, least)
