"""The characteristic of a real machine, from what `tune` measured on its history."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import ndtri

from millwatch.detectors.errors import InputError
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Floats
from millwatch.offline.soc.performance import Tabulated
from millwatch.offline.soc.sensors import Atoms

Fault = Literal["small", "large"]
_OUTER = 4  # quantiles at each end, from which the tails are continued
_REACH = 9.0  # standard deviations, beyond which nothing ever happens


def tabulated(profile: Profile, fault: Fault = "small") -> Tabulated:
    """The whole monitor's false checks, against its delay for a fault of this size."""
    curve = profile.curve
    delays = curve.small_fault_delays if fault == "small" else curve.large_fault_delays
    thresholds, intervals = np.array(curve.thresholds), np.array(curve.run_lengths)
    life = profile.law.mean_life / profile.spacing
    return Tabulated(thresholds, intervals, np.array(delays), life)


class Scores:
    """One signal with a machine's own healthy scores, which a fault raises by `shift`.

    They are weighed as if they were Normal, as the monitor weighs them. Past the sample's ends the
    tails go on as they were going, and never thinner than Normal ones.
    """

    def __init__(self, healthy: Sequence[float], shift: float) -> None:
        if not 0.1 <= shift <= 20:
            raise InputError(
                f"the shift is {shift:g}, but must be from 0.1 to 20 standard deviations"
            )
        if len(healthy) < 4 * _OUTER:
            raise InputError("the profile has no healthy scores: tune it again")
        sample = np.sort(healthy)
        ranks = ndtri((np.arange(len(sample)) + 0.5) / len(sample))
        run = ranks[_OUTER] - ranks[0]
        low = max((sample[_OUTER] - sample[0]) / run, 1.0) * (_REACH + ranks[0])
        high = max((sample[-1] - sample[-1 - _OUTER]) / run, 1.0) * (_REACH - ranks[-1])
        self.shift = shift
        self._ranks = np.concatenate([[-_REACH], ranks, [_REACH]])
        self._scores = np.concatenate([[sample[0] - low], sample, [sample[-1] + high]])

    def ratios(self, deviates: Floats, failed: bool) -> Floats:
        """The evidence of the scores that are as rare as these standard Normal `deviates`."""
        scores = np.interp(deviates, self._ranks, self._scores) + self.shift * failed
        return np.asarray(self.shift * (scores - self.shift / 2))

    def sensor(self) -> Atoms:
        grid = np.linspace(-_REACH, _REACH, 40_001)
        masses = np.exp(-(grid**2) / 2)
        masses, none = masses / masses.sum(), np.zeros(len(grid))
        values = np.append(self.ratios(grid, False), self.ratios(grid, True))
        order = values.argsort()
        return Atoms(values[order], np.append(masses, none)[order], np.append(none, masses)[order])
