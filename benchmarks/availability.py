"""CPU time of fifty stages of ten units, beside a Markov chain of only three such stages.

python -m benchmarks.availability
"""

import json
import tempfile
import time
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.linalg import solve

from benchmarks.plan import measure
from millwatch import line_availability
from tests.commands import MILLWATCH

UNITS = 10
STAGES = [
    {"name": f"s{n}", "units": UNITS, "capacity": 1 + n / 97}
    | {"failure_rate": 1 + n / 50, "repair_rate": 40.0}
    for n in range(50)
]


def generating_functions(stages):
    return line_availability({"time_unit": "year", "demand": 7.5, "stage": stages}).to_dict()


def markov_chain(stages):
    """The long-run availability alone, from the chain of every stage's count of running units."""
    running = np.arange(UNITS + 1)
    rates = np.zeros((1, 1))
    for stage in stages:
        own = np.diag(running[1:] * stage["failure_rate"], -1)
        own += np.diag(running[:0:-1] * stage["repair_rate"], 1)
        own -= np.diag(own.sum(axis=1))
        rates = np.kron(rates, np.eye(UNITS + 1)) + np.kron(np.eye(len(rates)), own)
    rates[:, 0] = 1
    chances = solve(rates.T, np.eye(len(rates))[0])
    return chances @ reduce(np.kron, [running * s["capacity"] >= 7.5 for s in stages])


def seconds(work, stages):
    runs = []
    for _ in range(5):
        began = time.process_time()
        work(stages)
        runs.append(time.process_time() - began)
    return min(runs)


def main():
    assert np.isclose(markov_chain(STAGES[:3]), generating_functions(STAGES[:3])["availability"])
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "line.toml")
        tables = ("\n".join(f"{k} = {json.dumps(v)}" for k, v in s.items()) for s in STAGES)
        model.write_text("\n[[stage]]\n".join(['time_unit = "year"\ndemand = 7.5', *tables]))
        cases = {
            "Markov chain of 3 stages (peer)": seconds(markov_chain, STAGES[:3]),
            "50 stages, every figure": seconds(generating_functions, STAGES),
            "  as a command, from start to exit": measure(
                [*MILLWATCH, "availability", model, "--json"]
            )[0],
        }
    print(f"{'':40}CPU s  ratio")
    for title, cost in cases.items():
        print(f"{title:40}{cost:5.3f}{cost / next(iter(cases.values())):7.2f}")


if __name__ == "__main__":
    main()
