"""Tuning every machine of a recording."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from detectors.errors import InputError
from detectors.readings import Block
from offline.faults.recordings import learn_periods
from offline.periods import Period
from offline.phrases import listed
from offline.profiles import ANY_MACHINE, Profiles
from offline.soc.goals import Goal
from offline.soc.measures import Terms
from offline.tuning.fit import Tuning, tune
from offline.tuning.goal import aim
from offline.tuning.options import TuneOptions


@dataclass
class FleetTuning:
    """Each machine's tuning, the machines that cannot meet the goal, and what else went amiss."""

    tunings: dict[str, Tuning] = field(default_factory=dict)
    unmet: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def profiles(self, named: bool) -> Profiles:
        """From a file that names no machine, the one profile serves any."""
        return Profiles({m if named else ANY_MACHINE: t.profile for m, t in self.tunings.items()})


def tune_fleet(
    histories: Mapping[str, Block],
    options: TuneOptions,
    goal: Goal | None,
    terms: Terms,
    exclude: Sequence[Period] = (),
    faulty: Sequence[Period] = (),
    progress: Callable[[Collection[str]], Iterable[str]] = iter,
) -> FleetTuning:
    """One machine's trouble does not stop the rest. If none can be tuned, that is an error."""
    for period in (*exclude, *faulty):
        if period.machine not in (None, *histories):
            raise InputError(f'a period names the machine "{period.machine}", which has no history')
    fleet, errors = FleetTuning(), []
    if goal and goal.kind == "budget":
        options = replace(options, false_check_interval=goal.value)
    known = {name for history in histories.values() for name in history.signals}
    for name in {*options.conditions, *options.concerns} - known:
        raise InputError(
            f'there is no signal "{name}"; the signals are: {listed(sorted(known), 50)}'
        )
    for machine in progress(histories):
        left, faults = (
            tuple((p.start, p.end) for p in periods if p.machine in (None, machine))
            for periods in (exclude, faulty)
        )
        try:
            own = replace(options, exclude_periods=left, faulty_periods=faults)
            tuning = tune(histories[machine], own.among(histories[machine]))
        except InputError as error:
            errors.append(f"{machine}: {error}")
            continue
        profile, met = aim(tuning.profile, goal, terms) if goal else (tuning.profile, True)
        profile, unlearned = learn_periods(profile, histories[machine], faulty)
        fleet.tunings[machine] = replace(tuning, profile=profile)
        fleet.warnings += [
            f'{machine}: a period of "{period.cause}" is too short or too ordinary to learn'
            for period in unlearned
        ]
        if not met:
            fleet.unmet.add(machine)
    if not fleet.tunings:
        raise InputError(errors[0])
    fleet.warnings += [f"no profile for {error}" for error in errors]
    return fleet
