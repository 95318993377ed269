"""`tune` and `replay` for Python programs, with only the arguments worth keeping for ever.

What the commands print as a warning is given to the `warnings` module.
"""

import warnings
from collections.abc import Mapping, Sequence

from detectors.events import Check
from detectors.failure import Law
from detectors.monitor import Settings
from detectors.profile import Profile
from offline.concerns import gather_concerns
from offline.files import Recording
from offline.replay import Replay
from offline.soc.goals import Goal
from offline.soc.measures import Terms
from offline.tuning import TuneOptions
from offline.tuning.fleet import tune_fleet


def tune(
    history: Recording,
    goal: Goal | None = None,
    *,
    law: Law | None = None,
    terms: Terms | None = None,
    state_signal: str | None = None,
    conditions: Sequence[str] = (),
    direction: Mapping[str, str] | None = None,
    least_change: Mapping[str, float] | None = None,
    stopped_when: str | None = None,
) -> dict[str, Profile]:
    """A profile for each machine of a healthy recording, or under `*` if it names none.

    The `goal` is one false check in 30 days unless given, and the failure `law`, in seconds, a
    mean life of 365 days. `state_signal` names the signal that holds the mode or the recipe, and
    `conditions` those that are causes. `direction` ("up" or "down") and `least_change` say, by
    signal, what is worth a check. `stopped_when` is a rule such as "speed < 5".
    """
    history.need_times()
    options = TuneOptions(
        law=law or TuneOptions().law,
        conditions=(conditions,) if isinstance(conditions, str) else tuple(conditions),
        concerns=gather_concerns(direction or {}, least_change or {}, stopped_when),
        state_signal=state_signal,
    )
    fleet = tune_fleet(history.whole(), options, goal, terms or Terms())
    unmet = (f"{machine}: the goal cannot be met, so it has the nearest" for machine in fleet.unmet)
    for warning in (*fleet.warnings, *sorted(unmet)):
        warnings.warn(warning, stacklevel=2)
    return fleet.profiles(history.named)


def replay(
    recording: Recording,
    profiles: Mapping[str, Profile] | None = None,
    *,
    dismiss_checks: bool = False,
    close_after: float | None = None,
) -> list[Check]:
    """The checks that the daemon would have raised, oldest first.

    A machine with no profile teaches itself. While a check is open, what else is found joins it,
    unless each is dismissed at once, or closes after so many seconds back to normal.
    """
    monitors = Replay(profiles or {}, Settings(close_after=close_after, dismiss=dismiss_checks))
    checks = monitors.run(monitors.blocks_of(recording))
    for warning in monitors.review():
        warnings.warn(warning, stacklevel=2)
    return checks
