"""An invented press, whose tool begins to wear."""

from collections.abc import Iterator

import numpy as np

from millwatch.detectors.readings import Floats
from millwatch.offline.text.units import iso_time

STROKE = np.linspace(0, 40, 21)  # mm
_START, _CYCLE = 1_773_388_800, 30  # seconds


def press_cycles(count: int, healthy: int, seed: int = 1) -> Iterator[tuple[float, Floats]]:
    """Each cycle's time, and its force in kN along STROKE.

    No two blanks are quite alike. A worn tool needs more force late in the stroke and less early
    on, so the mean force hardly moves.
    """
    dice, depth = np.random.default_rng(seed), STROKE / STROKE[-1]
    for cycle in range(count):
        wear = 1 - np.exp(-max(cycle + 1 - healthy, 0) / 15)
        blank = 1 + dice.normal(0, 0.006)
        force = blank * (20 + 260 * depth - 150 * depth**2) + 14 * wear * (depth**2 - 1 / 3)
        yield _START + _CYCLE * cycle, np.round(force + dice.normal(0, 1.5, len(STROKE)), 1)


def example_press(count: int = 600, healthy: int = 450) -> str:
    """A CSV file with a row for each point."""
    lines = ["time,cycle,stroke,force"]
    for cycle, (time, force) in enumerate(press_cycles(count, healthy), start=1):
        points = zip(STROKE, force, strict=True)
        lines += (f"{iso_time(time)},{cycle},{x:g},{y:g}" for x, y in points)
    return "\n".join([*lines, ""])
