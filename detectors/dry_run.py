"""The monitor's own stages run over history, with what tuning needs written down on the way."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from millwatch.detectors import baseline, clock, feedback, skew
from millwatch.detectors.compiled import kernel
from millwatch.detectors.observer import judge
from millwatch.detectors.profile import Channel, Sensor
from millwatch.detectors.readings import Floats


@kernel
def tabulate(clocks: Any, signals: Any, times: Floats, values: Floats, out: Floats) -> int:
    """Write each observation into `out`: its time, then the readings that are new in it."""
    ticks, count = clocks[0], 0
    for row in range(len(times)):
        time, column = times[row], 0
        while column < values.shape[1]:
            outcome = clock.offer(ticks, signals, column, time, values[row, column])
            if outcome == clock.LATE and signals[column]["late_run"] >= clock.STEP_BACK:
                signals[column]["stamp"], signals[column]["lagging"] = -math.inf, skew.LASTING
            elif outcome != clock.OVERDUE:
                column += 1
            complete = outcome >= clock.COMPLETE
            if complete and count < len(out):
                out[count, 0] = ticks["time"] - ticks["shift"]
                for index in range(len(signals)):
                    new = signals[index]["new"]
                    out[count, index + 1] = signals[index]["value"] if new else math.nan
                count += 1
            if complete:
                clock.close(ticks, signals)
    return count


class Fold(NamedTuple):
    """Other coefficients for the same terms, which serve the rows up to `end`."""

    end: int
    intercepts: Floats
    weights: Floats  # of every channel's terms in turn


def residuals_of(
    sensors: Sequence[Sensor],
    period: float,
    channels: Sequence[Channel],
    rows: Floats,
    folds: Sequence[Fold] = (),
) -> Any:
    """A RESIDUAL for each observation and channel."""
    clocks, signals = clock.new_clock(period), clock.new_signals(len(sensors))
    clock.expect_sensors(signals, sensors, period)
    inputs, start = baseline.new_inputs(sensors, channels), 0
    formulas, terms = baseline.tabulate_formulas(channels)
    tape = np.zeros((len(rows), len(channels)), baseline.RESIDUAL)
    for fold in folds or [Fold(len(rows), formulas["intercept"], terms["weight"])]:
        part, formulas["intercept"], terms["weight"] = slice(start, fold.end), *fold[1:]
        _compare(clocks, signals, formulas, terms, inputs, rows[part], tape[part])
        start = fold.end
    return tape


@kernel
def _compare(
    clocks: Any, signals: Any, formulas: Any, terms: Any, inputs: Any, rows: Floats, tape: Any
) -> None:
    for row in range(len(rows)):
        clocks[0]["time"] = time = rows[row, 0]
        for index in range(len(signals)):
            signal, value = signals[index], rows[row, index + 1]
            signal["new"] = not math.isnan(value)
            if signal["new"]:
                signal["value"], signal["time"] = value, time
            baseline.take(clocks[0], signal, inputs[index])
        baseline.compare(formulas, terms, inputs, time, tape[row])


@kernel
def dry_run(
    cores: Any, tape: Any, inputs: Any, parts: Any, recursions: Any, most: int, notes: Any
) -> tuple[int, int]:
    """Judge a tape of residuals and dismiss each check, up to the `most`. Returns the checks and
    the observations. With a `most` below zero there are no checks, and it ends at vast odds.

    The `notes` receive the odds after each observation, each recursion's highest total in each of
    some equal blocks, and the channels' last scores. The last two may be empty.
    """
    core, checks, (trace, peaks, scores) = cores[0], 0, notes
    state, hazard = core["odds"], core["odds"]["rest"] * len(recursions)
    for row in range(len(tape)):
        core["clock"]["time"] = row
        judge(core, tape[row], inputs, parts, recursions, hazard)
        trace[row] = state["odds"]
        if len(peaks):
            block = row * len(peaks) // len(tape)
            for index in range(len(recursions)):
                peaks[block, index] = max(peaks[block, index], recursions[index]["total"])
                recursions[index]["odds"] = 0.0
            for index in range(tape.shape[1]):
                scores[row % len(scores), index] = parts[1][index]["score"]
        elif most < 0:
            if state["odds"] > 1e30 * hazard:
                break
        elif state["odds"] >= state["threshold"] and not core["machine"]["quiet"]:
            checks += 1
            if checks == most:
                return checks, row + 1
            feedback.begin(core, recursions, inputs, parts)
    return checks, len(tape)
