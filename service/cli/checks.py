"""`millwatch checks`: list, answer, export and report the checks of a running daemon."""

import sys
import time
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.output.text_table import text_table
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import quoted
from millwatch.offline.text.units import iso_time, parse_duration
from millwatch.service.cli.flags.daemon import (
    ListingGroup,
    daemon_flags,
    local_time,
    place_flags,
    read_time,
    to_the_second,
    zone_flag,
)
from millwatch.service.cli.flags.output import json_flag, out_flag, print_json, write_out
from millwatch.service.cli.flags.sections import stacked
from millwatch.service.outputs.web.spreadsheets import report_csv, report_rows, state_of

if TYPE_CHECKING:
    from millwatch.service.outputs.web.client import Client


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
        click.option(
            "--severity",
            type=click.Choice(["warning", "alarm"]),
            help="An alarm has a signal past its limit.",
        ),
        place_flags,
        click.option("--since", type=_moment, metavar="TIME", help="2026-03-01, or 7d for a week."),
        click.option("--until", type=_moment, metavar="TIME", help="Spelled like --since."),
    ]
)
_DOUBTS = {
    "alarm": "A signal is past its limit, and the alarm comes back while it stays there.",
    "planned": "Someone has found this to be real, and planned a repair.",
    "growing": "This change is still growing, as wear does.",
    "large": "This change is large.",
}
_check_argument = click.argument("name", metavar="ID|MACHINE")


