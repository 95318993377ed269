"""A maintenance model's time to failure, as the monitor's failure law."""

from pathlib import Path

import numpy as np

from millwatch.detectors.failure import TableLaw
from millwatch.offline.maintenance.model_file import load_maintenance_model
from millwatch.offline.maintenance.solution import Solution
from millwatch.offline.maintenance.transient import sweep

_ROWS_PER_LIFE = 50
_LIVES = 12
_FEWEST_SURVIVORS = 1e-7
# The model has no way for a new machine to fail, and with no hazard no evidence could raise a
# check. This share of the mean hazard stands for the failures that the model does not know.
_LEAST_HAZARD = 1e-3


def failure_law(path: Path | str) -> TableLaw:
    """The life of a new machine under the policy in a model file, in seconds."""
    solution = Solution(load_maintenance_model(path))
    chain, step = solution.chain, solution.mean_life / _ROWS_PER_LIFE
    rows = sweep(chain.generator.T, chain.start(), step, _LIVES * _ROWS_PER_LIFE)
    surviving = np.array([1 - chances[chain.failed].sum() for chances in rows])
    surviving = surviving[np.minimum.accumulate(surviving) > _FEWEST_SURVIVORS]
    hazards = np.maximum(-np.diff(np.log(surviving)), _LEAST_HAZARD / _ROWS_PER_LIFE)
    # A table's last hazard holds for ever, so rows that only repeat it can go.
    changing = np.flatnonzero(np.abs(hazards / hazards[-1] - 1) > 1e-3)
    hazards = hazards[: changing.max(initial=-1) + 2]
    ages = np.arange(len(hazards) + 1) * step * solution.model.unit_seconds
    return TableLaw(ages=ages.tolist(), surviving=np.exp(-np.append(0, hazards).cumsum()).tolist())
