"""`millwatch tune`: healthy history and a goal in, profiles out."""

import json
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from detectors.errors import InputError
from detectors.words import state_number
from offline.escaping import printable
from offline.periods import Period, parse_period
from service.cli.flags.files import RECORDING, file_flags
from service.cli.flags.output import OUTPUT, json_flag, refuse_overwriting, report_flag
from service.cli.flags.parsing import DURATION
from service.cli.flags.sections import Sectioned, section
from service.cli.flags.thresholds import goal_flags, law_flags
from service.cli.progress import progress

if TYPE_CHECKING:
    from detectors.failure import Law
    from detectors.readings import Block
    from offline.files import ReadOptions
    from offline.soc.goals import Goal
    from offline.soc.measures import Terms
    from offline.tuning import TuneOptions, Tuning

_history = section("What you know of the machine and its history")


@click.command(cls=Sectioned)
@click.argument("history", type=RECORDING)
@click.option("--out", type=OUTPUT, default="profile.json", help="The profiles [profile.json].")
@report_flag
@json_flag
@goal_flags
@_history("--exclude-period", multiple=True, metavar="[MACHINE@]START/END",
    help="Leave this period out, as in 2026-03-01T06:00/2026-03-02.")  # fmt: skip
@_history("--faulty-period", multiple=True, metavar="[MACHINE@]START/END[=CAUSE]",
    help="A known fault: left out, looked for more keenly, and named in hints.")  # fmt: skip
@_history("--state-signal", metavar="NAME", help="The signal that holds the mode or recipe.")
@_history("--stopped", multiple=True, metavar="VALUE",
    help="A value of it that means stopped [0, if on/off].")  # fmt: skip
@_history("--settle", type=DURATION, help="Time ignored after a change of state [learned].")
@_history("--period", type=DURATION, help="Time between observations [the fastest signal's].")
@_history("--spikes", is_flag=True, help="Let one wild reading raise a check.")
@law_flags
@file_flags
def command(
    history: str,
    out: Path,
    exclude_period: tuple[str, ...],
    faulty_period: tuple[str, ...],
    report: Path | None,
    as_json: bool,
    goal: "Goal | None",
    terms: "Terms",
    law: "Law | None",
    reading: "ReadOptions",
    **choices: Any,
) -> None:
    """Turn healthy history and a false-check budget into a profile for each machine.

    HISTORY is a file of readings, such as a historian's export. No flag is needed: the goal is
    then --false-checks 1/30d, and the failure law --mtbf 365d.

    \b
    Example:
      millwatch tune history.csv --false-checks 1/30d --out profile.json
    """
    from offline.files import Recording
    from offline.profiles import ANY_MACHINE, save_profiles
    from offline.timezones import find_zone
    from offline.tuning.summary import describe_fleet

    refuse_overwriting(history, out=out, report=report)
    options = _options(law, **choices)
    if options.state_signal:
        reading = replace(reading, text_signal=(*reading.text_signal, options.state_signal))
    zone = find_zone(reading.timezone or "UTC")
    periods = {text: parse_period(text, zone) for text in (*exclude_period, *faulty_period)}
    exclude, faulty = ([periods[text] for text in ts] for ts in (exclude_period, faulty_period))
    with progress("Reading"):
        recording = Recording(history, reading)
        histories = recording.whole()
    if not recording.timed:
        raise InputError(f"{history} has no times, and a budget needs them: give --time-column")
    click.echo(recording.summary(), err=True)

    tunings, unmet, warnings = _tune(histories, options, exclude, faulty, goal, terms)
    profiles = {m if recording.named else ANY_MACHINE: t.profile for m, t in tunings.items()}
    save_profiles(out, profiles)
    for machine, tuning in tunings.items():
        _print(machine, tuning, machine not in unmet, as_json)
    warnings += [
        f"the history has no reading in the period {text}: check its dates, and --timezone"
        for text, period in periods.items()
        if not any(_reaches(period, block) for block in histories.values())
    ]
    for warning in warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
    serves = "" if recording.named else ", which serves any machine with these signals"
    click.echo(f"{describe_fleet(list(profiles.values()))}\nWrote {out}{serves}.", err=as_json)
    if report:
        with progress("Drawing"):
            from offline.report.machines import tune_report

            tune_report(tunings, histories, recording.summary()).save(report)
        click.echo(f"Wrote {report}.", err=True)


def _tune(
    histories: "dict[str, Block]",
    options: "TuneOptions",
    exclude: list[Period],
    faulty: list[Period],
    goal: "Goal | None",
    terms: "Terms",
) -> "tuple[dict[str, Tuning], set[str], list[str]]":
    """Each machine's tuning, the machines that cannot meet the goal, and the warnings."""
    from offline.faults.recordings import learn_periods
    from offline.tuning.fleet import tune_fleet
    from offline.tuning.goal import aim

    tunings, unmet, warnings, errors = {}, set(), [], []
    with progress("Tuning") as shown:
        shown.begin("Tuning", len(histories) if len(histories) > 1 else None)
        for machine, tuning in tune_fleet(histories, options, exclude, faulty):
            shown.advance()
            if isinstance(tuning, InputError):
                errors.append(tuning)
                continue
            profile, met = aim(tuning.profile, goal, terms) if goal else (tuning.profile, True)
            profile, unlearned = learn_periods(profile, histories[machine], faulty)
            warnings += [
                f'{machine}: a period of "{period.cause}" is too short or too ordinary to learn'
                for period in unlearned
            ]
            tunings[machine] = replace(tuning, profile=profile)
            if not met:
                unmet.add(machine)
    if not tunings:
        raise errors[0]
    return tunings, unmet, warnings + [f"no profile for {error}" for error in errors]


def _reaches(period: Period, history: "Block") -> bool:
    within = (period.start <= history.times) & (history.times <= period.end)
    return period.machine in (None, history.machine) and bool(within.any())


def _options(law: "Law | None", stopped: tuple[str, ...], **choices: Any) -> "TuneOptions":
    from offline.tuning import TuneOptions

    if stopped and not choices["state_signal"]:
        raise InputError("--stopped gives a value of the state signal: add --state-signal NAME")
    if choices["period"] == 0:
        raise InputError("--period must be longer than 0s")
    options = TuneOptions(stopped=tuple(map(_state_value, stopped)) or None, **choices)
    return replace(options, law=law) if law else options


def _state_value(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return state_number(text)


def _print(machine: str, tuning: "Tuning", met: bool, as_json: bool) -> None:
    from offline.tuning.summary import describe_tuning, tuning_json

    if as_json:
        click.echo(json.dumps(tuning_json(machine, tuning) | {"goal_met": met}))
        return
    unmet = [] if met else ["The goal cannot be met. This is the nearest that can."]
    click.secho(printable(machine), bold=True)
    for line in (*unmet, *describe_tuning(tuning)):
        click.echo(
            textwrap.fill(printable(line), 100, initial_indent="  ", subsequent_indent="    ")
        )
    click.echo()
