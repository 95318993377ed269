"""Tell when a machine is worth checking, at the false-check rate that you ask for.

This module is the whole public API. Each name is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from detectors.errors import InputError as InputError
    from detectors.failure import ConstantLaw as ConstantLaw
    from detectors.failure import TableLaw as TableLaw
    from detectors.failure import WeibullLaw as WeibullLaw
    from detectors.isw_detector import ISW as ISW
    from detectors.likelihoods import Bernoulli as Bernoulli
    from detectors.likelihoods import Densities as Densities
    from detectors.likelihoods import Normal as Normal
    from detectors.ptr import PTR as PTR
    from offline.availability.study import line_availability as line_availability
    from offline.curves.change import compare_curves as compare_curves
    from offline.faults.separation import Populations as Populations
    from offline.files import read_recording as read_recording
    from offline.library import backtest as backtest
    from offline.library import replay as replay
    from offline.library import tune as tune
    from offline.maintenance.study import plan_maintenance as plan_maintenance
    from offline.profiles import load_profiles as load_profiles
    from offline.profiles import save_profiles as save_profiles
    from offline.soc.goals import Goal as Goal
    from offline.soc.lifetimes import fit_lifetimes as fit_lifetimes
    from offline.soc.measures import Terms as Terms
    from offline.soc.study import SOC as SOC

_HOMES = {
    "InputError": "detectors.errors",
    "Bernoulli": "detectors.likelihoods",
    "Densities": "detectors.likelihoods",
    "Normal": "detectors.likelihoods",
    "ConstantLaw": "detectors.failure",
    "TableLaw": "detectors.failure",
    "WeibullLaw": "detectors.failure",
    "ISW": "detectors.isw_detector",
    "PTR": "detectors.ptr",
    "line_availability": "offline.availability.study",
    "compare_curves": "offline.curves.change",
    "Populations": "offline.faults.separation",
    "read_recording": "offline.files",
    "plan_maintenance": "offline.maintenance.study",
    "load_profiles": "offline.profiles",
    "save_profiles": "offline.profiles",
    "Goal": "offline.soc.goals",
    "fit_lifetimes": "offline.soc.lifetimes",
    "Terms": "offline.soc.measures",
    "SOC": "offline.soc.study",
    "backtest": "offline.library",
    "replay": "offline.library",
    "tune": "offline.library",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'millwatch' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


if __name__ == "__main__":
    from service.cli.main import main

    main()
