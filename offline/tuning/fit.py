"""The steps from one machine's history to its profile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from detectors.errors import InputError
from detectors.events import Ready
from detectors.profile import Baseline, Channel, Profile
from detectors.readings import Block, Floats
from offline.tuning.channels import choose_channels, fault_channel
from offline.tuning.curve import measure_curve, promise_at, threshold_for
from offline.tuning.model import Model, Rehearsal
from offline.tuning.observations import Mask, Observations, observe_history, runs
from offline.tuning.options import TuneOptions
from offline.tuning.states import FEWEST, find_states
from offline.tuning.suspect import suspect_stretches
from offline.tuning.upsets import without_upsets
from offline.tuning.warm_up import without_warm_ups

FEWEST_OBSERVATIONS = 50
_HELD_OUT = 4000  # observations of a state from which each half is tried on the other's baseline
_MOST_HELD_OUT = 250_000
_MOST_LEFT_OUT = 0.45


@dataclass(frozen=True, slots=True)
class Tuning:
    """A profile, and what the user should know of how it came about."""

    profile: Profile
    observations: int  # that it was fitted to
    healthy_time: float
    left_out: tuple[tuple[float, float, str], ...]  # periods that looked faulty, and why
    warm_ups: tuple[tuple[str, float], ...]  # signals that began unsettled, and when that ended
    shares: tuple[float, ...]  # of the observations, for each baseline


def tune(history: Block, options: TuneOptions | None = None) -> Tuning:
    """Fit a profile to one machine's healthy history."""
    options = options or TuneOptions()
    everything = observe_history(history, options)
    if not everything.with_role("watched"):
        kinds = ", ".join(f"{sensor.name} is a {sensor.role}" for sensor in everything.sensors)
        raise InputError(f"there is no signal to watch: {kinds}")
    usable = everything[~everything.within(options.exclude_periods + options.faulty_periods)]
    _require(len(usable), "")
    states = find_states(usable if options.spikes else without_upsets(usable), options)
    usable, healthy, left_out = states.history, states.steady.copy(), []
    warm_ups: list[tuple[str, float]] = []
    if np.ptp(states.labels) == 0:  # with changes of state, settling covers it
        usable, warm_ups = without_warm_ups(usable)
    for label in np.unique(states.labels[healthy]):
        rows = np.flatnonzero(healthy & (states.labels == label))
        odd, stretches = _leave_out(usable[healthy & (states.labels == label)])
        healthy[rows[odd]] = False
        healthy[rows] &= healthy[rows].sum() >= FEWEST
        left_out += stretches
    _require(int(healthy.sum()), " of steady running")
    kept, labels = usable[healthy], states.labels[healthy]

    channels = choose_channels(kept, labels)
    faults = [everything.within([period]) for period in options.faulty_periods]
    faults = [fault for fault in faults if fault.sum() >= 3]
    known = np.isin(everything.times, kept.times) if faults else None
    channels += filter(None, (fault_channel(everything, known, fault) for fault in faults[:20]))
    values, counts = np.unique(labels, return_counts=True)
    parts = [kept[labels == value] for value in values]
    main = int(counts.argmax())
    weighted = _with_priors(channels, np.array([channel.priors for channel in channels]))
    models = [Model.fit(part, weighted, options.spikes) for part in parts]
    if faults:
        weighted = _sharpened(models[main], everything, faults)
        models = [replace(model, channels=weighted) for model in models]

    rehearsals = [model.rehearse(part) for model, part in zip(models, parts, strict=True)]
    trace = np.concatenate([rehearsal.trace for rehearsal in rehearsals])
    held_out = np.concatenate(list(map(_held_out, models, parts, rehearsals)))
    hazard = min(kept.spacing / options.law.mean_life, 0.5)
    watched = states.steady.sum() / np.sum(~np.isin(states.labels, states.stopped))
    curve = measure_curve(trace, held_out, models[main], parts[main], hazard, watched)
    threshold = threshold_for(curve, options.false_check_interval / kept.spacing)
    profile = Profile(
        period=kept.period,
        spacing=kept.spacing,
        sensors=kept.sensors,
        channels=weighted,
        baselines=tuple(
            Baseline(state=float(value) if states.declared else None, behaviours=model.behaviours)
            for value, model in zip(values, models, strict=True)
        ),
        stopped=states.stopped,
        transition=states.transition,
        alone=states.alone,
        spikes=options.spikes,
        law=options.law,
        threshold=threshold,
        promise=promise_at(curve, threshold, kept.spacing),
        curve=curve,
        scores=tuple(np.quantile(rehearsals[main].scores, (np.arange(64) + 0.5) / 64).round(3)),
    )
    shares = tuple((counts / counts.sum()).tolist())
    found = tuple(sorted(left_out)), tuple(warm_ups)
    return Tuning(profile, len(kept), len(kept) * kept.spacing, *found, shares)


def teach(lessons: Sequence[Block], ready: Ready, options: TuneOptions) -> Profile:
    """The profile that answers a self-taught machine's `Ready`."""
    return tune(
        Block.join(lessons),
        replace(options, exclude_periods=options.exclude_periods + ready.exclude),
    ).profile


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


def _require(count: int, kind: str) -> None:
    if count < FEWEST_OBSERVATIONS:
        raise InputError(
            f"the history has {count} observations{kind}; tuning needs at least "
            f"{FEWEST_OBSERVATIONS}, and does much better with 300 or more"
        )


def _leave_out(history: Observations) -> tuple[Mask, list[tuple[float, float, str]]]:
    odd, found = np.zeros(len(history), bool), sorted(suspect_stretches(history))
    for start, end, _ in found:
        odd[start:end] = True
    if odd.mean() > _MOST_LEFT_OUT or (~odd).sum() < FEWEST_OBSERVATIONS:
        return np.zeros(len(history), bool), []
    stretches = []
    for first, last in zip(*runs(odd), strict=True):
        reason = next(why for start, _, why in found if start >= first)
        stretches.append((float(history.times[first]), float(history.times[last - 1]), reason))
    return odd, stretches


def _with_priors(channels: Sequence[Channel], weights: Floats) -> tuple[Channel, ...]:
    priors = (weights / weights.sum()).tolist()
    pairs = zip(channels, priors, strict=True)
    return tuple(replace(channel, priors=tuple(row)) for channel, row in pairs)


def _sharpened(model: Model, history: Observations, faults: list[Mask]) -> tuple[Channel, ...]:
    """Give half the prior to the kinds of evidence that found the known faults first."""
    weights = np.array([channel.priors for channel in model.channels])
    for fault in faults:
        starts, ends = runs(fault)
        peaks = model.rehearse(history[max(starts[0] - 20, 0) : ends[-1]], until=25).peaks
        if peaks.max() > 10:
            shares = np.exp((peaks - peaks.max()) / 4)
            weights += shares / shares.sum() / len(faults)
    return _with_priors(model.channels, weights)


def _held_out(model: Model, history: Observations, rehearsal: Rehearsal) -> Floats:
    """The odds on each half of history under a baseline fitted to the other, if there is enough."""
    if len(history) < _HELD_OUT:
        return rehearsal.trace
    recent = history[-_MOST_HELD_OUT:]
    halves = recent[: len(recent) // 2], recent[len(recent) // 2 :]
    traces = [
        Model.fit(taught, model.channels, model.spikes).rehearse(tried).trace
        for taught, tried in (halves, halves[::-1])
    ]
    return np.concatenate(traces)
