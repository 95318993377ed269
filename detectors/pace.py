"""How a signal reports now, which may not be how it did in history."""

from typing import Any

from millwatch.detectors.compiled import kernel

FRESH_INTERVALS = 3.5  # a value is held for this many of its signal's usual intervals
GAP_INTERVALS = 10  # after this many, its latest values say nothing of the next
EXCEPTION_INTERVALS = 1e5  # a signal sent by exception may rightly be silent for long
ON_BEAT = 1.5  # intervals
CHANGED = 1.9  # times the pace, or that much less, for `_SURE` readings running
_SURE = 4


@kernel
def follow(signal: Any, step: float, repeated: bool) -> None:
    """Take note of a reading that came `step` seconds after the one before.

    A signal that mostly repeated itself in history may have been filled in by a historian. So it
    is taken as sent by exception, for as long as it is not seen to repeat on its beat.
    """
    interval, pace = signal["interval"], signal["pace"]
    way = int(step > CHANGED * pace) - int(step < pace / CHANGED)
    signal["off_beat"] = way + signal["off_beat"] * (way * signal["off_beat"] > 0)
    if abs(signal["off_beat"]) == _SURE or pace == 0:
        signal["pace"], signal["off_beat"] = max(step, interval), 0
    if signal["filled"]:
        on_beat = step <= ON_BEAT * interval
        signal["changes"] = 0 if on_beat and repeated else signal["changes"] + (not on_beat)
        signal["by_exception"] = signal["changes"] >= _SURE or (
            signal["by_exception"] and not (on_beat and repeated)
        )


@kernel
def hold(signal: Any) -> float:
    """Seconds for which a value is fresh."""
    if signal["by_exception"]:
        return float(EXCEPTION_INTERVALS * signal["interval"])
    return float(FRESH_INTERVALS * signal["pace"])
