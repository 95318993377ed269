"""From healthy history and a goal to a profile."""

from millwatch.offline.tuning.fit import Tuning, rebudget, teach, tune
from millwatch.offline.tuning.options import TuneOptions

__all__ = ["TuneOptions", "Tuning", "rebudget", "teach", "tune"]
