"""CPU time and peak memory of `millwatch plan`, from start to exit, beside a simulation.

python -m benchmarks.plan
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from millwatch.offline.maintenance.model_file import example_model
from tests.commands import MILLWATCH, ROOT

REPEATS = 3
# One delay of one action, to within a percentage point, where `plan` solves 41 delays of each.
SIMULATION = """
import sys
from millwatch.offline.maintenance.model_file import load_maintenance_model
from tests.offline.maintenance.simulation import scenario
model = load_maintenance_model(sys.argv[1])
scenario(model, 3, 100, model.neglected(), 10, 10_000)
"""


def many_stages(stages):
    """The example, with its wear cut into more stages, and repairs that undo a tenth of a life."""
    back = stages // 10
    outcome = [[int(to == max(at - back, 0)) for to in range(stages)] for at in range(stages)]
    lists = {
        "stage_durations": [8.5 / stages] * stages,
        "inspection_rates": [2.0] * stages,
        "stage_conditions": [100 - 100 * stage / stages for stage in range(stages)],
        "chosen": [0.1] * stages,
        "outcome": outcome,
    }
    lines = (
        f"{key} = {json.dumps(lists[key])}" if (key := line.split(" ")[0]) in lists else line
        for line in example_model().splitlines()
    )
    return "\n".join(lines)


def measure(command):
    runs = []
    for _ in range(REPEATS):
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=ROOT, env=environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{command} failed")
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    return min(runs)


def main():
    with tempfile.TemporaryDirectory() as name:
        example, erlang, large = (Path(name, f"{stem}.toml") for stem in "abc")
        example.write_text(example_model())
        erlang.write_text(example_model().replace("_phases = 1 ", "_phases = 10 "))
        large.write_text(many_stages(100))
        plan = [*MILLWATCH, "plan"]
        cases = {
            "simulation of one delay of one action": [sys.executable, "-c", SIMULATION, example],
            "example: 5 actions, 41 delays each": [*plan, example, "--json"],
            "  with the HTML report": [*plan, example, "--report", Path(name, "plan.html")],
            "  with 10 phases in every duration": [*plan, erlang, "--json"],
            "  with 100 stages": [*plan, large, "--json"],
        }
        print(f"{'':40}CPU s  ratio   MB")
        peer = None
        for title, command in cases.items():
            seconds, megabytes = measure(command)
            peer = peer or seconds
            print(f"{title:40}{seconds:5.2f}{seconds / peer:7.2f}{megabytes:5.0f}")


if __name__ == "__main__":
    main()
