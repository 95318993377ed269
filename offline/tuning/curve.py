"""What each threshold would give on a machine: false checks, and delays."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from detectors.odds import SMALL_SHIFT
from detectors.profile import Curve, Promise
from detectors.readings import Floats
from detectors.rehearsal import count_checks
from offline.tuning import robust
from offline.tuning.model import Model
from offline.tuning.observations import Observations

SMALL_FAULT, LARGE_FAULT = 2.0, 6.0  # steps in one signal, in its standard deviations
HORIZON = 1000  # observations: a fault not found by then counts as missed

_STEP = 0.25
_LEVELS = np.arange(1.0, 40.0, _STEP)  # log odds over the hazard
_ENOUGH = 60  # false checks in history, from which their rate is simply counted
_THEORY = 30  # the weight of the Markov chain's answer, as a number of false checks
_APART = 30  # observations between false checks that count as two
_RARE = 1e-12  # a hazard so small that only the odds over it matter
_TRIALS, _LEAD = 12, 100


def measure_curve(
    trace: Floats,
    held_out: Floats,
    model: Model,
    history: Observations,
    hazard: float,
    watched: float,
) -> Curve:
    """`trace` is the odds on healthy history, as `Model.rehearse` gives them, and `held_out` the
    same under baselines that were not fitted to it.

    `watched` is the share of running time that gives evidence: the rest is spent changing state.
    """
    logs, uncertainties = _run_lengths(trace, held_out)
    cautious = np.maximum.accumulate(logs - _caution(uncertainties)) - math.log(watched)
    small, large = _delays(model, history)
    kept = (_LEVELS % 1 == 0) | (_LEVELS < 10) & (_LEVELS % 0.5 == 0)
    return Curve(
        thresholds=_figures(_LEVELS[kept] + math.log(hazard)),
        run_lengths=_figures(np.exp(cautious[kept]) * (1 + 1e-3 * _LEVELS[kept])),
        uncertainties=_figures(uncertainties[kept]),
        small_fault_delays=_figures(small[kept]),
        large_fault_delays=_figures(large[kept]),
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


def _run_lengths(trace: Floats, held_out: Floats) -> tuple[Floats, Floats]:
    """The log of the mean run to a false check at each of _LEVELS, and its standard error.

    Where history has enough false checks they are counted. Above that level, theory says that each
    nat multiplies the run by e, and the way in which held-out counts thin out corrects that.
    """
    from offline.soc.run_length import run_lengths  # slow to import, and the daemon may not need it

    rest, counts = robust.median(trace), _counts(trace)
    # Near the resting level, checks come too close together to tell apart.
    clear = (counts <= min(_ENOUGH, len(trace) / (6 * _APART))) & (rest + 2 < _LEVELS)
    anchor = int(np.argmax(np.append(clear[:-1], True)))
    count = counts[anchor]
    counted = np.log(len(trace) / (counts + 0.5))
    theory = math.log(run_lengths(SMALL_SHIFT, _RARE, _LEVELS[anchor] + math.log(_RARE))[0])
    # Bad news from history is believed at once, and good news as far as history is long.
    due = len(trace) / math.exp(theory)
    weight = 1.0 if counted[anchor] < theory else due / (due + _THEORY)
    start = weight * counted[anchor] + (1 - weight) * theory
    tail = _counts(held_out)[anchor:]
    slope = min((tail[0] + _THEORY) / (_STEP * (tail.sum() - tail[0] / 2) + _THEORY), 1.15)
    above = _LEVELS - _LEVELS[anchor]
    logs = np.minimum(counted, start + 0.5 * above)
    logs[anchor] = start
    for level in range(anchor + 1, len(_LEVELS)):
        expected = logs[level - 1] + slope * _STEP
        gain = counts[level] / (counts[level] + _ENOUGH)
        logs[level] = expected + gain * (counted[level] - expected)
    variances = 1 / (np.where(above < 0, counts, count) + 2)
    return logs, np.sqrt(variances + np.maximum(above, 0) ** 2 / (count + _THEORY))


def _counts(trace: Floats) -> Floats:
    reached = int(np.searchsorted(_LEVELS, trace.max())) + 1
    counts = np.zeros(len(_LEVELS))
    counts[:reached] = count_checks(trace, _LEVELS[:reached], robust.median(trace), _APART)
    return np.maximum.accumulate(counts[::-1])[::-1]


def _delays(model: Model, history: Observations) -> Floats:
    """The typical delay of a small and of a large fault at each of _LEVELS, from steps added to the
    machine's own history. Only the channels that a step reaches are run."""
    signals = [
        (channel.signals[0], behaviour.spread)
        for channel, behaviour in zip(model.channels, model.behaviours, strict=True)
        if len(channel.signals) == 1
    ]
    delays = np.empty((_TRIALS, 2, len(_LEVELS)))
    for trial in range(_TRIALS):
        signal, spread = signals[trial * len(signals) // _TRIALS]
        reached = np.array([signal in channel.signals for channel in model.channels])
        used = [s + 1 for channel in compress(model.channels, reached) for s in channel.signals]
        # Short history is run forward and back again, which makes no jump where it turns.
        start = trial * len(history) // _TRIALS
        order = np.arange(start, start + _LEAD + HORIZON) % (2 * len(history))
        healthy = history.rows[np.minimum(order, 2 * len(history) - 1 - order)]
        rows = np.full_like(healthy, np.nan)
        rows[:, 0], rows[:, used] = np.arange(len(rows)) * history.period, healthy[:, used]
        for which, size in enumerate((SMALL_FAULT, LARGE_FAULT)):
            rows[_LEAD:, signal + 1] = healthy[_LEAD:, signal + 1] + (-1) ** trial * size * spread
            faulty = Observations(history.sensors, history.period, rows)
            trace = model.rehearse(faulty, _LEVELS[-1], reached).trace
            delays[trial, which] = np.searchsorted(np.maximum.accumulate(trace[_LEAD:]), _LEVELS)
    return np.asarray(np.sort(delays, axis=0)[_TRIALS // 4 : -(_TRIALS // 4)].mean(axis=0))


def _figures(values: Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.6g}") for value in values)
