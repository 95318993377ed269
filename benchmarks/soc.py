"""CPU time of operating characteristics, beside a simulation and beside R's spc.

python -m benchmarks.soc
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import shutil
import subprocess
import time

from millwatch import SOC, Bernoulli, Normal, WeibullLaw
from millwatch.offline.soc.sensors import Gaussian
from millwatch.offline.soc.solver.chain import run_length
from millwatch.offline.soc.solver.grids import Quadrature
from millwatch.offline.soc.solver.walks import OddsWalk

CURVES = ((1, 1e-3), (3, 1e-7), (0.1, 1e-8))
SIMULATED = 5  # of a curve's 100 points, evenly spread
SPC = """library(spc)
arl <- function() xgrsr.arl(0.5, log(500), 0, zr = -8, MPT = TRUE, r = 30)
cat(system.time(for (i in 1:5000) arl())[[1]] / 5000, format(arl(), digits = 10))"""


def cpu(work, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        result = work()
    return (time.process_time() - start) / repeats, result


def simulation_to_one_percent(soc, point):
    """Seconds for a 95% interval of 1% on both figures, scaled from a run of known precision."""
    solving, _ = cpu(lambda: soc.at(point.odds))
    seconds, run = cpu(lambda: soc.verify(point.odds, observations=3e6))
    estimates = run.false_alarms_per_failure, run.detection_delay
    precision = max((e.value - e.low) / e.value for e in estimates) * 1.96 / 2.576
    return (seconds - solving) * (precision / 0.01) ** 2


def main():
    curves = []
    for shift, hazard in CURVES:
        soc = SOC(Normal(shift), hazard)
        curves.append((soc, *cpu(lambda soc=soc: soc.curve(100), 3)))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    curves[0][0].verify(1, observations=1e3)  # compile before timing
    for (shift, hazard), (soc, seconds, points) in zip(CURVES, curves, strict=True):
        some = points[10 :: 100 // SIMULATED]
        simulated = sum(simulation_to_one_percent(soc, point) for point in some) * 100 / SIMULATED
        print(
            f"100 points, shift {shift}, hazard {hazard:g}: {seconds:.2f} s; "
            f"simulated to 1%: {simulated:.0f} s, {simulated / seconds:.0f} times as long"
        )
    for name, soc in (
        ("Bernoulli 0.1 0.2, hazard 1e-6", SOC(Bernoulli(0.1, 0.2), 1e-6)),
        ("Normal 1, Weibull 3 1e6", SOC(Normal(1), WeibullLaw(shape=3, scale=1e6))),
    ):
        print(f"One point, {name}: {cpu(lambda soc=soc: soc.at(1), 3)[0]:.2f} s")

    walk = OddsWalk(1e-12, SOC(Normal(1), 1e-12).at(500e-12).threshold)
    seconds, length = cpu(
        lambda: run_length(Quadrature.over(Gaussian(1), walk, 12).moves(walk, failed=False)), 2000
    )
    print(f"One Shiryaev-Roberts run length: {seconds * 1e3:.2f} ms, {length:.10g}")
    command = ["Rscript", "-e", SPC]
    done = shutil.which("Rscript") and subprocess.run(command, capture_output=True, text=True)
    if not done or done.returncode:
        print("To compare with spc: apt-get install r-cran-spc")
        return
    theirs, figure = done.stdout.split()
    ratio = seconds / float(theirs)
    print(f"spc: {float(theirs) * 1e3:.2f} ms, {figure}; {ratio:.1f} times quicker")


if __name__ == "__main__":
    main()
