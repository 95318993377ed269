"""The monitor's inner loop: readings into the clock and ISW, observations through each stage."""

import math
from typing import Any

import numpy as np

from millwatch.detectors import (
    bands,
    baseline,
    clock,
    evidence,
    feedback,
    isw,
    limits,
    odds,
    stops,
    wear,
)
from millwatch.detectors.compiled import kernel
from millwatch.detectors.readings import Floats
from millwatch.detectors.residuals import follow, learn

# Why `run` stopped early.
OBSERVED, CUT, LATE, LESSON, NEWCOMER, LIMIT = 1, 2, 4, 8, 16, 32
REFUSED, WAITING = -1, -2  # columns: past the limit on signals; seconds in which nothing has come
_WORN = 3.0  # spreads, past which a segment of the residual may be heading for a limit
_STOP_IN_LESSONS = 3  # observations: enough for a later fit to see that there was one

MACHINE = np.dtype(
    [
        ("age", "<f8"),  # running time since the machine was new
        ("healthy_time", "<f8"),
        ("previous_time", "<f8"),  # of the last observation
        ("state", "<f8"),  # the state signal's value, as last attended to
        ("observations", "<i8"),
        ("lesson_rows", "<i8"),
        ("next_stop", "<i8"),  # of a self-taught machine's schedule; 0: there is none
        ("row", "<i8"),  # where `run` is to go on
        ("column", "<i8"),
        ("cut", "<i8"),  # the signal whose segment has finished, or whose reading was late
        ("stopped_for", "<i8"),  # observations
        ("slowing_for", "<i8"),
        ("quiet", "<i8"),  # observations left, after a check, in which there is no other
        ("joined", "?"),  # more evidence has just joined that check
        ("excusing", "?"),
        ("paused", "?"),
        ("suspected", "?"),  # a check is open
        ("limited", "?"),  # a signal has a limit
        ("attend", "?"),  # stop after every observation
    ],
    align=True,
)

# What the kernels need of the profile as a whole. Spans are in observations.
SETUP = np.dtype(
    [
        ("interval", "<f8"),  # the budget's
        ("span", "<f8"),  # over which the healthy level is learned
        ("price", "<f8"),  # of a false check: see `feedback`. Tuning leaves it at zero
        ("slack", "<f8"),
        ("pooled_level", "<f8"),
        ("hold", "<i8"),  # for which the cause of a check is excused
        ("state_signal", "<i8"),  # -1: none
        ("idle", "?"),  # the state last attended to is one that means stopped
        ("spikes", "?"),
    ],
    align=True,
)

# One record holds these, so that a call passes fewer arrays.
CORE = np.dtype(
    [("machine", MACHINE), ("setup", SETUP), ("odds", odds.ODDS), ("clock", clock.CLOCK)]
)


@kernel
def judge(core: Any, latest: Any, inputs: Any, parts: Any, recursions: Any, hazard: float) -> None:
    """From an observation's residuals to the machine's odds."""
    machine, setup, time = core["machine"], core["setup"], core["clock"]["time"]
    models, tracks, wears = parts
    for index in range(len(tracks)):
        if not (math.isnan(latest[index]["residual"]) or latest[index]["frozen"]):
            track = tracks[index]
            follow(models[index], track, latest[index])
            wear.follow(wears[index], latest[index]["residual"], time)
            learn(models[index], track, setup["span"])
    evidence.gather(setup, models, tracks, wears, latest, recursions)
    odds.weigh(core["odds"], recursions, hazard, time)
    if machine["quiet"]:
        machine["joined"] |= feedback.join(core, recursions, inputs, parts)
    if machine["excusing"]:
        feedback.hold_back(core, recursions, tracks, 1)
    machine["observations"] += 1
    if machine["observations"] % feedback.RECOVERY == 0 and not machine["suspected"]:
        intervals = feedback.RECOVERY / setup["interval"]
        feedback.recover(core["odds"], recursions, intervals, setup["price"])


@kernel
def _has_switched(core: Any, inputs: Any) -> bool:
    state = core["setup"]["state_signal"]
    return bool(state >= 0 and abs(inputs[state]["reading"] - core["machine"]["state"]) > 0)


@kernel
def _pass_time(core: Any, inputs: Any, hazards: Floats) -> float:
    """Age the machine if it runs. Returns the chance that it failed meanwhile, or 0 if the open
    observation is not to be judged."""
    machine, ticks = core["machine"], core["clock"]
    elapsed, machine["previous_time"] = ticks["time"] - machine["previous_time"], ticks["time"]
    if not 0 < elapsed <= clock.FRESH_INTERVALS * max(ticks["period"], ticks["pace"]):
        elapsed = ticks["period"]
    motion = stops.STOPPED if core["setup"]["idle"] else stops.motion(inputs)
    machine["stopped_for"] = machine["stopped_for"] + 1 if motion == stops.STOPPED else 0
    machine["slowing_for"] = machine["slowing_for"] + 1 if motion == stops.SLOWING else 0
    unsettled = machine["stopped_for"] > 0 or _has_switched(core, inputs)
    watched = False
    for given in inputs:
        watched |= given["watched"] and not (given["missing"] and given["settling"] == 0)
        given["settling"] = given["settle"] if unsettled else max(given["settling"] - 1, 0)
        if unsettled:
            given["restarted"] = True
            # A stop takes the averages where history never showed them.
            beyond = max(given["low"] - given["slow"], given["slow"] - given["high"])
            given["cold"] = max(given["cold"], beyond / given["spread"])
        elif not (machine["suspected"] or machine["paused"] or machine["slowing_for"]):
            baseline.widen(given, core["setup"]["span"])
    if unsettled or machine["paused"] or 0 < machine["slowing_for"] <= stops.COASTING:
        return 0.0
    hazard = odds.hazard_between(hazards[0], hazards[1], machine["age"], elapsed)
    machine["age"] += elapsed
    machine["healthy_time"] += elapsed if watched and not machine["suspected"] else 0.0
    return min(max(hazard, 1e-100), 0.5) if watched or machine["excusing"] else 0.0


