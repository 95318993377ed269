"""A machine's clock: it aligns readings into observations, about one in each period.

An observation opens with the first reading of its tick. It is complete once every signal that has
been reporting on each tick has done so, and overdue once the next tick's readings begin. Readings
that come sooner than the next tick only update the value that it will see. A signal that the
profile lacks never moves the clock.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from millwatch.detectors import limits, pace, skew
from millwatch.detectors.compiled import kernel
from millwatch.detectors.isw_line import LARGEST
from millwatch.detectors.pace import FRESH_INTERVALS as FRESH_INTERVALS
from millwatch.detectors.profile import Sensor

STEP_BACK = 8  # late readings of one signal in a row, in order, that may mean a clock set back
MOST_FILLS = 120  # ticks made of held values after a reading. A device that has died gives no more
# A signal whose own clock has started again: its next reading is current, whatever its time.
FORGOTTEN = {"stamp": -math.inf, "late_run": 0, "lagging": skew.LASTING}

# What came of a reading. After the last two, the open observation is to be used and closed. After
# OVERDUE, the reading is to be offered again.
SKIPPED, LATE, TAKEN, COMPLETE, OVERDUE = range(5)

CLOCK = np.dtype(
    [
        ("period", "<f8"),  # 0 until there is a profile: no observation is made
        ("due", "<f8"),  # the next tick
        ("opened", "<f8"),  # NaN while no observation is open
        ("time", "<f8"),  # of the open or the latest observation
        ("pace", "<f8"),  # of the signal that opened it
        ("newest", "<f8"),  # reading
        *((name, "<f8") for name in ("shift", "lead", "left", "landed")),  # see `skew`
        *((name, "<i8") for name in ("readings", "repeats", "late")),
        ("awaited", "<i4"),
        ("fills", "<i2"),
        ("filling", "?"),  # no signal gives the ticks, so they are made of held values
        ("usual", "?"),  # every signal of the profile is fresh, on time and at its pace
    ],
    align=True,
)

SIGNAL = np.dtype(
    [
        ("value", "<f8"),
        ("stamp", "<f8"),  # its time, by its own clock
        ("time", "<f8"),  # by the machine's, or for a signal that the profile lacks, see `_aside`
        ("offset", "<f8"),
        ("judged", "<f8"),  # the last observation that it was news in
        ("late_stamp", "<f8"),
        ("interval", "<f8"),  # in history; 0 if the profile lacks it
        ("pace", "<f8"),  # its interval now, and never less than that
        ("readings", "<i8"),
        ("learned", "<i8"),  # readings that a self-taught machine has taken as healthy
        ("limit", limits.LIMIT),
        ("late_run", "<i4"),
        ("changes", "<i4"),  # see `pace`
        ("off_beat", "<i2"),
        ("lagging", "<i2"),
        ("regular", "?"),  # it reports on every tick
        ("awaited", "?"),
        ("arrived", "?"),  # in the open observation
        ("new", "?"),  # since the last observation
        *((name, "?") for name in ("by_exception", "filled", "votes")),
    ],
    align=True,
)

Clock = Any  # one record of CLOCK
Signals = Any  # an array of SIGNAL


def new_clock(period: float) -> Any:
    clocks = np.zeros(1, CLOCK)
    clocks["period"], clocks["opened"] = period, math.nan
    clocks["due"] = clocks["time"] = clocks["newest"] = clocks["landed"] = -math.inf
    return clocks


def new_signals(count: int) -> Signals:
    signals = np.zeros(count, SIGNAL)
    signals["value"], signals["votes"] = math.nan, True
    signals["time"] = signals["stamp"] = signals["judged"] = -math.inf
    signals["limit"]["low"], signals["limit"]["high"] = -math.inf, math.inf
    return signals


def expect_sensors(signals: Signals, sensors: Sequence[Sensor], period: float) -> int:
    """Tell the clock how the first of `signals` report. Returns how many a tick waits for."""
    for field in ("interval", "regular", "by_exception", "filled", "votes", "arrived"):
        signals[field] = 0
    known = signals[: len(sensors)]
    known["interval"] = known["pace"] = [max(sensor.interval, period) for sensor in sensors]
    known["votes"] = [sensor.role == "watched" for sensor in sensors]
    known["filled"] = [s.mostly_repeats and not s.by_exception for s in sensors]
    known["by_exception"] = [s.by_exception or s.mostly_repeats for s in sensors]
    known["regular"] = [not s.by_exception and s.interval < pace.ON_BEAT * period for s in sensors]
    signals["awaited"] = signals["regular"]
    return int(signals["regular"].sum())


def interrupt(clock: Clock, signals: Signals) -> None:
    """No held value is to be used, and each signal's next reading is current."""
    for field, value in FORGOTTEN.items():
        signals[field] = value
    signals["time"], signals["awaited"] = -math.inf, signals["regular"]
    signals["arrived"] = signals["new"] = False
    clock["opened"], clock["awaited"], clock["filling"] = math.nan, signals["regular"].sum(), False


