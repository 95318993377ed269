"""`millwatch tune`: healthy history and a goal in, profiles out."""

import json
import textwrap
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from detectors.errors import InputError
from detectors.words import state_number
from offline.escaping import printable
from offline.periods import parse_period
from service.cli.flags.files import RECORDING, file_flags
from service.cli.flags.output import OUTPUT, json_flag, refuse_overwriting, report_flag
from service.cli.flags.parsing import DURATION
from service.cli.flags.sections import Sectioned, section
from service.cli.flags.thresholds import goal_flags, law_flags
from service.cli.progress import progress

if TYPE_CHECKING:
    from detectors.failure import Law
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
@_history("--condition", "conditions", multiple=True, metavar="NAME",
    help="A signal that is a cause, such as speed or weather: never blamed.")  # fmt: skip
@_history("--direction", multiple=True, metavar="NAME=up|down",
    help="The only way in which a signal's change matters.")  # fmt: skip
@_history("--least-change", multiple=True, metavar="NAME=SIZE",
    help="The least change that is worth a check, in the signal's unit.")  # fmt: skip
@_history("--stopped-when", metavar="RULE", help='Such as "speed < 5" [as history shows].')
@_history("--exclude-period", multiple=True, metavar="[MACHINE@]START/END",
    help="Leave this period out, as in 2026-03-01T06:00/2026-03-02.")  # fmt: skip
@_history("--faulty-period", multiple=True, metavar="[MACHINE@]START/END[=CAUSE]",
    help="A known fault: left out, looked for more keenly, and named in hints.")  # fmt: skip
@_history("--state-signal", metavar="NAME", help="The signal that holds the mode or recipe.")
@_history("--stopped", multiple=True, metavar="VALUE",
    help="A value of it that means stopped [0, if on/off].")  # fmt: skip
@_history(
    "--settle", type=DURATION, help="Time ignored after a start or change of state [learned]."
)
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
    from offline.profiles import save_profiles
    from offline.timezones import find_zone
    from offline.tuning.fleet import tune_fleet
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
        recording.need_times()
        histories = recording.whole()
    click.echo(recording.summary(), err=True)
    with progress("Tuning") as shown:
        track = partial(shown.track, label="Tuning") if len(histories) > 1 else iter
        fleet = tune_fleet(histories, options, goal, terms, exclude, faulty, track)
    profiles = fleet.profiles(recording.named)
    save_profiles(out, profiles)
    for machine, tuning in fleet.tunings.items():
        _print(machine, tuning, machine not in fleet.unmet, as_json)
    warnings = fleet.warnings + [
        f"the history has no reading in the period {text}: check its dates, and --timezone"
        for text, period in periods.items()
        if not any(map(period.reaches, histories.values()))
    ]
    for warning in warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
    serves = "" if recording.named else ", which serves any machine with these signals"
    if len(profiles) > 1:
        click.echo(describe_fleet(list(profiles.values())), err=as_json)
    click.echo(f"Wrote {out}{serves}.", err=as_json)
    if report:
        with progress("Drawing"):
            from offline.report.machines import tune_report

            tune_report(fleet.tunings, histories, recording.summary()).save(report)
        click.echo(f"Wrote {report}.", err=True)


def _options(
    law: "Law | None",
    stopped: tuple[str, ...],
    direction: tuple[str, ...],
    least_change: tuple[str, ...],
    stopped_when: str | None,
    **choices: Any,
) -> "TuneOptions":
    from offline.concerns import gather_concerns
    from offline.tuning import TuneOptions

    if stopped and not choices["state_signal"]:
        raise InputError("--stopped gives a value of the state signal: add --state-signal NAME")
    if choices["period"] == 0:
        raise InputError("--period must be longer than 0s")
    try:
        sizes = {name: float(size) for name, size in _pairs("--least-change", least_change).items()}
    except ValueError:
        raise InputError("--least-change takes NAME=SIZE, as in vibration=0.2") from None
    choices["concerns"] = gather_concerns(_pairs("--direction", direction), sizes, stopped_when)
    options = TuneOptions(stopped=tuple(map(_state_value, stopped)) or None, **choices)
    return replace(options, law=law) if law else options


def _pairs(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    parts = [text.rpartition("=") for text in texts]
    if not all(name for name, _, _ in parts):
        raise InputError(f"{flag} takes a signal's name, then = and the value")
    return {name.strip(): value.strip() for name, _, value in parts}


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
