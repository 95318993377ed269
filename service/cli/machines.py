"""`millwatch machines`: list and command the machines of a running daemon."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from offline.escaping import printable
from offline.text_table import text_table
from offline.units import spell_duration
from service.cli.flags.output import json_flag, out_flag, print_json, write_out
from service.cli.remote import ListingGroup, daemon_flags, to_the_second

if TYPE_CHECKING:
    from service.web.client import Client

_ACTIONS = {
    "pause": "Raise no checks during planned work.",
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
      millwatch machines pause pump-7 pump-8
      millwatch machines export --out profile.json
    """


@command.command("list")
@click.option("--search", metavar="WORDS", help="Only names that hold these words.")
@click.option("--condition", metavar="WORD", multiple=True, help="Such as check, silent or paused.")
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
        header = ("machine", "condition", "readings", "last reading", "false checks", "promised")
        click.echo(text_table(header, map(_row, machines)))
        for machine in machines:
            if machine["problem"]:
                click.echo(printable(f"{machine['name']}: {machine['problem']}"), err=True)
    else:
        click.echo("No machine matches." if any(wanted.values()) else "No readings yet.")


def _row(machine: Any) -> tuple[str, ...]:
    given, condition = machine["performance"], machine["condition"]
    interval = given["promised_false_check_interval"]
    return (
        machine["name"],
        f"learning {machine['learning_progress'] or 0:.0%}"
        if condition == "learning"
        else condition,
        f"{machine['readings']:,}",
        to_the_second(machine["last_reading"]),
        f"{given['false_checks']} in {spell_duration(given['healthy_time'])}" if interval else "",
        f"1 in {spell_duration(interval)}" if interval else "",
    )


def _add_action(action: str, summary: str) -> None:
    example = f"Example: millwatch machines {action} pump-7"

    @command.command(action, help=f"{summary}\n\n{example}")
    @click.argument("names", metavar="NAME...", nargs=-1, required=True)
    @json_flag
    @daemon_flags
    def act(daemon: "Client", names: tuple[str, ...], as_json: bool) -> None:
        for name in names:  # so that a misspelt name changes nothing
            daemon.get("machines", name)
        for name in dict.fromkeys(names):
            forgotten = {"name": name, "status": "forgotten"}
            machine = daemon.post("machines", name, action) or forgotten
            if as_json:
                print_json([machine])
            else:
                click.echo(printable(f"{name} is {machine['status']}."))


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
    from service.web.client import NoDaemonError

    try:
        text = daemon.ask("GET", ("profiles",), {"machine": names}).content
    except NoDaemonError:
        from offline.profiles import profiles_json
        from service.config.file import read_tables
        from service.store.backup import stored_profiles

        if not daemon.config or (tables := read_tables(daemon.config)).cluster:
            raise
        click.echo(f"No daemon answers, so reading the state in {tables.state_dir}.", err=True)
        text = profiles_json(stored_profiles(tables.state_dir, names)).encode()
    write_out(text, out)
