"""What the commands that listen to a live stream share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from millwatch.offline.text.escaping import printable
from millwatch.service.cli.flags.parsing import DURATION

if TYPE_CHECKING:
    from millwatch.service.traffic.listener import Heard, Listener


def listen_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--duration` and `--count`."""
    duration = click.option("--duration", type=DURATION, help="Stop listening after this long.")
    count = click.option(
        "--count", type=click.IntRange(1), metavar="N", help="Stop after this many messages."
    )
    return duration(count(command))


def listen_until_stopped(
    listeners: Sequence["Listener"],
    take: Callable[[list["Heard"]], None],
    duration: float | None,
    count: int | None,
) -> None:
    from millwatch.service.cli.interrupt import run_until_stopped
    from millwatch.service.process.logs import start_logging
    from millwatch.service.traffic.listener import listen

    def ready(listener: "Listener") -> None:
        line = (
            f"Listening to {', '.join(listener.filters)} at {listener.intake.name}. Ctrl-C stops."
        )
        click.echo(printable(line), err=True)
        for table in listener.intake.listing or ():
            click.echo(table, err=True)

    start_logging("warning")
    run_until_stopped(listen(listeners, take, ready, duration, count))
