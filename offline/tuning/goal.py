"""Choosing a tuned profile's threshold by any goal."""

from dataclasses import replace

from millwatch.detectors.profile import Profile
from millwatch.offline.soc.goals import Goal, choose_threshold
from millwatch.offline.soc.measures import Terms
from millwatch.offline.soc.tuned import tabulated
from millwatch.offline.tuning.fit import rebudget, with_threshold
from millwatch.offline.tuning.options import TuneOptions


def aim(profile: Profile, goal: Goal, terms: Terms) -> tuple[Profile, bool]:
    """The profile with the threshold that meets `goal` or comes nearest, and whether it is met.

    A delay, scrap or cost is that of a small fault.
    """
    if goal.kind == "budget":
        aimed = rebudget(profile, TuneOptions(goal.value, profile.law))
        return aimed, aimed.promise.false_check_interval >= 0.999 * goal.value
    choice = choose_threshold(tabulated(profile), goal, replace(terms, period=profile.spacing))
    aimed = with_threshold(profile, choice.measures.threshold)
    unmeasured = goal.kind in ("delay", "scrap") and aimed.promise.small_fault_delay is None
    return aimed, choice.met and not unmeasured
