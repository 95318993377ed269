"""The two average run lengths of the odds rule for a Normal shift."""

from millwatch.offline.soc.sensors import Gaussian
from millwatch.offline.soc.solver.chain import run_length
from millwatch.offline.soc.solver.grids import Quadrature
from millwatch.offline.soc.solver.walks import OddsWalk


def _run_length(shift: float, hazard: float, threshold: float, failed: bool) -> float:
    walk = OddsWalk(hazard, threshold)
    return run_length(Quadrature.over(Gaussian(abs(shift)), walk, 12).moves(walk, failed))


def run_lengths(shift: float, hazard: float, threshold: float) -> tuple[float, float]:
    """The mean observations from zero odds to a check: of a healthy machine, and a failed one."""
    return _run_length(shift, hazard, threshold, False), _run_length(shift, hazard, threshold, True)
