"""`millwatch preview`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.offline.output.text_table import text_table
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import counted
from millwatch.offline.text.units import iso_time, spell_duration
from millwatch.service.cli.flags.config import config_option
from millwatch.service.cli.flags.files import RECORDING, file_flags
from millwatch.service.cli.flags.listening import listen_flags
from millwatch.service.cli.flags.output import json_flag
from millwatch.service.cli.flags.parsing import flags_given
from millwatch.service.cli.flags.sections import Sectioned
from millwatch.service.cli.progress import progress

if TYPE_CHECKING:
    from millwatch.offline.files import ReadOptions, Recording
    from millwatch.offline.files.preview import Overview

_MACHINES_IN_FULL, _MACHINES_LISTED, _SIGNALS_LISTED = 3, 30, 60
_LIVE_FLAGS = {"config", "duration", "count", "topic", "payloads", "as_json"}


@click.command(cls=Sectioned)
@click.argument("file", type=RECORDING, required=False)
@config_option(help="In place of a file, listen to the sources of this configuration.")
@listen_flags
@click.option("--topic", help="Listen to nothing, and read one message on this topic.")
@click.option(
    "--payload", "payloads", multiple=True, help="That message, or else FILE is. May be repeated."
)
@json_flag
@file_flags
def command(
    file: str | None,
    config: Path | None,
    duration: float | None,
    count: int | None,
    topic: str | None,
    payloads: tuple[str, ...],
    as_json: bool,
    reading: "ReadOptions",
) -> None:
    """Show how a file is read: what was guessed, what it holds, and what was skipped.

    FILE is CSV, JSON, xlsx, Parquet or line protocol, perhaps compressed, or - for standard input.
    Every command that reads a file takes the same flags, and reads it the same way.

    With --config, show what each live message becomes. A running daemon is not disturbed.
    With --topic, do so for a message that you give, with no broker.

    \b
    Examples:
      millwatch preview export.csv --timezone Europe/Berlin
      millwatch preview --config millwatch.toml --count 10
      millwatch preview --topic plant/pump-7/data --payload '{"flow": 118.2}'
    """
    if topic is not None or payloads:
        if topic is None or bool(file) == bool(payloads) or duration or count:
            raise click.UsageError("give --topic with --payload or a FILE, and perhaps --config")
    elif file and not (config or duration or count):
        _preview_file(file, as_json, reading)
        return
    elif file or not config:
        raise click.UsageError("give either a FILE, or --config (with any --duration or --count)")
    if extra := flags_given(besides=_LIVE_FLAGS):
        raise click.UsageError(f"{extra[0]} is for a file: set it in the [[source]] table instead")

    from millwatch.service.cli.preview_live import preview_live, preview_messages

    if topic is not None:
        preview_messages(config, as_json, topic, file, payloads)
    elif config:
        preview_live(config, as_json, duration, count)


def _preview_file(file: str, as_json: bool, reading: "ReadOptions") -> None:
    from millwatch.offline.files import Recording
    from millwatch.offline.files.preview import overviews, reading_lines

    with progress("Reading"):
        recording = Recording(file, reading)
    if as_json:
        click.echo(recording.summary(), err=True)
        for lines in reading_lines(recording):
            click.echo(lines, nl=False)
        return
    _show_decisions(recording)
    machines = overviews(recording)
    for position, (name, overview) in enumerate(list(machines.items())[:_MACHINES_LISTED]):
        if position <= _MACHINES_IN_FULL:
            click.echo()
        _show_machine(name, overview, recording.timed, in_full=position < _MACHINES_IN_FULL)
    if len(machines) > _MACHINES_IN_FULL:
        click.echo(f"{len(machines):,} machines in all. See one in full with --machine NAME.")
    click.echo(f"\n{recording.readings:,} readings, {recording.skipped.total():,} skipped")
    for skip in recording.skips():
        click.echo(f"  {skip}")
    for warning in recording.warnings:
        click.secho(f"Warning: {warning}", fg="yellow")


def _show_decisions(recording: "Recording") -> None:
    click.secho(f"{recording.name} is read as follows. A flag overrides each guess.", bold=True)
    for flag, decision in recording.decisions.items():
        click.echo(f"  {flag if flag.startswith('--') else '':<17} {decision}")


def _show_machine(name: str, overview: "Overview", timed: bool, in_full: bool) -> None:
    span = f" from {iso_time(overview.start)} to {iso_time(overview.end)}" if timed else ""
    if timed and overview.usual_step:
        span += f", {spell_duration(overview.usual_step)} apart"
    click.echo(f"{click.style(printable(name), bold=True)}: {counted(overview.rows, 'row')}{span}")
    if not in_full:
        return
    signals = overview.signals[:_SIGNALS_LISTED]
    figures = overview.first, overview.low, overview.high
    rows = [
        (signal, f"{overview.counts[index]:,.0f}", *(f"{each[index]:.7g}" for each in figures))
        for index, signal in enumerate(signals)
    ]
    click.echo(text_table(("signal", "readings", "first", "lowest", "highest"), rows, "  "))
    if len(overview.signals) > len(signals):
        click.echo(f"  and {len(overview.signals) - len(signals):,} more")
