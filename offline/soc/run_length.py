"""The two average run lengths of the odds rule for a Normal shift, and the way back."""

import math

from detectors.failure import ConstantLaw
from offline.soc.goals import last_safe
from offline.soc.rules import OddsRule
from offline.soc.sensors import Gaussian
from offline.soc.solver.chain import run_length
from offline.soc.solver.grids import Quadrature
from offline.soc.solver.walks import OddsWalk


def _run_length(shift: float, hazard: float, threshold: float, failed: bool) -> float:
    walk = OddsWalk(hazard, threshold)
    return run_length(Quadrature.over(Gaussian(abs(shift)), walk, 12).moves(walk, failed))


def run_lengths(shift: float, hazard: float, threshold: float) -> tuple[float, float]:
    """The mean observations from zero odds to a check: of a healthy machine, and a failed one."""
    return _run_length(shift, hazard, threshold, False), _run_length(shift, hazard, threshold, True)


def threshold_for_run_length(shift: float, hazard: float, healthy_run_length: float) -> float:
    """The log odds at which a machine that stays healthy is checked this seldom."""
    lowest, _, highest = OddsRule(Gaussian(abs(shift)), ConstantLaw.from_hazard(hazard)).span
    guess = min(max(math.log(hazard * healthy_run_length), lowest), highest)

    def slack(threshold: float) -> float:
        return math.log(
            min(_run_length(shift, hazard, threshold, False) / healthy_run_length, 1e99)
        )

    return last_safe(slack, (lowest, guess, highest), higher_is_safe=True)
