"""A budget that someone sets for one machine, over the configuration's or its profile's."""

from millwatch.detectors.errors import InputError
from millwatch.detectors.profile import Profile
from millwatch.offline.text.units import YEAR, spell_duration
from millwatch.offline.tuning import TuneOptions, rebudget
from millwatch.service.fleet.policy import Policy

_SHORTEST, _LONGEST = 1.0, 1000 * YEAR


def require_budget(interval: float | None) -> None:
    if interval is not None and not _SHORTEST <= interval <= _LONGEST:
        span = f"{spell_duration(_SHORTEST)} to {spell_duration(_LONGEST)}"
        raise InputError(f"a budget must be one false check in {span}, such as 1/30d")


def budgeted(running: Profile, policy: Policy, taught: bool, interval: float | None) -> Profile:
    """The profile that a machine should run, at that interval or else as configured."""
    if taught or not policy.profile:
        return rebudget(running, policy.teaching.at(interval).options)
    given = policy.profile.profile
    return rebudget(given, TuneOptions(interval, given.law)) if interval else given
