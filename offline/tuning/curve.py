"""What each threshold would give on a machine: false checks, and delays."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from millwatch.detectors.profile import Curve, Promise
from millwatch.detectors.readings import Floats
from millwatch.offline.tuning.trial import Trial

SMALL_FAULT, LARGE_FAULT = 2.0, 6.0  # steps in one signal, in standard deviations of its residual
HORIZON = 1000  # observations: a fault not found by then counts as missed
# How far the log of the run to a false check lies above the threshold, for a Normal shift of one
# deviation: Pollak's limit, with the constant from Siegmund's series.
_OVERSHOOT = -math.log(0.5603703)

# Log odds over the hazard.
_LEVELS = np.concatenate([np.arange(1.0, 10.0, 0.5), np.arange(10.0, 30.0), np.arange(30.0, 65, 2)])
_ENOUGH = 40  # false checks in history, from which their rate is well known
_GOOD_NEWS = 2  # false checks due in history, from which their absence begins to be believed
_FEWEST = 5  # and from which it is counted at all
_THEORY = 30  # the weight of theory's answer, as a number of false checks
# Of the log of the run, for each nat. Upsets that pass any threshold are left to the feedback,
# since a higher threshold would only blind the rest.
_LEAST_SLOPE = 0.03
_TRIALS, _ROUGH_TRIALS, _LEAD = 12, 2, 100


def measure_curve(trial: Trial, hazard: float, rough: bool = False) -> Curve:
    logs, uncertainties = _run_lengths(trial)
    cautious = np.maximum.accumulate(logs - _caution(uncertainties))
    threshold = float(np.interp(math.log(trial.interval), cautious, _LEVELS))
    small, large = _delays(trial, threshold, _ROUGH_TRIALS if rough else _TRIALS)
    return Curve(
        thresholds=_figures(_LEVELS + math.log(hazard)),
        run_lengths=_figures(np.exp(cautious) * (1 + 1e-3 * _LEVELS)),
        uncertainties=_figures(uncertainties),
        small_fault_delays=_figures(small),
        large_fault_delays=_figures(large),
    )


def threshold_for(curve: Curve, run_length: float) -> float:
    """The threshold that gives one false check in `run_length` observations, or the nearest."""
    return float(np.interp(math.log(run_length), np.log(curve.run_lengths), curve.thresholds))


def promise_at(curve: Curve, threshold: float, spacing: float) -> Promise:
    def at(values: Sequence[float] | Floats) -> float:
        return float(np.interp(threshold, curve.thresholds, values))

    # Rounded, so that a budget comes back from its threshold as it was given.
    interval = float(f"{spacing * math.exp(at(np.log(curve.run_lengths))):.12g}")
    uncertainty = at(curve.uncertainties)
    likeliest = interval * math.exp(_caution(uncertainty))
    small, large = at(curve.small_fault_delays), at(curve.large_fault_delays)
    return Promise(
        false_check_interval=interval,
        shortest_interval=likeliest * math.exp(-1.645 * uncertainty),
        longest_interval=likeliest * math.exp(1.645 * uncertainty),
        small_fault_delay=small * spacing if small < HORIZON / 2 else None,
        large_fault_delay=large * spacing if large < HORIZON / 2 else None,
    )


def _caution(uncertainty: Floats | float) -> Floats:
    """How far to err toward silence: little on long history, half a standard error on short."""
    return np.asarray(np.minimum(np.divide(uncertainty, 2), np.square(uncertainty)))


def _run_lengths(trial: Trial) -> tuple[Floats, Floats]:
    """The log of the mean run to a false check at each of _LEVELS, and its standard error.

    Where history has a few false checks they are counted. Above that level, theory says that each
    nat multiplies the run by e, and the way in which the counts thin out corrects that.
    """
    rows, tried = len(trial.tape), []
    level = max(math.log(rows / _ENOUGH) - 2, 2.0)
    while level < _LEVELS[-1]:
        checks, observations, *_ = trial.run(level, _ENOUGH)
        tried.append((level, (checks + 0.5) * rows / observations))
        if checks < max(rows / trial.interval / 3, 1):
            break
        level += 1 + level / 10
    levels, counts = np.transpose(tried)
    logs = np.maximum.accumulate(np.log(rows / counts) - _LEAST_SLOPE * levels)
    logs += (_LEAST_SLOPE + 1e-6) * levels
    anchor = float(np.interp(math.log(rows / _FEWEST), logs, levels))
    count = rows / math.exp(np.interp(anchor, levels, logs))
    higher = levels > anchor
    area = np.trapezoid(np.append(count, counts[higher] - 0.5), np.append(anchor, levels[higher]))
    slope = np.clip((count + _FEWEST) / (area + _FEWEST), _LEAST_SLOPE, 1.0)
    counted = np.interp(np.minimum(_LEVELS, anchor), levels, logs)
    above = np.maximum(_LEVELS - anchor, 0.0)
    logs = counted + slope * above + np.minimum(_LEVELS - levels[0], 0.0)
    # Bad news from history is believed at once, and good news as far as history is long.
    theory = _LEVELS + _OVERSHOOT
    logs = np.minimum(logs, theory + np.log1p(rows / np.exp(theory) / _GOOD_NEWS))
    variances = 1 / (np.minimum(rows / np.exp(counted), _ENOUGH) + 2)
    return logs, np.sqrt(variances + above**2 / (count + _THEORY))


def _delays(trial: Trial, threshold: float, trials: int) -> Floats:
    """The typical delay of a small and of a large fault at each of _LEVELS, from steps added to the
    machine's own residuals. Only the signal's own channels are run."""
    signals, delays = trial.watched, np.empty((trials, 2, len(_LEVELS)))
    of_signal = cache(trial.of_signal)
    for number in range(trials):
        part, fewer = of_signal(signals[number * len(signals) // trials])
        healthy = part.stretch(number / trials, _LEAD + HORIZON)
        way = healthy["way"].max() + healthy["way"].min() or (-1) ** number
        unit = np.sign(way) * part.channels[0].spread / np.array([c.spread for c in part.channels])
        for which, size in enumerate((SMALL_FAULT, LARGE_FAULT)):
            tape = healthy.copy()
            tape["residual"][_LEAD:] += size * unit
            trace = part.run(threshold + fewer, -1, tape).trace[_LEAD:]
            delays[number, which] = np.maximum.accumulate(trace).searchsorted(
                np.exp(_LEVELS + fewer)
            )
    return np.asarray(np.sort(delays, axis=0)[trials // 4 : trials - trials // 4].mean(axis=0))


def _figures(values: Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.6g}") for value in values.tolist())
