"""The monitor's own steps run over history, with what fitting needs written down on the way."""

import math
from typing import Any

import numpy as np

from detectors import baseline, clock, isw
from detectors.compiled import kernel
from detectors.observer import observe
from detectors.profile import FAULTS, LAGS, PREDICTORS
from detectors.readings import Floats


@kernel
def tabulate(clocks: Any, signals: Any, times: Floats, values: Floats, out: Floats) -> int:
    """Write each observation into `out`: its time, then the readings that are new in it."""
    ticks, count = clocks[0], 0
    for row in range(len(times)):
        time, column = times[row], 0
        while column < values.shape[1]:
            outcome = clock.offer(ticks, signals, column, time, values[row, column])
            column += 0 if outcome in (clock.SET_BACK, clock.OVERDUE) else 1
            complete = outcome >= clock.COMPLETE
            if complete and count < len(out):
                out[count, 0] = ticks["time"]
                for index in range(len(signals)):
                    new = signals[index]["new"]
                    out[count, index + 1] = signals[index]["value"] if new else math.nan
                count += 1
            if complete:
                clock.close(ticks, signals)
    return count


@kernel
def follow(
    models: Any, channels: Any, values: Floats, after_gap: Any, predictors: Floats
) -> Floats:
    """What one channel's baseline expects of each of `values`; NaN where it begins again.

    `predictors` receives what each prediction is made from, the slow average last.
    """
    model, track = models[0], channels[0]["track"]
    expected = np.empty(len(values))
    for row in range(len(values)):
        if after_gap[row]:
            baseline.restart(model, track, values[row])
        for column in range(PREDICTORS + 1):
            past = track["lags"][column] if column < LAGS else track["means"][column - LAGS]
            predictors[row, column] = past
        expected[row] = math.nan if after_gap[row] else baseline.predict(model, track)
        if not after_gap[row]:
            baseline.learn(model, track, values[row], values[row] - expected[row], True)
    return expected


@kernel
def rehearse(
    cores: Any,
    signals: Any,
    segments: Any,
    models: Any,
    channels: Any,
    hazards: Floats,
    rows: Floats,
    peaks: Floats,
    scores: Floats,
) -> Floats:
    """The machine's odds after each of the observations that `tabulate` wrote, with no check.

    `peaks` receives each fault's highest odds, and `scores` the channels' last scores. The run
    ends early at the machine's threshold.
    """
    core, trace = cores[0], np.full(len(rows), math.inf)
    for row in range(len(rows)):
        core["clock"]["time"] = core["clock"]["opened"] = time = rows[row, 0]
        for index in range(len(signals)):
            signal, value = signals[index], rows[row, index + 1]
            if not math.isnan(value):
                signal["value"], signal["time"], signal["new"] = value, time, True
                isw.step(segments[index], time, value, isw.BOUND)
        observe(core, signals, segments, models, channels, hazards)
        trace[row] = core["machine"]["odds"]
        for index in range(len(channels)):
            scores[row % len(scores), index] = channels[index]["track"]["score"]
            for fault in range(FAULTS):
                peaks[index, fault] = max(
                    peaks[index, fault], channels[index]["odds"]["odds"][fault]
                )
        if trace[row] > core["machine"]["threshold"]:
            break
    return trace


@kernel
def count_checks(trace: Floats, thresholds: Floats, rest: float, apart: int) -> Floats:
    """How often `trace` rises through each threshold, having fallen back since the last time."""
    counts = np.zeros(len(thresholds))
    for index, threshold in enumerate(thresholds):
        armed, last, back = True, -apart, max(threshold - 3, rest)
        for row in range(len(trace)):
            if armed and trace[row] >= threshold:
                counts[index] += 1
                armed, last = False, row
            elif not armed and trace[row] <= back and row - last >= apart:
                armed = True
    return counts
