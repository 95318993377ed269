"""The chance that something is down at each time, where lives and repairs have any distribution.

Each duration becomes its chances on a grid of times. Under a discrete Fourier transform, sums of
durations are products, so the renewal equations are solved as Laplace transforms would solve them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from millwatch.detectors.failure import Law
from millwatch.detectors.readings import Floats
from millwatch.offline.availability.units import SHARES, Duration

Transform = NDArray[np.complexfloating[Any]]

_STEPS = 2**14
# The transform wraps the future round onto the past. Damping leaves 1e-12 of it.
_DAMPING = 1e-3 ** (np.arange(_STEPS + 1) / _STEPS)
# A grid spans no more cycles of life and repair than this. By then, where they began has faded.
_CYCLES = 100


class Grid:
    def __init__(self, horizon: float, cycle: float) -> None:
        self.times = np.linspace(0, min(horizon, _CYCLES * cycle), _STEPS + 1)
        self._step = self.times[1]

    def life(self, law: Law) -> Floats:
        """The chance of a failure nearest to each time."""
        return np.diff(-np.expm1(-law.cumulative_hazard(self.times + self._step / 2)), prepend=0)

    def work(self, duration: Duration) -> Floats:
        """Each time is shared between its neighbours, which keeps the mean of the shortest job."""
        place = np.minimum(duration.times / self._step, _STEPS + 1)
        below, part = place.astype(np.intp), place % 1
        chances = np.bincount(below, SHARES * (1 - part), _STEPS + 3)
        chances = chances + np.bincount(below + 1, SHARES * part, _STEPS + 3)
        return np.asarray(chances[: _STEPS + 1], dtype=np.float64)

    def down(self, up: Transform, work: Duration, times: Floats, long_run: float) -> Floats:
        """For something new, which lives by `up` and is as new again after each job of `work`."""
        mended = transform(self.work(work))
        changes = np.fft.irfft(up * (1 - mended) / (1 - up * mended))[: _STEPS + 1] / _DAMPING
        # Of the changes nearest to a time, half have happened by then.
        down = np.append(0, (changes.cumsum() - changes / 2)[1:])
        return np.asarray(np.interp(times, self.times, down.clip(0, 1), right=long_run))


def transform(chances: Floats) -> Transform:
    return np.fft.rfft(chances * _DAMPING, 4 * _STEPS)
