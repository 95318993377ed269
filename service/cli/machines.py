"""`millwatch machines`: list and command the machines of a running daemon."""

from collections import defaultdict
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.output.text_table import text_table
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.phrases import counted
from millwatch.offline.text.units import iso_time, spell_duration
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

if TYPE_CHECKING:
    from millwatch.service.outputs.web.client import Client

_ALWAYS = ("machine", "condition", "readings", "last reading", "false checks", "promised")
_ACTIONS = {
    "resume": "Watch paused machines again.",
    "renew": "Set the odds and the age to zero, after a repair.",
    "relearn": "Learn afresh what is normal, from healthy running.",
    "forget": "Delete machines, with their history and their metrics.",
}


@click.group(cls=ListingGroup, subcommand_metavar="[COMMAND] [ARGS]...")
def command() -> None:
    """List and command the machines of a running daemon. With no command, list them.

    \b
    Examples:
      millwatch machines --search pump
      millwatch machines pause pump-7 pump-8 --until 4h --reason "seal change"
      millwatch machines export --out profile.json
    """


@command.command("list")
@click.option("--search", metavar="WORDS", help="Only names that hold these words.")
@click.option("--condition", metavar="WORD", multiple=True, help="Such as alarm, check or silent.")
@place_flags
@json_flag
@daemon_flags
def list_machines(daemon: "Client", as_json: bool, **wanted: Any) -> None:
    """List machines, worst first.

    Example: millwatch machines list --condition silent
    """
    machines = daemon.get("machines", **wanted)
    if as_json:
        print_json(machines)
    elif machines:
        # A daemon that has not been restarted since an upgrade sends fewer fields.
        machines = [defaultdict(lambda: None, machine) for machine in machines]
        rows = [_row(machine) for machine in machines]
        header = [key for key in rows[0] if key in _ALWAYS or any(row[key] for row in rows)]
        click.echo(text_table(header, ([row[key] for key in header] for row in rows)))
        for machine in machines:
            for remark in _remarks(machine):
                click.echo(printable(f"{machine['name']}: {remark}"), err=True)
    else:
        click.echo("No machine matches." if any(wanted.values()) else "No readings yet.")


def _row(machine: Any) -> dict[str, str]:
    given, standing = machine["performance"], machine["standing"] or machine["condition"]
    interval, coverage, skew = (
        given["promised_false_check_interval"],
        machine["coverage"],
        machine["skew"],
    )
    achieved = f"{given['false_checks']} in {spell_duration(given['healthy_time'])}"
    progress = f" {machine['learning_progress'] or 0:.0%}" if standing == "learning" else ""
    return {
        "machine": machine["name"],
        "condition": standing + progress,
        "readings": f"{machine['readings']:,}",
        "last reading": to_the_second(machine["last_reading"]),
        "false checks": achieved if interval else "",
        "promised": f"1 in {spell_duration(interval)}" if interval else "",
        "coverage": "" if coverage is None else f"{int(100 * coverage)}%",
        "skew": spell_duration(skew) if skew and skew >= 1 else "",
        "area": machine["area"] or "",
        "line": machine["line"] or "",
    }


def _remarks(machine: Any) -> list[str]:
    past, pause = machine["past_limit"], machine["pause"]
    remarks = [
        past and f"past a limit: {', '.join(past)}",
        pause and f"paused until {to_the_second(pause['end'])}: {pause['reason']}",
        machine["problem"],
        *(machine["warnings"] or ()),
    ]
    return [remark for remark in remarks if remark]


_names_argument = click.argument("names", metavar="NAME...", nargs=-1, required=True)


def _each_known(daemon: "Client", names: tuple[str, ...]) -> list[str]:
    for name in names:  # so that a misspelt name changes nothing
        daemon.get("machines", name)
    return list(dict.fromkeys(names))


def _act(daemon: "Client", action: str, names: tuple[str, ...], as_json: bool) -> None:
    for name in _each_known(daemon, names):
        machine = daemon.post("machines", name, action) or {"name": name, "status": "forgotten"}
        if as_json:
            print_json([machine])
        else:
            click.echo(printable(f"{name} is {machine['status']}."))


