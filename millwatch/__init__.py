"""Tell when a machine is worth checking, at the false-check rate that you ask for.

This module is the whole public API. Each name is imported on first use.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

# A wheel has the three folders inside this one. A checkout has them beside it, with links here.
_service = Path(__file__).with_name("service")
if _service.is_symlink() or not _service.exists():
    __path__.insert(0, str(_service.parents[1]))

if TYPE_CHECKING:
    from millwatch.detectors.errors import InputError as InputError
    from millwatch.detectors.failure import ConstantLaw as ConstantLaw
    from millwatch.detectors.failure import TableLaw as TableLaw
    from millwatch.detectors.failure import WeibullLaw as WeibullLaw
    from millwatch.detectors.isw_detector import ISW as ISW
    from millwatch.detectors.likelihoods import Bernoulli as Bernoulli
    from millwatch.detectors.likelihoods import Densities as Densities
    from millwatch.detectors.likelihoods import Normal as Normal
    from millwatch.detectors.ptr import PTR as PTR
    from millwatch.offline.availability.line import line_availability as line_availability
    from millwatch.offline.curves.change import compare_curves as compare_curves
    from millwatch.offline.faults.separation import Populations as Populations
    from millwatch.offline.files import read_recording as read_recording
    from millwatch.offline.laws.lifetimes import fit_lifetimes as fit_lifetimes
    from millwatch.offline.library import backtest as backtest
    from millwatch.offline.library import replay as replay
    from millwatch.offline.library import tune as tune
    from millwatch.offline.maintenance.plan import plan_maintenance as plan_maintenance
    from millwatch.offline.profiles.file import load_profiles as load_profiles
    from millwatch.offline.profiles.file import save_profiles as save_profiles
    from millwatch.offline.soc.characteristic import SOC as SOC
    from millwatch.offline.soc.goals import Goal as Goal
    from millwatch.offline.soc.measures import Terms as Terms

_HOMES = {
    "InputError": "millwatch.detectors.errors",
    "Bernoulli": "millwatch.detectors.likelihoods",
    "Densities": "millwatch.detectors.likelihoods",
    "Normal": "millwatch.detectors.likelihoods",
    "ConstantLaw": "millwatch.detectors.failure",
    "TableLaw": "millwatch.detectors.failure",
    "WeibullLaw": "millwatch.detectors.failure",
    "ISW": "millwatch.detectors.isw_detector",
    "PTR": "millwatch.detectors.ptr",
    "line_availability": "millwatch.offline.availability.line",
    "compare_curves": "millwatch.offline.curves.change",
    "Populations": "millwatch.offline.faults.separation",
    "read_recording": "millwatch.offline.files",
    "plan_maintenance": "millwatch.offline.maintenance.plan",
    "load_profiles": "millwatch.offline.profiles.file",
    "save_profiles": "millwatch.offline.profiles.file",
    "Goal": "millwatch.offline.soc.goals",
    "fit_lifetimes": "millwatch.offline.laws.lifetimes",
    "Terms": "millwatch.offline.soc.measures",
    "SOC": "millwatch.offline.soc.characteristic",
    "backtest": "millwatch.offline.library",
    "replay": "millwatch.offline.library",
    "tune": "millwatch.offline.library",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'millwatch' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
