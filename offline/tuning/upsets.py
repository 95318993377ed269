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
        if len(new) <= _LONGEST:
            continue
        starts, ends, away, back = _excursions(rows[new, signal + 1])
        whole = np.abs(away + back) < np.abs(away) / 3
        if not is_habit(whole.sum(), len(new)) or np.sum(ends - starts) > _MOST_SHARE * len(new):
            continue
        jumps, least = away[whole], float(np.abs(away[whole]).min())
        way: Literal[-1, 0, 1] = 1 if jumps.min() > 0 else -1 if jumps.max() < 0 else 0
        brief = min(int(1.5 * np.max((new[ends] - new[starts])[whole])) + 1, 60)
        sensors[signal] = replace(sensors[signal], brief=brief, jump=least, way=way)
        # One that meets a change of state comes back to another level.
        alike = (away * way >= 0) & (np.minimum(np.abs(away), np.abs(back)) >= least / 2)
        rows = rows.copy() if rows is history.rows else rows
        for start, end in zip(starts[alike], ends[alike], strict=True):
            rows[new[start:end], signal + 1] = np.nan
    return Observations(tuple(sensors), history.period, rows)


def _excursions(values: Floats) -> tuple[Mask, Mask, Floats, Floats]:
    """Where the signal jumps and soon jumps the other way, and the sizes of the two jumps."""
    values = robust.without_spikes(values)
    changes = np.diff(values, prepend=values[0])
    jumps = np.flatnonzero(np.abs(changes) > _JUMP * robust.jitter(values))
    starts, ends = jumps[:-1], jumps[1:]
    # Neither side is calm in a burst of noise, or in the short while between two upsets.
    calm = np.diff(jumps, prepend=0, append=len(values)) > _LONGEST
    found = (changes[starts] * changes[ends] < 0) & (calm[:-2] | calm[2:])
    found &= (ends - starts > 1) & (ends - starts <= _LONGEST)
    starts, ends = starts[found], ends[found]
    return starts, ends, changes[starts], changes[ends]
