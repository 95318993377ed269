"""What history shows of a signal's own readings."""

import math
from dataclasses import replace

import numpy as np

from millwatch.detectors.profile import MAX_RESTS, Sensor
from millwatch.detectors.readings import Floats
from millwatch.offline.tuning import robust

_FEWEST_MOVES = 20  # from which a repeat is evidence
_MOST = 100_000  # readings that are worth using
_RAREST_REPEAT = 4.0  # nats


def describe_sensor(sensor: Sensor, readings: Floats) -> Sensor:
    """With its healthy range, and how rarely it repeats a value."""
    if not len(values := readings[~np.isnan(readings)]):
        return sensor
    clean = robust.without_spikes(values)
    changes = robust.steps(values)
    moves = int(np.count_nonzero(changes))
    rests, repeat = sensor.rests, sensor.repeat
    if not sensor.by_exception and moves >= _FEWEST_MOVES:
        rests, repeat = _repeats(values, changes)
    return replace(
        sensor,
        low=clean.min(),
        high=clean.max(),
        spread=max(robust.std(clean), 1e-6 * abs(float(clean[0])), 1e-100),
        mostly_repeats=2 * moves < len(changes),
        rests=rests,
        repeat=repeat,
    )


def _repeats(values: Floats, changes: Floats) -> tuple[tuple[float, ...], float]:
    """The values at which a signal may rest, and the evidence in one repeat of any other."""
    rests, free, still = values[:0], changes, values[1:][changes == 0]
    if len(still) > len(values) / 20:
        # A value at which it spends much of its time, such as zero at night, is no sign of a fault.
        repeated, counts = np.unique(still, return_counts=True)
        most = np.argsort(-counts)[:MAX_RESTS]
        rests = repeated[most][counts[most] > len(values) / 20]
        free = changes[~np.isin(values[1:], rests)] if len(rests) else changes
    rarity = min(-math.log((np.count_nonzero(free == 0) + 1) / (len(free) + 1)), _RAREST_REPEAT)
    # A signal that a historian has smoothed keeps its pace, and so may keep still for longer.
    return tuple(rests.tolist()), abs(rarity) / robust.memory(np.sign(changes[-_MOST:]))
