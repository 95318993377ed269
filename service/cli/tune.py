"""`millwatch tune`: healthy history and a goal in, profiles out."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.offline.text.escaping import printable
from millwatch.service.cli.flags.history import HistoryFlags, history_flags
from millwatch.service.cli.flags.output import (
    OUTPUT,
    json_flag,
    print_json,
    print_warnings,
    print_wrapped,
    refuse_overwriting,
    report_flag,
    write_report,
)
from millwatch.service.cli.flags.sections import Sectioned
from millwatch.service.cli.flags.thresholds import goal_flags
from millwatch.service.cli.progress import progress, tell_of_compiling

if TYPE_CHECKING:
    from millwatch.offline.soc.goals import Goal
    from millwatch.offline.soc.measures import Terms


@click.command(cls=Sectioned)
@click.option("--out", type=OUTPUT, default="profile.json", help="The profiles [profile.json].")
@click.option("--log", type=click.Path(path_type=Path), metavar="FILE",
    help="A maintenance log: its downtime and the wear before it are left out.")  # fmt: skip
@report_flag
@json_flag
@goal_flags
@history_flags
def command(
    out: Path,
    report: Path | None,
    as_json: bool,
    goal: "Goal | None",
    terms: "Terms",
    known: HistoryFlags,
) -> None:
    """Turn healthy history and a false-check budget into a profile for each machine.

    HISTORY is one or more files of readings, such as a historian's exports. No flag is needed: the
    goal is then --false-checks 1/30d, and the failure law --mtbf 365d.

    \b
    Examples:
      millwatch tune history.csv --false-checks 1/30d --out profile.json
      millwatch tune 2025-*.csv --log work-orders.xlsx --condition speed
    """
    from millwatch.offline.profiles.file import save_profiles
    from millwatch.offline.tuning.fleet import tune_fleet
    from millwatch.offline.tuning.summary import describe_fleet, describe_tuning, tuning_json

    tell_of_compiling()
    refuse_overwriting(*known.files, known.log, out=out, report=report)
    history = known.read(terms)
    with progress("Tuning") as shown:
        if len(history.machines) > 1:
            shown.begin("Tuning", len(history.machines))
        fleet = tune_fleet(history.machines, replace(history.request, goal=goal), shown.advance)
    profiles = fleet.profiles(history.recording.named)
    save_profiles(out, profiles)
    for machine, tuning in fleet.tunings.items():
        if as_json:
            print_json([tuning_json(machine, tuning)])
            continue
        click.secho(printable(machine), bold=True)
        print_wrapped(describe_tuning(tuning), indent=2)
        click.echo()
    print_warnings(fleet.warnings + history.warnings)
    serves = "" if history.recording.named else ", which serves any machine with these signals"
    if len(profiles) > 1:
        click.echo(describe_fleet(list(profiles.values())), err=as_json)
    click.echo(f"Wrote {out}{serves}.", err=as_json)
    if report:
        from millwatch.offline.report.machines import tune_report

        sources = " ".join(history.sources)
        write_report(lambda: tune_report(fleet.tunings, history.machines, sources), report)
