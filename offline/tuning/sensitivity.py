"""What a profile finds in each signal, and how soon, in the signal's own unit.

Steps and drifts are added to the machine's own held-out residuals, at several places in history.
"""

import math
from typing import NamedTuple

import numpy as np

from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Floats
from millwatch.offline.text.units import DAY, MONTH, YEAR
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.curve import HORIZON, LARGE_FAULT, SMALL_FAULT
from millwatch.offline.tuning.trial import Trial

SPANS = {"second": 1, "minute": 60, "hour": 3600, "day": DAY, "week": 7 * DAY, "month": MONTH}
SPANS["year"] = YEAR
_TRIALS, _LEAD = 5, 100
_DRIFT_HORIZON = 6000  # observations


class Sensitivity(NamedTuple):
    """Sizes are signed, and `drift` is for each `span`. A delay is in seconds, or None if the
    fault was mostly not found."""

    signal: str
    unit: str | None
    small: float
    small_delay: float | None
    large: float
    large_delay: float | None
    drift: float
    span: str
    drift_delay: float | None


def measure_sensitivity(trial: Trial, profile: Profile) -> tuple[Sensitivity, ...]:
    """At the profile's threshold. The drift is about one spread in `HORIZON` observations."""
    hazard = min(profile.spacing / profile.law.mean_life, 0.5)
    span = min(SPANS, key=lambda name: abs(math.log(SPANS[name] / HORIZON / profile.spacing)))
    ticks, found = SPANS[span] / profile.spacing, []
    for signal in trial.watched:
        sensor, (part, fewer) = profile.sensors[signal], trial.of_signal(signal)
        threshold = profile.threshold - math.log(hazard) + fewer
        spread, least = min(c.spread for c in part.channels), sensor.concern.least_change or 0.0
        way = -1 if sensor.concern.direction == "down" else 1
        small = _round(max(SMALL_FAULT * spread, 2 * least))
        large = _round(small * LARGE_FAULT / SMALL_FAULT)
        drift = _round(small / SMALL_FAULT * ticks / HORIZON)
        faults = np.full(HORIZON, small), np.full(HORIZON, large)
        rising = np.arange(1, _DRIFT_HORIZON) * drift / ticks
        delays = [_delay(part, threshold, way * fault) for fault in (*faults, rising)]
        slow, quick, worn = (d * profile.spacing if d < math.inf else None for d in delays)
        sizes = way * small, slow, way * large, quick, way * drift, span, worn
        found.append(Sensitivity(sensor.name, sensor.unit, *sizes))
    return tuple(found)


def _delay(part: Trial, threshold: float, fault: Floats) -> float:
    """The median, in observations. A false check before the fault spoils its trial."""
    delays, spreads = [], np.array([channel.spread for channel in part.channels])
    for number in range(_TRIALS):
        tape = part.stretch(number / _TRIALS, _LEAD + len(fault))
        tape["residual"][_LEAD:] += fault[:, None] / spreads
        checks, observations, *_ = part.run(threshold, 1, tape)
        if observations > _LEAD:
            delays.append(observations - _LEAD - 1 if checks else math.inf)
    return robust.median(np.array(delays, float)) if delays else math.inf


def _round(size: float) -> float:
    """To one figure, or two if the first is a 1: 0.2, 15, 600."""
    return float(f"{size:.{2 if f'{size:e}'[0] == '1' and f'{size:e}'[2] in '23456' else 1}g}")
