"""Machines whose profiles and saved states, in `version-1`, were written in that version.

Each was tuned on its first `HISTORY` rows for one false check in a million, and saved after
`SAVED`. Every check was dismissed at once, but for that of "open".
"""

import numpy as np

from benchmarks import machines
from benchmarks.machines import sluggish

HISTORY, SAVED, ROWS = 6000, 9000, 14_000


def _rng(seed=0):
    return np.random.default_rng(seed)


def _shifted(shift):
    values = sluggish(_rng(), ROWS, 0.5, 3)
    values[:, 0] += shift
    return values


def _declared():
    state = np.array([0, 1, 2, 1])[np.arange(ROWS) // 200 % 4]
    return np.column_stack([_rng().normal(size=(ROWS, 2)) + 9 * state[:, None], state])


_ROW = np.arange(ROWS)
MACHINES = {
    "relations": lambda: machines.mixed(_rng(), ROWS),
    "restless": lambda: machines.restless(_rng(), ROWS),
    "recipes": lambda: machines.recipes(_rng(), ROWS),
    "stop_start": lambda: machines.stop_start(_rng(), ROWS),
    "two_speeds": lambda: machines.pump(_rng(), np.where(_ROW % 800 >= 400, 0.7, 1.0)),
    "declared": _declared,
    "dropouts": lambda: _shifted(np.where(_ROW % 500 > 496, -50, 0)),
    "taught": lambda: _shifted(12 * ((_ROW > 7000) & (_ROW % 700 > 350))),
    "open": lambda: _shifted(9 * (_ROW > 8800)),
}
