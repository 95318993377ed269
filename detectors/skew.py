"""Devices whose clocks disagree. Only the order of their readings is needed to tell.

A machine's clock never goes back. Each signal has an offset that puts its own times on that clock,
which is zero until the signal is found to lag. People are told times by the clock that most of the
watched signals keep, which is the machine's less `shift`.
"""

import math
from typing import Any

from millwatch.detectors import pace
from millwatch.detectors.compiled import kernel

_LEEWAY = pace.FRESH_INTERVALS / 2  # of its intervals, by which a signal may lag unremarked
LASTING = 32  # lagging readings in a row. Fewer may be a batch, which catches up


@kernel
def place(clock: Any, signals: Any, signal: Any, stamp: float) -> float:
    """A reading's time on the machine's clock. One that lags is taken as current."""
    time, leeway = stamp + signal["offset"], _LEEWAY * signal["pace"]
    if time >= clock["newest"] - leeway or (leeway == 0 and signal["lagging"] < LASTING):
        signal["lagging"] = 0
        return float(time)
    signal["lagging"] += 1
    jumped_over = clock["left"] <= time < clock["landed"] and signal["readings"] > 0
    if not (jumped_over or signal["lagging"] >= LASTING):
        return float(clock["newest"])
    lag = clock["newest"] - stamp
    if jumped_over and 0 < stamp - signal["stamp"] <= leeway and clock["left"] > -math.inf:
        lag = clock["newest"] - signal["stamp"]  # it was the reading before that came with the jump
    # Signals whose clock has started again share the offset that the first of them found.
    same = lag - clock["lead"] <= leeway and (
        clock["lead"] - lag <= leeway or signal["stamp"] == -math.inf
    )
    signal["offset"] = clock["lead"] if same else lag
    if signal["stamp"] == -math.inf:
        clock["lead"] = signal["offset"]
    signal["lagging"], signal["time"] = 0, clock["newest"]
    _elect(clock, signals)
    return float(max(stamp + signal["offset"], clock["newest"]))


@kernel
def advance(clock: Any, signal: Any, time: float) -> None:
    if time > clock["newest"]:
        if time - clock["newest"] > pace.ON_BEAT * clock["period"]:
            clock["left"], clock["landed"] = clock["newest"], time
        clock["newest"], clock["lead"] = time, signal["offset"]


@kernel
def _elect(clock: Any, signals: Any) -> None:
    """Boyer and Moore's majority vote, among the signals that were alive before the last jump."""
    votes = 0
    for signal in signals:
        since = clock["left"] if signal["time"] < clock["landed"] else clock["newest"]
        alive = since - signal["time"] <= pace.hold(signal) and signal["lagging"] < LASTING
        if signal["votes"] and signal["readings"] and alive:
            agrees = abs(signal["offset"] - clock["shift"]) <= _LEEWAY * signal["pace"]
            if votes == 0:
                clock["shift"] = signal["offset"]
            votes += 1 if agrees or votes == 0 else -1
