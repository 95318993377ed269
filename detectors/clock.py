"""A machine's clock: it aligns readings into observations, about one in each period.

An observation opens with the first reading of its tick. It is complete once every signal that has
been reporting on each tick has done so, and overdue once the next tick's readings begin. Readings
that come sooner than the next tick only update the value that it will see.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from detectors.compiled import kernel
from detectors.isw_line import LARGEST
from detectors.profile import Sensor

FRESH_INTERVALS = 3.5  # a value is held for this many of its signal's usual intervals
GAP_INTERVALS = 10  # after this many, its latest values say nothing of the next
_EXCEPTION_HOLD = 1e5  # a signal sent by exception may rightly be silent for long
STEP_BACK = 8  # late readings of one signal in a row, in order, that mean its clock was set back

# What came of a reading. After the last two, the open observation is to be used and closed. After
# SET_BACK and OVERDUE, the reading is to be offered again.
SKIPPED, SET_BACK, TAKEN, COMPLETE, OVERDUE = range(5)

CLOCK = np.dtype(
    [
        ("period", "<f8"),  # 0 until there is a profile: no observation is made
        ("due", "<f8"),  # the next tick
        ("opened", "<f8"),  # NaN while no observation is open
        ("time", "<f8"),  # of the open or the latest observation
        ("newest", "<f8"),  # reading
        ("awaited", "<i8"),
        ("readings", "<i8"),
        ("repeats", "<i8"),
        ("late", "<i8"),
    ]
)

SIGNAL = np.dtype(
    [
        ("value", "<f8"),
        ("time", "<f8"),
        ("hold", "<f8"),  # seconds for which the value is fresh
        ("late_time", "<f8"),
        ("readings", "<i8"),
        ("learned", "<i8"),  # readings that a self-taught machine has taken as healthy
        ("late_run", "<i4"),
        ("regular", "?"),  # it reports on every tick
        ("awaited", "?"),
        ("arrived", "?"),  # in the open observation
        ("by_exception", "?"),
        ("new", "?"),  # since the last observation
    ]
)

Clock = Any  # one record of CLOCK
Signals = Any  # an array of SIGNAL


def new_clock(period: float) -> Any:
    clocks = np.zeros(1, CLOCK)
    clocks["period"], clocks["opened"] = period, math.nan
    clocks["due"] = clocks["time"] = clocks["newest"] = -math.inf
    return clocks


def new_signals(count: int) -> Signals:
    signals = np.zeros(count, SIGNAL)
    signals["value"], signals["time"] = math.nan, -math.inf
    return signals


def expect_sensors(signals: Signals, sensors: Sequence[Sensor], period: float) -> int:
    """Tell the clock how the first of `signals` report. Returns how many a tick waits for."""
    signals["regular"] = False
    for signal, sensor in zip(signals, sensors, strict=False):
        intervals = _EXCEPTION_HOLD if sensor.by_exception else FRESH_INTERVALS
        signal["hold"] = intervals * max(sensor.interval, period)
        signal["by_exception"] = sensor.by_exception
        signal["regular"] = not sensor.by_exception and sensor.interval < 1.5 * period
    signals["awaited"], signals["arrived"] = signals["regular"], False
    return int(signals["regular"].sum())


@kernel
def _admit(clock: Clock, signal: Any, time: float, value: float) -> bool:
    """Whether a reading is to be applied. One that is not is counted."""
    if time == signal["time"] and value == signal["value"]:
        clock["repeats"] += 1
        return False
    if time < signal["time"]:
        signal["late_run"] = signal["late_run"] + 1 if time > signal["late_time"] else 1
        signal["late_time"] = time
        if signal["late_run"] < STEP_BACK:
            clock["late"] += 1
            return False
    return True


@kernel
def set_back(clock: Clock, signals: Signals) -> None:
    """Forget every time, as the machine's clock has started again from an earlier one."""
    clock["awaited"] = 0
    for signal in signals:
        signal["time"], signal["late_run"] = -math.inf, 0
        signal["arrived"] = signal["new"] = False
        signal["awaited"] = signal["regular"]
        clock["awaited"] += signal["regular"]
    clock["opened"] = math.nan
    clock["due"] = clock["time"] = clock["newest"] = -math.inf


@kernel
def _overdue(clock: Clock, signal: Any, time: float) -> bool:
    """Whether this reading belongs to a later tick than the open observation."""
    ticks = (time - clock["opened"]) / clock["period"]
    return bool(ticks >= 0.95 or (ticks >= 0.5 and signal["arrived"]))


@kernel
def _record(clock: Clock, signal: Any, time: float, value: float) -> bool:
    """Apply an admitted reading, and say whether it completes an observation."""
    signal["value"], signal["time"], signal["new"], signal["late_run"] = value, time, True, 0
    signal["readings"] += 1
    clock["readings"] += 1
    clock["newest"] = max(clock["newest"], time)
    if clock["period"] == 0 or time < clock["due"] - clock["period"] / 2:
        return False
    if math.isnan(clock["opened"]):
        clock["opened"] = time
    clock["time"] = max(clock["time"], time)
    if signal["awaited"] and not signal["arrived"]:
        clock["awaited"] -= 1
    signal["arrived"] = True
    return bool(clock["awaited"] <= 0)


@kernel
def offer(clock: Clock, signals: Signals, index: int, time: float, value: float) -> int:
    """Give the clock a reading of the signal at `index`. Returns what came of it."""
    signal = signals[index]
    if not (abs(value) < LARGEST and _admit(clock, signal, time, value)):
        return SKIPPED
    if time < signal["time"]:
        set_back(clock, signals)
        return SET_BACK
    if _overdue(clock, signal, time):
        return OVERDUE
    return COMPLETE if _record(clock, signal, time, value) else TAKEN


@kernel
def is_fresh(clock: Clock, signal: Any) -> bool:
    return bool(clock["time"] - signal["time"] <= signal["hold"])


@kernel
def close(clock: Clock, signals: Signals) -> None:
    """End the open observation, once it has been used."""
    clock["due"] = max(clock["due"], clock["opened"]) + clock["period"]
    clock["opened"], clock["awaited"] = math.nan, 0
    for signal in signals:
        signal["awaited"] = signal["regular"] and is_fresh(clock, signal)
        clock["awaited"] += signal["awaited"]
        signal["arrived"] = signal["new"] = False
