"""`millwatch replay`: the checks that a recording would have raised."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import counted
from millwatch.offline.text.units import iso_time
from millwatch.service.cli.flags.files import RECORDING, file_flags, span_flags
from millwatch.service.cli.flags.output import (
    json_flag,
    print_warnings,
    refuse_overwriting,
    report_flag,
    write_report,
)
from millwatch.service.cli.flags.parsing import DURATION
from millwatch.service.cli.flags.sections import Sectioned
from millwatch.service.cli.progress import progress, tell_of_compiling

if TYPE_CHECKING:
    from millwatch.detectors.readings import Block
    from millwatch.offline.files import ReadOptions


@click.command(cls=Sectioned)
@click.argument("files", type=RECORDING, nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--profile",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The file that tune wrote. Without one, each machine teaches itself.",
)
@click.option("--dismiss-checks", is_flag=True, help="Answer each check at once with: nothing.")
@click.option("--close-after", type=DURATION, help="Close a check after this long back to normal.")
@report_flag
@json_flag
@span_flags
@file_flags
def command(
    files: tuple[str, ...],
    profile: Path | None,
    dismiss_checks: bool,
    close_after: float | None,
    report: Path | None,
    as_json: bool,
    since: str | None,
    until: str | None,
    reading: "ReadOptions",
) -> None:
    """Run a recording through the daemon's monitor, and list the checks.

    As in the daemon, what is found while a check is open joins that check.

    \b
    Example:
      millwatch replay march.csv --profile profile.json --dismiss-checks
    """
    from millwatch.detectors.monitor import Settings
    from millwatch.offline.faults.recordings import hints_for
    from millwatch.offline.files import open_recording
    from millwatch.offline.output.check_json import check_json
    from millwatch.offline.output.sentences import latest_news, sentence
    from millwatch.offline.profiles.file import load_profiles
    from millwatch.offline.replay.run import Replay
    from millwatch.offline.tuning import TuneOptions

    tell_of_compiling()
    refuse_overwriting(*files, profile, report=report)
    profiles = load_profiles(profile) if profile else {}
    states = {s.name for p in profiles.values() for s in p.sensors if s.role == "state"}
    reading = replace(reading, text_signal=(*reading.text_signal, *states))
    with progress("Reading"):
        recording = open_recording(files, reading, since, until)
    settings = Settings(close_after=close_after, dismiss=dismiss_checks)
    replay = Replay(profiles, settings, TuneOptions(units=recording.units))
    with progress("Replaying") as shown:
        shown.begin("Replaying", recording.readings)
        checks = replay.run(shown.weigh(replay.blocks_of(recording), _readings))
        hints = hints_for(checks, lambda m: replay.monitors[m].profile, replay.blocks_of(recording))
    click.echo(recording.summary(), err=True)
    print_warnings(replay.review())
    for check in checks:
        hint, first = hints.get(check.id), replay.as_raised[check.id]
        line = f"{iso_time(check.time)}  {sentence(first)}{f'; {hint.sentence}' if hint else ''}"
        click.echo(json.dumps(check_json(check, hint)) if as_json else printable(line))
        for update in () if as_json else check.updates:
            news = latest_news(replace(check, updates=(update,)))
            click.echo(printable(f"  {iso_time(update.time)}  {news}"))
    if report:
        from millwatch.offline.report.machines import replay_report

        blocks = replay.blocks_of(recording)
        write_report(lambda: replay_report(replay, checks, blocks, recording.summary()), report)
    skipped = recording.skipped.total() + replay.skipped.total()
    if as_json:
        counts = {"readings": replay.readings, "skipped": skipped, "checks": len(checks)}
        click.echo(json.dumps({"type": "summary", **counts}))
        return
    click.echo(f"{counted(len(checks), 'check')} in {counted(replay.readings, 'reading')}.")
    if any(monitor.check for monitor in replay.monitors.values()):
        click.echo(
            "A check stays open, and later findings join it: try --dismiss-checks or --close-after."
        )


def _readings(block: "Block") -> int:
    import numpy as np

    return int(np.isfinite(block.values).sum())
