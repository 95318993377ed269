"""The monitor's inner loop: readings into the clock and ISW, observations into the odds."""

import math
from typing import Any

import numpy as np

from detectors import clock, isw
from detectors.allowances import is_stalled, regain
from detectors.channel import step
from detectors.compiled import kernel
from detectors.isw_line import level_at
from detectors.profile import FAULTS
from detectors.ptr import hazard_between
from detectors.readings import Floats

# Why `run` stopped early.
OBSERVED, CUT, SET_BACK, LESSON, NEWCOMER = 1, 2, 4, 8, 16

MACHINE = np.dtype(
    [
        ("odds", "<f8"),
        ("threshold", "<f8"),
        ("budget", "<f8"),  # false checks for each observation
        ("slow_trust", "<f8"),  # the weight of evidence of small steps and wear: see `dismissal`
        ("slow_time", "<f8"),  # the healthy time at which one of them was last dismissed
        ("age", "<f8"),  # running time since the machine was new
        ("healthy_time", "<f8"),
        ("previous_time", "<f8"),  # of the last observation
        ("state", "<f8"),  # the state signal's value, as last attended to
        ("state_signal", "<i8"),  # -1: none
        ("observations", "<i8"),
        ("lesson_rows", "<i8"),
        ("next_stop", "<i8"),  # of a self-taught machine's course; 0: there is none
        ("row", "<i8"),  # where `run` is to go on
        ("column", "<i8"),
        ("cut", "<i8"),  # the signal whose segment has finished
        ("running", "?"),  # neither paused nor stopped
        ("suspected", "?"),  # a check is open
        ("attend", "?"),  # stop after every observation
        ("woke", "?"),  # a channel has just settled, or its dismissed noise has stopped
        ("spikes", "?"),
    ],
    align=True,
)

# One record holds all that changes, so that a call passes few arrays.
CORE = np.dtype([("machine", MACHINE), ("clock", clock.CLOCK)])


@kernel
def observe(
    core: Any, signals: Any, segments: Any, models: Any, channels: Any, hazards: Floats
) -> None:
    """Run the open observation through every channel, and add up the machine's odds."""
    machine, ticks = core["machine"], core["clock"]
    time, period = ticks["time"], ticks["period"]
    elapsed = time - machine["previous_time"]
    elapsed = elapsed if 0 < elapsed <= clock.FRESH_INTERVALS * period else period
    machine["previous_time"] = time
    machine["observations"] += 1
    if machine["running"]:
        hazard = min(hazard_between(hazards[0], hazards[1], machine["age"], elapsed), 0.5)
        machine["age"] += elapsed
        machine["slow_trust"] = regain(machine["slow_trust"], machine["budget"])
        total, watched = 0.0, False
        for index in range(len(channels)):
            model, channel = models[index], channels[index]
            value, first = 0.0, model["signals"][0]
            for term in range(model["terms"]):
                signal = signals[model["signals"][term]]
                fresh = clock.is_fresh(ticks, signal) and not (
                    signal["stuck"] and model["terms"] > 1
                )
                value += model["gains"][term] * signal["value"] if fresh else math.nan
            track, watched = channel["track"], watched or not math.isnan(value)
            stands = track["doubted"] and time - track["time"] > model["stands_after"]
            if (signals[first]["new"] or stands) and not math.isnan(value):
                trend = level_at(segments[first]["line"], time) if model["terms"] == 1 else math.nan
                step(machine, model, channel, value, trend, time, hazard)
            if model["terms"] == 1:
                signals[first]["stuck"] = track["may_stick"] or is_stalled(model, track)
            machine["woke"] |= track["settling"] == 1
            track["settling"] = max(track["settling"] - 1, 0)
            for fault in range(FAULTS):
                total += channel["odds"]["odds"][fault]
        machine["odds"] = total
        machine["healthy_time"] += elapsed if watched and not machine["suspected"] else 0.0
    clock.close(ticks, signals)


@kernel
def _keep(
    machine: Any, lesson: Floats, tolerance: float, index: int, time: float, value: float
) -> None:
    """Add a reading to the lesson, whose first column is the time."""
    row = machine["lesson_rows"] - 1
    if row < 0 or abs(time - lesson[row, 0]) > tolerance or not math.isnan(lesson[row, index + 1]):
        row += 1
        machine["lesson_rows"] += 1
        for column in range(lesson.shape[1]):
            lesson[row, column] = math.nan
        lesson[row, 0] = time
    lesson[row, index + 1] = value


@kernel
def run(
    cores: Any,
    signals: Any,
    segments: Any,
    models: Any,
    channels: Any,
    hazards: Floats,
    lesson: Floats,
    columns: Any,
    rows: Floats,
) -> int:
    """Take `rows` (a time, then a value or NaN for each of `columns`) until the monitor is needed.

    Returns why it stopped, or 0 at the end. A further call goes on from the same reading.
    """
    core = cores[0]
    machine, ticks = core["machine"], core["clock"]
    while machine["row"] < len(rows):
        row, column = machine["row"], machine["column"]
        time, value, index = rows[row, 0], rows[row, column + 1], columns[column]
        outcome = clock.offer(ticks, signals, index, time, value) if index >= 0 else clock.SKIPPED
        if outcome == clock.SET_BACK:
            return SET_BACK
        reason = 0
        if clock.TAKEN <= outcome <= clock.COMPLETE:
            if isw.step(segments[index], time, value, isw.BOUND):
                reason, machine["cut"] = CUT, index
            signal = signals[index]
            if signal["readings"] == 1 and signal["hold"] == 0 and len(channels):
                reason |= NEWCOMER  # the first reading of a signal that the profile lacks
            if machine["next_stop"] and machine["running"] and not machine["suspected"]:
                signal["learned"] += 1
                if len(lesson):
                    _keep(machine, lesson, ticks["period"] / 4, index, time, value)
                full = 0 < len(lesson) == machine["lesson_rows"]
                reason |= LESSON if full or signal["learned"] == machine["next_stop"] else 0
        if outcome != clock.OVERDUE:
            last = column + 1 == len(columns)
            machine["row"], machine["column"] = (row + 1, 0) if last else (row, column + 1)
        if outcome >= clock.COMPLETE:
            observe(core, signals, segments, models, channels, hazards)
            state = signals[machine["state_signal"]]["value"]
            switched = machine["state_signal"] >= 0 and abs(state - machine["state"]) > 0
            crossed = machine["odds"] >= machine["threshold"] and not machine["suspected"]
            reason |= OBSERVED if switched or crossed or machine["attend"] or machine["woke"] else 0
        if reason:
            return reason
    machine["row"] = 0
    return 0
