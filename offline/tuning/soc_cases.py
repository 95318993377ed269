"""The cases that a profile file gives: its machines, each with a few sizes of fault."""

import math
from collections.abc import Sequence
from pathlib import Path

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import Law
from millwatch.detectors.profile import Profile
from millwatch.offline.profiles.file import ANY_MACHINE, load_profiles
from millwatch.offline.soc.answers import Case
from millwatch.offline.soc.cases import MOST_CASES, named_law
from millwatch.offline.soc.characteristic import SOC
from millwatch.offline.soc.goals import Goal
from millwatch.offline.soc.measures import Terms
from millwatch.offline.soc.tuned import Fault
from millwatch.offline.text.phrases import listed, quoted
from millwatch.offline.tuning import TuneOptions
from millwatch.offline.tuning.curve import HORIZON, SMALL_FAULT
from millwatch.offline.tuning.fit import rebudget

MEASURED: tuple[Fault, ...] = ("small", "large")
# What was measured has no model to simulate or chart, so a closer study adds a fault that has one.
WITH_A_MODEL: tuple[Fault | float, ...] = (*MEASURED, SMALL_FAULT)


def profile_cases(
    path: Path,
    machines: Sequence[str],
    faults: Sequence[Fault | float],
    law: Law | None,
    terms: Terms,
) -> list[Case]:
    """With a `law`, each machine keeps its false-check rate and takes that law."""
    profiles = load_profiles(path)
    some = listed(profiles)
    names = list(dict.fromkeys(machines or profiles))
    if len(names) * sum(not isinstance(fault, str) for fault in faults) > MOST_CASES:
        raise InputError(f"that is over {MOST_CASES} curves: choose with --machine from {some}")
    cases = []
    for name in names:
        if not (profile := profiles.for_machine(name)):
            raise InputError(f"{path} has no machine {quoted(name)}: it has {some}")
        if law:
            interval = profile.promise.false_check_interval
            profile = rebudget(profile, TuneOptions(false_check_interval=interval, law=law))
        cases += machine_cases(name, profile, terms, faults, named=len(names) > 1)
    return cases


def machine_cases(
    name: str,
    profile: Profile,
    terms: Terms,
    faults: Sequence[Fault | float] = MEASURED,
    named: bool = False,
) -> list[Case]:
    life = named_law(profile.law, profile.spacing, timed=True)
    machine = "any machine" if name == ANY_MACHINE else name
    cases = []
    for fault in faults:
        if isinstance(fault, str):
            words, goal, longest = (
                f"{fault} fault",
                Goal("odds", math.exp(profile.threshold)),
                HORIZON / 2,
            )
        else:
            words, goal = (
                f"scores shifted {fault:g}",
                Goal("budget", profile.promise.false_check_interval),
            )
            longest = math.inf
        cases.append(
            Case(
                SOC.from_profile(profile, fault, terms=terms),
                f"{machine}, {words}" if named else words,
                f"{machine}, {words}, {life.words}",
                {"machine": name, "fault": fault, **life.keys},
                goal,
                longest,
            )
        )
    return cases