@click.group(cls=ListingGroup, subcommand_metavar="[COMMAND] [ARGS]...")
def command() -> None:
    """List and answer the checks of a running daemon. With no command, list them.

    \b
    Examples:
      millwatch checks --state unanswered
      millwatch checks verdict pump-7 fault --cause "worn seal"
      millwatch checks report --since 8h --area "Hall A"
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
        state_of(check),
        check["machine"],
        _marked(check, f"{check['summary']} ({remark})" if remark else check["summary"]),
    )


def _marked(check: Any, text: str) -> str:
    return f"ALARM: {text}" if check.get("severity") == "alarm" else text


@command.command()
@_check_argument
@json_flag
@daemon_flags
def show(daemon: "Client", name: str, as_json: bool) -> None:
    """Show how a check has grown, and who did what.

    A machine's name stands for its latest check.

    Example: millwatch checks show pump-7
    """
    check = daemon.get("checks", _check_id(daemon, name, latest=True))
    if as_json:
        print_json([check])
        return
    events = [
        (check["onset"], "began", ""),
        (check["time"], "raised", ""),
        *((each["time"], f"grew: {each['signal']['summary']}", "") for each in check["updates"]),
        *((act["at"], _step(act), act["user"] or "") for act in check["acts"]),
    ]
    click.echo(printable(_marked(check, check["sentence"])))
    for label, text in {"id": check["id"], "state": state_of(check)}.items():
        click.echo(f"{label}: {text}")
    for label in "area", "line", "cause", "note":
        if check[label]:
            click.echo(printable(f"{label}: {check[label]}"))
    rows = sorted(((to_the_second(at), *rest) for at, *rest in events), key=lambda row: row[0])
    click.echo(text_table(("time", "what", "who"), rows))


def _step(act: Any) -> str:
    late = ", too late to undo what that taught" if act["undone"] is False else ""
    return f"{act['step']}, in place of {act['replaced']}{late}" if act["replaced"] else act["step"]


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
@click.argument("found", type=click.Choice(["nothing", "fault", "planned"]))
@click.option(
    "--cause", metavar="WORDS", help="What was wrong. Use the same words for the same fault."
)
@click.option("--note", help="Anything else worth keeping.")
@click.option(
    "--replace", is_flag=True, help="Correct an earlier verdict, and undo what it taught."
)
@click.option("--yes", is_flag=True, help="Do not ask before nothing on a large or growing change.")
@json_flag
@daemon_flags
def verdict(
    daemon: "Client", name: str, replace: bool, yes: bool, as_json: bool, **body: Any
) -> None:
    """Answer a check with what you found.

    A machine's name stands for its unanswered check, or with --replace for its latest verdict.
    After nothing, the machine's present behaviour is taken as normal. After fault, the machine is
    taken as mended, so say so once it is. Until then say planned: the check stays open, and you are
    told if it gets worse.

    Example: millwatch checks verdict pump-7 fault --cause "worn seal"
    """
    check_id = _answered_id(daemon, name) if replace else _check_id(daemon, name)
    if body["found"] == "nothing" and not yes:
        _ask_first(daemon.get("checks", check_id))
    body |= {"replace": True} if replace else {}
    check = daemon.post("checks", check_id, "verdict", body=body)
    done = f"Closed as {check['outcome']}" if check["outcome"] else "Repair planned"
    _report(done, check, as_json)
    if replace and check["acts"] and check["acts"][-1]["undone"] is False:
        click.echo(
            "It was too late to undo what the machine learned. Relearn it once it is healthy.",
            err=True,
        )


def _ask_first(check: Any) -> None:
    """A script is not stopped by a question. It is told how to take the verdict back."""
    if not check.get("doubt") or check["outcome"] == "nothing":
        return
    doubt = printable(f"{check['sentence']}. {_DOUBTS[check['doubt']]}")
    if sys.stdin.isatty() and sys.stderr.isatty():
        click.confirm(f"{doubt}\nIs there really nothing wrong?", abort=True, err=True)
    else:
        undo = f"millwatch checks verdict {check['id']} planned --replace"
        click.echo(f"{doubt} If it is real: {undo}", err=True)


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


@command.command()
@click.option("--since", default="8h", metavar="TIME", help='"2026-03-01 06:00", or 12h ago [8h].')
@click.option("--until", default="0s", metavar="TIME", help="Spelled like --since [now].")
@place_flags
@zone_flag
@click.option("--csv", "as_csv", is_flag=True, help="Write CSV, as --out does.")
@out_flag
@json_flag
@daemon_flags
def report(
    daemon: "Client",
    zone: tzinfo | None,
    as_csv: bool,
    out: Path | None,
    as_json: bool,
    **wanted: Any,
) -> None:
    """Report a shift's checks and pauses, in local time.

    Example: millwatch checks report --since "2026-03-01 06:00" --until "2026-03-01 14:00"
    """
    if as_json and (as_csv or out):
        raise InputError("--json goes to standard output, and not with --csv or --out")
    for key in "since", "until":
        wanted[key] = iso_time(read_time(wanted[key], zone, ahead=False))
    found = daemon.get("report", **wanted)
    if as_json:
        print_json([found])
    elif as_csv or out:
        write_out(report_csv(found, zone).encode("utf-8-sig" if out else "utf-8"), out)
    else:
        place = "".join(f", {wanted[key]}" for key in ("area", "line") if wanted[key])
        span = " to ".join(local_time(wanted[key], zone) for key in ("since", "until"))
        click.echo(printable(f"Shift report{place}: {span}"))
        columns = ("from", "kind", "machine", "state", "user")
        rows = [
            [*(row.get(column) or "" for column in columns), _marked(row, row["what"] or "")]
            for row in report_rows(found, zone)
        ]
        click.echo(text_table((*columns, "what"), rows) if rows else "No checks, and no pauses.")


def _answered_id(daemon: "Client", name: str) -> str:
    """A wrong verdict may have been followed by a new check, which is not the one to correct."""
    for check in daemon.checks(1, machine=name, state="closed"):
        if check["outcome"] in ("nothing", "fault"):
            return str(check["id"])
    return _check_id(daemon, name)


def _check_id(daemon: "Client", name: str, *, latest: bool = False) -> str:
    """A machine has at most one unanswered check. What names no machine is taken as an id."""
    for check in daemon.checks(1, machine=name, state="unanswered"):
        return str(check["id"])
    for check in daemon.checks(1, machine=name):
        if latest:
            return str(check["id"])
        raise InputError(f"{quoted(name)} has no unanswered check. For an earlier one, give its id")
    return name


def _report(done: str, check: Any, as_json: bool) -> None:
    if as_json:
        print_json([check])
    else:
        click.echo(printable(f"{done}. {check['sentence']}"))
