"""What the commands that listen to a live stream share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from millwatch.offline.text.escaping import printable
from millwatch.service.cli.flags.parsing import DURATION

if TYPE_CHECKING:
    from millwatch.service.traffic.listener import Guest, Heard


def listen_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--duration` and `--count`."""
    duration = click.option("--duration", type=DURATION, help="Stop listening after this long.")
    count = click.option(
        "--count", type=click.IntRange(1), metavar="N", help="Stop after this many messages."
    )
    return duration(count(command))


def listen_until_stopped(
    guests: Sequence["Guest"],
    take: Callable[[list["Heard"]], None],
    duration: float | None,
    count: int | None,
) -> None:
    from millwatch.service.cli.interrupt import run_until_stopped
    from millwatch.service.process.logs import start_logging
    from millwatch.service.traffic.listener import listen

    def ready(guest: "Guest") -> None:
        line = f"Listening to {', '.join(guest.filters)} at {guest.intake.name}. Ctrl-C stops."
        click.echo(printable(line), err=True)
        for table in guest.intake.listing or ():
            click.echo(table, err=True)

    start_logging("warning")
    run_until_stopped(listen(guests, take, ready, duration, count))