@kernel
def pass_time(clock: Clock, time: float, arrived: bool) -> bool:
    """Whether an observation must be used before `time`: the open one, or one of held values."""
    if math.isnan(clock["opened"]):
        missed = time >= clock["due"] + clock["period"] / 2 and clock["fills"] < MOST_FILLS
        if clock["filling"] and missed:
            clock["opened"] = clock["time"] = clock["due"]
            clock["fills"] += 1
            return True
        return False
    ticks = (time - clock["opened"]) / clock["period"]
    return bool(ticks >= 0.95 or (ticks >= 0.5 and arrived))


@kernel
def _aside(clock: Clock, signal: Any, step: float) -> None:
    """For a signal that the profile lacks, `judged` is the clock as it last found it. So `time`
    runs ahead of the clock for as long as only such signals come."""
    if signal["judged"] == clock["newest"] and step < math.inf:
        signal["time"] = max(signal["time"], clock["newest"]) + step
        clock["usual"] &= signal["time"] - clock["newest"] <= clock["period"]
    else:
        signal["time"] = signal["judged"] = clock["newest"]


@kernel
def _join(clock: Clock, signal: Any, time: float) -> bool:
    """Put a reading into its tick, and say whether that completes an observation."""
    signal["time"], signal["new"], clock["fills"] = time, True, 0
    skew.advance(clock, signal, time)
    if clock["period"] == 0 or time < clock["due"] - clock["period"] / 2:
        return False
    if math.isnan(clock["opened"]):
        clock["opened"], clock["pace"] = time, signal["pace"] if signal["regular"] else 0.0
    clock["time"] = max(clock["time"], time)
    last = signal["awaited"] and not signal["arrived"]
    clock["awaited"] -= last
    signal["arrived"] = True
    return bool(clock["awaited"] <= 0 and (last or not clock["filling"]))


@kernel
def offer(clock: Clock, signals: Signals, index: int, stamp: float, value: float) -> int:
    """Give the clock a reading of the signal at `index`. Returns what came of it."""
    signal = signals[index]
    step, repeated = stamp - signal["stamp"], value == signal["value"]
    if not abs(value) < LARGEST or (step == 0 and repeated):
        clock["repeats"] += abs(value) < LARGEST
        return SKIPPED
    if step < 0:
        signal["late_run"] = signal["late_run"] + 1 if stamp > signal["late_stamp"] else 1
        signal["late_stamp"] = stamp
        clock["late"] += 1
        return LATE
    complete = False
    if signal["interval"] == 0 and clock["period"] > 0:
        _aside(clock, signal, step)
    else:
        time = skew.place(clock, signals, signal, stamp)
        if pass_time(clock, time, signal["arrived"]):
            return OVERDUE
        complete = _join(clock, signal, time)
    if 0 < step < math.inf:
        pace.follow(signal, step, repeated)
    signal["value"], signal["stamp"], signal["late_run"] = value, stamp, 0
    signal["readings"] += 1
    clock["readings"] += 1
    return COMPLETE if complete else TAKEN


@kernel
def is_fresh(clock: Clock, signal: Any) -> bool:
    return bool(clock["time"] - signal["time"] <= pace.hold(signal))


@kernel
def close(clock: Clock, signals: Signals) -> None:
    """End the open observation, once it has been used."""
    clock["due"] = max(clock["due"], clock["opened"]) + clock["period"]
    clock["opened"], clock["awaited"], held, paced = math.nan, 0, False, False
    clock["usual"] = True
    for signal in signals:
        fresh, exception = is_fresh(clock, signal), signal["by_exception"]
        if signal["interval"]:
            if fresh and (signal["new"] or exception):
                signal["judged"] = clock["time"]
            slower = signal["pace"] > pace.CHANGED * signal["interval"] and not exception
            clock["usual"] &= fresh and signal["offset"] == clock["shift"] and not slower
        signal["awaited"] = signal["regular"] and fresh and (signal["new"] or not exception)
        clock["awaited"] += signal["awaited"]
        paced |= signal["awaited"] and not exception
        held |= fresh and exception and (signal["filled"] or limits.is_pending(signal["limit"]))
        signal["arrived"] = signal["new"] = False
    clock["filling"] = held and not paced