@command.command()
@_names_argument
@click.option("--until", "end", metavar="TIME", help='"2026-03-01 14:00", or 4h after the start.')
@click.option("--from", "start", metavar="TIME", help="Spelled like --until [now].")
@click.option("--reason", metavar="WORDS", help="Needed with --until.")
@zone_flag
@json_flag
@daemon_flags
def pause(
    daemon: "Client", names: tuple[str, ...], zone: tzinfo | None, as_json: bool, **plan: Any
) -> None:
    """Raise no checks during planned work.

    With --until, * in a name stands for any text. Without it, the pause lasts until resume.

    Example: millwatch machines pause "line-2/*" --until 4h --reason "belt change"
    """
    if not any(plan.values()):
        _act(daemon, "pause", names, as_json)
        return
    if not (plan["end"] and plan["reason"]):
        raise InputError("give both --until and --reason, or for a pause with no end neither")
    _each_known(daemon, tuple(name for name in names if "*" not in name))
    start = read_time(plan["start"], zone, ahead=True) if plan["start"] else None
    end = read_time(plan["end"], zone, ahead=True, base=start)
    plan |= {"match": names, "start": start and iso_time(start), "end": iso_time(end)}
    _show_pauses([daemon.post("pauses", body=plan)], zone, as_json)
    fits = glob_regex(names).fullmatch
    fitting = sum(1 for machine in daemon.get("machines") if fits(machine["name"]))
    click.echo(f"It takes in {counted(fitting, 'machine')} known so far.", err=True)


@command.command()
@click.option("--cancel", metavar="ID", help="End this pause now, or call it off.")
@zone_flag
@json_flag
@daemon_flags
def pauses(daemon: "Client", cancel: str | None, zone: tzinfo | None, as_json: bool) -> None:
    """List the pauses that hold or are planned, or cancel one.

    Example: millwatch machines pauses
    """
    found = [daemon.post("pauses", cancel, "cancel")] if cancel else daemon.get("pauses")
    _show_pauses(found, zone, as_json)


def _show_pauses(found: list[Any], zone: tzinfo | None, as_json: bool) -> None:
    def row(each: Any) -> list[str]:
        times = [local_time(each[key], zone) for key in ("start", "end")]
        names = ", ".join(each["match"])
        return [each["id"], each["state"], *times, names, each["user"] or "", each["reason"]]

    if as_json:
        print_json(found)
    else:
        header = ("id", "state", "from", "until", "machines", "user", "reason")
        click.echo(text_table(header, map(row, found)) if found else "No pauses.")


@command.command()
@_names_argument
@click.option("--false-checks", metavar="BUDGET", help="Such as 1/30d.")
@click.option("--reset", is_flag=True, help="Go back to the configured budget.")
@click.option("--dry-run", is_flag=True, help="Show the effect, and change nothing.")
@json_flag
@daemon_flags
def budget(
    daemon: "Client", names: tuple[str, ...], reset: bool, dry_run: bool, as_json: bool, **wish: Any
) -> None:
    """Change how many false checks machines may raise.

    Example: millwatch machines budget pump-7 --false-checks 1/90d --dry-run
    """
    if reset == bool(wish["false_checks"]):
        raise InputError("give either --false-checks or --reset")
    for name in _each_known(daemon, names):
        effect = (
            daemon.get("budgets", name, **wish)
            if dry_run
            else daemon.post("budgets", name, body=wish)
        )
        if as_json:
            print_json([{"name": name, **effect}])
        elif effect["then"]:
            header = (name, *(("now", "would be") if dry_run else ("before", "now")))
            click.echo(text_table(header, _promises(effect["now"], effect["then"])))
        else:
            click.echo(printable(f"{name} is still learning, so the effect is not known yet."))


def _promises(*promises: Any) -> list[list[str]]:
    labels = {
        "false_check_interval": "a false check in",
        "large_fault_delay": "a large fault found in",
        "small_fault_delay": "a small fault found in",
    }
    return [
        [
            label,
            *(
                "mostly missed" if each[key] is None else spell_duration(each[key])
                for each in promises
            ),
        ]
        for key, label in labels.items()
    ]


def _add_action(action: str, summary: str) -> None:
    example = f"Example: millwatch machines {action} pump-7"

    @command.command(action, help=f"{summary}\n\n{example}")
    @_names_argument
    @json_flag
    @daemon_flags
    def act(daemon: "Client", names: tuple[str, ...], as_json: bool) -> None:
        _act(daemon, action, names, as_json)


for _action, _summary in _ACTIONS.items():
    _add_action(_action, _summary)


@command.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@out_flag
@daemon_flags
def export(daemon: "Client", names: tuple[str, ...], out: Path | None) -> None:
    """Write the profiles in use, as tune would.

    Self-taught ones are among them. With no name, every machine that has a profile is written.
    If the daemon is stopped, they are read from the state_dir that its configuration names.

    Example: millwatch machines export --out profile.json
    """
    from millwatch.service.outputs.web.client import NoDaemonError

    try:
        text = daemon.ask("GET", ("profiles",), {"machine": names}).content
    except NoDaemonError:
        from millwatch.offline.profiles.file import profiles_json
        from millwatch.service.config.file import read_tables
        from millwatch.service.store.backup import stored_profiles

        if not daemon.config or (tables := read_tables(daemon.config)).cluster:
            raise
        click.echo(f"No daemon answers, so reading the state in {tables.state_dir}.", err=True)
        text = profiles_json(stored_profiles(tables.state_dir, names)).encode()
    write_out(text, out)
