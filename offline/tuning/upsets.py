"""Finding the brief upsets that a signal has by habit, such as a few readings of zero.

Left in history they would swell its spread and hide faults. The monitor waits them out instead.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from detectors.readings import Floats
from offline.tuning import robust
from offline.tuning.observations import Mask, Observations
from offline.tuning.suspect import is_habit

_JUMP = 10.0  # times the noise between neighbours
_LONGEST = 12  # readings
_MOST_SHARE = 0.05  # of the readings: what fills more is how the signal behaves


def without_upsets(history: Observations) -> Observations:
    """History without them, and with each sensor saying what they are like."""
    rows, sensors = history.rows, list(history.sensors)
    for signal in history.with_role("watched"):
        new = np.flatnonzero(~np.isnan(rows[:, signal + 1]))
        if len(values := rows[new, signal + 1]) <= _LONGEST:
            continue
        starts, ends = _upsets(values)
        if is_habit(len(starts), len(new)) and np.sum(ends - starts) <= _MOST_SHARE * len(new):
            rows = rows.copy() if rows is history.rows else rows
            for start, end in zip(starts, ends, strict=True):
                rows[new[start:end], signal + 1] = np.nan
            brief = min(int(1.5 * np.max(new[ends] - new[starts])) + 1, 60)
            jumps = values[starts] - values[starts - 1]
            way: Literal[-1, 0, 1] = 1 if jumps.min() > 0 else -1 if jumps.max() < 0 else 0
            least = float(np.abs(jumps).min())
            sensors[signal] = replace(sensors[signal], brief=brief, jump=least, way=way)
    return Observations(tuple(sensors), history.period, rows)


def _upsets(values: Floats) -> tuple[Mask, Mask]:
    """Where the signal jumps away, and where it has jumped back."""
    values = robust.without_spikes(values)
    jumps = np.flatnonzero(np.abs(np.diff(values)) > _JUMP * robust.jitter(values)) + 1
    starts, ends = jumps[:-1], jumps[1:]
    before = values[starts - 1]
    back = np.abs(values[ends] - before) < np.abs(values[starts] - before) / 3
    usual = robust.median(values)
    away = np.abs(values[starts] - usual) > np.abs(before - usual)  # and not between two upsets
    calm = np.diff(jumps, prepend=0, append=len(values)) > _LONGEST  # unlike a burst of noise
    found = away & back & (calm[:-2] | calm[2:]) & (ends - starts > 1) & (ends - starts <= _LONGEST)
    return starts[found], ends[found]
