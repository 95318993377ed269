"""Tuning every machine of a recording."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TypeVar

from millwatch.detectors.errors import InputError
from millwatch.detectors.examples import MAX_CAUSE_LENGTH
from millwatch.detectors.readings import Block
from millwatch.offline.faults.recordings import learn_periods
from millwatch.offline.profiles.file import ANY_MACHINE, Profiles
from millwatch.offline.soc.goals import Goal
from millwatch.offline.soc.measures import Terms
from millwatch.offline.text.periods import Period
from millwatch.offline.text.phrases import listed
from millwatch.offline.tuning.downtime import Downtime
from millwatch.offline.tuning.fit import Tuning, fit
from millwatch.offline.tuning.goal import aim
from millwatch.offline.tuning.options import TuneOptions
from millwatch.offline.tuning.sensitivity import measure_sensitivity
from millwatch.offline.tuning.wear_onset import RunUp, find_run_ups

Result = TypeVar("Result")

# Readings of a machine, from which most of the work is in kernels that let other threads run.
_WORTH_A_THREAD = 20_000
_MOST_THREADS = 4


@dataclass(frozen=True)
class Request:
    """All that the user has asked of a fleet's tuning, and told of its history."""

    options: TuneOptions = field(default_factory=TuneOptions)
    goal: Goal | None = None
    terms: Terms = field(default_factory=Terms)
    exclude: Sequence[Period] = ()
    faulty: Sequence[Period] = ()
    downtimes: Mapping[str, Sequence[Downtime]] = field(default_factory=dict)

    def check(self, histories: Mapping[str, Block]) -> None:
        """Refuse a name that no history has."""
        for period in (*self.exclude, *self.faulty):
            if period.machine not in (None, *histories):
                raise InputError(
                    f'a period names the machine "{period.machine}", which has no history'
                )
        known = {name for history in histories.values() for name in history.signals}
        for name in {*self.options.conditions, *self.options.concerns} - known:
            raise InputError(
                f'there is no signal "{name}"; the signals are: {listed(sorted(known), 50)}'
            )

    def options_for(self, history: Block, run_ups: Sequence[RunUp] = ()) -> TuneOptions:
        exclude, faulty = (
            [(p.start, p.end) for p in periods if p.machine in (None, history.machine)]
            for periods in (self.exclude, self.faulty)
        )
        for run_up in reversed(run_ups):  # the latest faults are the ones looked for
            exclude.append((run_up.start, run_up.failure.start))
            faulty += [run_up.wear] if run_up.wear else []
        options = replace(
            self.options.among(history),
            exclude_periods=tuple(exclude),
            faulty_periods=tuple(faulty),
            downtime=tuple((d.start, d.end) for d in self.downtimes.get(history.machine, ())),
        )
        if self.goal and self.goal.kind == "budget":
            return replace(options, false_check_interval=self.goal.value)
        return options

    def run_ups(self, history: Block) -> list[RunUp]:
        downtimes = self.downtimes.get(history.machine)
        return find_run_ups(history, downtimes, self.options_for(history)) if downtimes else []


@dataclass
class FleetTuning:
    """Each machine's tuning, and what went amiss."""

    tunings: dict[str, Tuning] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def profiles(self, named: bool) -> Profiles:
        """From a file that names no machine, the one profile serves any."""
        return Profiles({m if named else ANY_MACHINE: t.profile for m, t in self.tunings.items()})


def tune_fleet(
    histories: Mapping[str, Block], request: Request, advance: Callable[[], object] = int
) -> FleetTuning:
    """`advance` is called as each machine is done."""
    request.check(histories)
    fleet = FleetTuning()

    def work(history: Block) -> Tuning:
        return tune_machine(history, request, request.run_ups(history))

    for machine, tuning in each_machine(work, histories, fleet.warnings, "no profile for", advance):
        fleet.tunings[machine] = tuning
        fleet.warnings += [
            f'{machine}: a period of "{cause}" is too short or too ordinary to learn'
            for cause in tuning.unlearned
        ]
    return fleet


def tune_machine(
    history: Block, request: Request, run_ups: Sequence[RunUp] = (), explain: bool = True
) -> Tuning:
    """With `explain`, its sensitivity is measured too."""
    tuning, trial = fit(history, request.options_for(history, run_ups))
    profile, met = tuning.profile, True
    if request.goal:
        profile, met = aim(profile, request.goal, request.terms)
    worn = [Period(*r.wear, None, r.failure.cause[:MAX_CAUSE_LENGTH]) for r in run_ups if r.wear]
    profile, unlearned = learn_periods(profile, history, [*request.faulty, *worn])
    return replace(
        tuning,
        profile=profile,
        goal_met=met,
        run_ups=tuple(run_ups),
        unlearned=tuple(period.cause or "" for period in unlearned),
        sensitivity=measure_sensitivity(trial, profile) if explain else (),
    )


def each_machine(
    work: Callable[[Block], Result],
    histories: Mapping[str, Block],
    warnings: list[str],
    trouble: str,
    advance: Callable[[], object],
) -> Iterator[tuple[str, Result]]:
    """One machine's trouble is a warning, and does not stop the rest. That of all is an error."""

    def attempt(history: Block) -> Result | InputError:
        try:
            return work(history)
        except InputError as error:
            return error

    errors = []
    long = sum(h.values.size for h in histories.values()) > _WORTH_A_THREAD * len(histories)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS) if long else 1) as pool:
        for machine, result in zip(histories, pool.map(attempt, histories.values()), strict=True):
            if isinstance(result, InputError):
                errors.append(f"{machine}: {result}")
            else:
                yield machine, result
            advance()
    if len(errors) == len(histories):
        raise InputError(errors[0])
    warnings += [f"{trouble} {error}" for error in errors]
