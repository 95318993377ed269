"""`millwatch checks`: list, acknowledge, answer and export the checks of a running daemon."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from detectors.errors import InputError
from offline.escaping import printable
from offline.phrases import quoted
from offline.text_table import text_table
from offline.units import iso_time, parse_duration
from service.cli.flags.output import json_flag, out_flag, print_json, write_out
from service.cli.flags.sections import stacked
from service.cli.remote import ListingGroup, daemon_flags, to_the_second

if TYPE_CHECKING:
    from service.web.client import Client


def _moment(text: str) -> str:
    """A duration counts back from now. The daemon reads anything else as a time."""
    try:
        return iso_time(max(time.time() - parse_duration(text), 0))
    except InputError:
        return text


_filter_flags = stacked(
    [
        click.option("--machine", metavar="NAME", help="Only this machine's."),
        click.option(
            "--state",
            type=click.Choice(["unanswered", "open", "acknowledged", "closed"]),
            help="unanswered is open and acknowledged together.",
        ),
        click.option(
            "--outcome",
            type=click.Choice(["nothing", "fault", "recovered", "withdrawn"]),
            help="How it was closed.",
        ),
        click.option("--since", type=_moment, metavar="TIME", help="2026-03-01, or 7d for a week."),
        click.option("--until", type=_moment, metavar="TIME", help="Spelled like --since."),
    ]
)
_check_argument = click.argument("name", metavar="ID|MACHINE")


@click.group(cls=ListingGroup, subcommand_metavar="[COMMAND] [ARGS]...")
def command() -> None:
    """List and answer the checks of a running daemon. With no command, list them.

    \b
    Examples:
      millwatch checks --state unanswered
      millwatch checks verdict pump-7 fault --cause "worn seal"
      millwatch checks export --since 30d --out checks.csv
    """


@command.command("list")
@_filter_flags
@click.option("--count", type=click.IntRange(1), default=100, metavar="N", help="At most [100].")
@json_flag
@daemon_flags
def list_checks(daemon: "Client", count: int, as_json: bool, **wanted: Any) -> None:
    """List checks, newest first.

    Example: millwatch checks list --machine pump-7 --since 7d
    """
    checks = list(daemon.checks(count + 1, **wanted))
    if as_json:
        print_json(checks[:count])
    elif checks:
        click.echo(
            text_table(
                ("id", "time", "state", "machine", "what changed"), map(_row, checks[:count])
            )
        )
    else:
        click.echo("No checks match." if any(wanted.values()) else "No checks.")
    if len(checks) > count:
        click.echo(f"These are the newest {count:,}. Raise --count for more.", err=True)


def _row(check: Any) -> tuple[str, ...]:
    remark = check["cause"] or (check["likely_fault"] or {}).get("sentence")
    return (
        check["id"],
        to_the_second(check["time"]),
        check["outcome"] or check["state"],
        check["machine"],
        f"{check['summary']} ({remark})" if remark else check["summary"],
    )


@command.command()
@_check_argument
@json_flag
@daemon_flags
def acknowledge(daemon: "Client", name: str, as_json: bool) -> None:
    """Say that someone is on the way.

    A machine's name stands for its unanswered check. The check stays open until its verdict.

    Example: millwatch checks acknowledge pump-7
    """
    _report("Acknowledged", daemon.post("checks", _check_id(daemon, name), "acknowledge"), as_json)


@command.command()
@_check_argument
@click.argument("found", type=click.Choice(["nothing", "fault"]))
@click.option(
    "--cause", metavar="WORDS", help="What was wrong. Use the same words for the same fault."
)
@click.option("--note", help="Anything else worth keeping.")
@json_flag
@daemon_flags
def verdict(daemon: "Client", name: str, as_json: bool, **body: str | None) -> None:
    """Close a check with what you found.

    A machine's name stands for its unanswered check. After nothing, the machine's present behaviour
    is taken as normal. After fault, the machine is taken as mended, so say so once it is.

    Example: millwatch checks verdict pump-7 fault --cause "worn seal"
    """
    check = daemon.post("checks", _check_id(daemon, name), "verdict", body=body)
    _report(f"Closed as {body['found']}", check, as_json)


@command.command()
@_filter_flags
@out_flag
@daemon_flags
def export(daemon: "Client", out: Path | None, **wanted: Any) -> None:
    """Write checks as CSV, for a spreadsheet.

    Example: millwatch checks export --since 30d --out checks.csv
    """
    table = daemon.ask("GET", ("checks.csv",), wanted).content
    # The byte-order mark is for Excel. In a pipe it would spoil the first column's name.
    write_out(table if out else table.decode("utf-8-sig").encode(), out)


def _check_id(daemon: "Client", name: str) -> str:
    """A machine has at most one unanswered check. What names no machine is taken as an id."""
    for check in daemon.checks(1, machine=name, state="unanswered"):
        return str(check["id"])
    if any(daemon.checks(1, machine=name)):
        raise InputError(f"{quoted(name)} has no unanswered check. For an earlier one, give its id")
    return name


def _report(done: str, check: Any, as_json: bool) -> None:
    if as_json:
        print_json([check])
    else:
        click.echo(printable(f"{done}. {check['sentence']}"))