@kernel
def _is_running(machine: Any) -> bool:
    coasting = 0 < machine["slowing_for"] <= stops.COASTING
    return not (machine["paused"] or machine["stopped_for"] or coasting)


@kernel
def _near_limits(core: Any, signals: Any, inputs: Any, wears: Any) -> bool:
    """Hold the observation against the limits, and mark those that are due a look."""
    found = False
    for index in range(len(inputs)):
        given, limit = inputs[index], signals[index]["limit"]
        if given["new"]:
            running = _is_running(core["machine"]) and not given["settling"]
            limits.count(limit, given["reading"], core["clock"]["time"], running)
            limited = math.isfinite(limit["low"]) or math.isfinite(limit["high"])
            if limited and running and given["watched"] and wears[given["shown"]]["count"] == 0:
                worn = abs(wears[given["shown"]]["level"] - given["level"]) > _WORN
                limit["due"] |= worn and limit["past"] == 0
                limit["warned"] *= worn
            found |= limit["due"]
    return found


@kernel
def _needs_attention(core: Any, inputs: Any) -> bool:
    machine = core["machine"]
    crossed = core["odds"]["odds"] >= core["odds"]["threshold"] and not machine["quiet"]
    return bool(crossed or machine["joined"] or machine["attend"] or _has_switched(core, inputs))


@kernel
def _is_lesson(machine: Any) -> bool:
    resting = machine["paused"] or machine["stopped_for"] > _STOP_IN_LESSONS
    return not (resting or machine["suspected"])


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
    columns: Any,
    rows: Floats,
    cores: Any,
    signals: Any,
    segments: Any,
    shown: Floats,
    formulas: Any,
    terms: Any,
    models: Any,
    hazards: Floats,
    inputs: Any,
    residuals: Any,
    tracks: Any,
    wears: Any,
    recursions: Any,
    lesson: Floats,
) -> int:
    """Take `rows` (a time, then a value or NaN for each of `columns`) until the monitor is needed.

    Returns why it stopped, or 0 at the end. A further call goes on from the same reading.
    """
    core = cores[0]
    machine, ticks = core["machine"], core["clock"]
    while machine["row"] < len(rows):
        row, column = machine["row"], machine["column"]
        time, value, index = rows[row, 0], rows[row, column + 1], columns[column]
        if index >= 0:
            outcome = clock.offer(ticks, signals, index, time, value)
        else:
            waited = index == WAITING and clock.pass_time(ticks, ticks["newest"] + time, False)
            outcome = clock.OVERDUE if waited else clock.SKIPPED
        reason = 0
        if outcome == clock.LATE:
            reason, machine["cut"] = LATE, index
        elif clock.TAKEN <= outcome <= clock.COMPLETE:
            signal, shown[index, bands.VALUE] = signals[index], value
            if isw.step(segments[index], time, value, isw.BOUND):
                reason, machine["cut"] = CUT, index
            if index >= len(inputs):  # it is in no observation
                reason |= NEWCOMER if signal["readings"] == 1 and len(tracks) else 0
                if limits.count(signal["limit"], value, ticks["newest"], _is_running(machine)):
                    reason |= LIMIT
            if machine["next_stop"] and _is_lesson(machine):
                signal["learned"] += 1
                if len(lesson):
                    aside = len(inputs) <= index and len(inputs) > 0
                    own = ticks["newest"] if aside else time + signal["offset"]
                    _keep(machine, lesson, ticks["period"] / 4, index, own - ticks["shift"], value)
                full = 0 < len(lesson) == machine["lesson_rows"]
                reason |= LESSON if full or signal["learned"] == machine["next_stop"] else 0
        if outcome != clock.OVERDUE:
            last = column + 1 == len(columns)
            machine["row"], machine["column"] = (row + 1, 0) if last else (row, column + 1)
        if outcome >= clock.COMPLETE:
            for given in range(len(inputs)):
                baseline.take(ticks, signals[given], inputs[given])
            hazard = _pass_time(core, inputs, hazards)
            if hazard:
                baseline.compare(formulas, terms, inputs, ticks["time"] - ticks["shift"], residuals)
                judge(core, residuals, inputs, (models, tracks, wears), recursions, hazard)
            bands.show(ticks, signals, inputs, hazard > 0, shown)
            if hazard and not machine["suspected"]:
                bands.choose(inputs, models, tracks)
            if machine["limited"] and _near_limits(core, signals, inputs, wears):
                reason |= LIMIT
            reason |= OBSERVED if _needs_attention(core, inputs) else 0
            clock.close(ticks, signals)
        if reason:
            return reason
    machine["row"] = 0
    return 0
