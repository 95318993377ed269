"""What a maintenance model's failure law gains over a constant hazard, at equal false checks.

Each machine is read once a day, lives as long as its model says, and then shifts by one standard
deviation. Both rules know the mean life. Each one's threshold is set by simulation to give one
false check a year over whole lives, and both then meet the same lives and the same noise.

    python -m benchmarks.failure_model
"""

import math
import tempfile
from pathlib import Path

import numba
import numpy as np

from millwatch.detectors.failure import ConstantLaw
from millwatch.detectors.odds import advance_log, hazard_between
from millwatch.offline.maintenance.law import failure_law
from millwatch.offline.maintenance.model_file import example_model, load_maintenance_model
from millwatch.offline.text.units import DAY
from tests.offline.maintenance import simulation

SHIFT, DAYS_BETWEEN_FALSE_CHECKS = 1.0, 365
LIVES, CALIBRATION_LIVES = 12_000, 2_000


@numba.njit
def live(hazards, lives, threshold):
    """For each life in days: its false checks, and the days from its failure to the check."""
    false_checks, delays = np.zeros(len(lives)), np.zeros(len(lives))
    for machine, life in enumerate(lives):
        np.random.seed(machine)
        day, log_odds = 0, -math.inf
        while True:
            reading = np.random.normal() + (SHIFT if day >= life else 0.0)
            evidence = SHIFT * (reading - SHIFT / 2)
            log_odds = advance_log(log_odds, evidence, hazards[min(day, len(hazards) - 1)])
            if log_odds >= threshold:
                if day >= life:
                    break
                false_checks[machine] += 1
                log_odds = -math.inf
            day += 1
        delays[machine] = day - life
    return false_checks, delays


def watch(law, lives):
    table = law.rescaled(1 / DAY).hazard_table()
    hazards = np.array([hazard_between(*table, float(day), 1.0) for day in range(lives.max())])
    threshold, some = -3.0, lives[:CALIBRATION_LIVES]
    for _ in range(7):
        interval = some.sum() / live(hazards, some, threshold)[0].sum()
        threshold += math.log(DAYS_BETWEEN_FALSE_CHECKS / interval)
    false_checks, delays = live(hazards, lives, threshold)
    return lives.sum() / false_checks.sum(), delays


def main():
    regular = example_model().replace("stage_phases = 1 ", "stage_phases = 8 ")
    unmaintained = regular.replace("[1.0, 2.0, 4.0]", "[0, 0, 0]")
    models = {
        "example": example_model(),
        "8 phases a stage": regular,
        "8 phases, no repairs": unmaintained,
    }
    print("model                 spread  days between false checks  mean delay, days  gain")
    print("                      of life      constant  model        constant  model")
    for name, text in models.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.toml")
            path.write_text(text, encoding="utf-8")
            law, model = failure_law(path), load_maintenance_model(path)
        lives = (simulation.lives(model, LIVES) * 365).astype(int)
        flat_interval, flat = watch(ConstantLaw(mean=law.mean_life), lives)
        worn_interval, worn = watch(law, lives)
        gain = (flat - worn) / flat.mean()
        print(
            f"{name:22}{lives.std() / lives.mean():5.0%}{flat_interval:16.0f}{worn_interval:7.0f}"
            f"{flat.mean():16.2f}{worn.mean():7.2f}"
            f"   {gain.mean():.1%} ± {2 * gain.std() / math.sqrt(LIVES):.1%}"
        )


if __name__ == "__main__":
    main()
