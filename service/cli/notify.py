"""`millwatch notify`"""

from pathlib import Path

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.phrases import listed, quoted
from millwatch.service.cli.flags.config import DEFAULT_FILE, config_flag


@click.command()
@click.argument("names", nargs=-1)
@config_flag
def command(names: tuple[str, ...], config: Path | None) -> None:
    """Send a test notice to each notifier, or to those in NAMES.

    It needs no daemon, and is safe beside one. It exits 1 if a notice was not delivered.

    \b
    Example:
      millwatch notify --config millwatch.toml night-shift
    """
    import asyncio
    import time

    from millwatch.offline.text.escaping import printable
    from millwatch.service.config.file import read_tables
    from millwatch.service.outputs.notify.message import Message
    from millwatch.service.outputs.notify.receivers import build_receivers, send
    from millwatch.service.outputs.notify.table import DeliveryError

    config = config or DEFAULT_FILE
    tables = read_tables(config)
    receivers = {each.name: each for each in build_receivers(tables.notify, tables.page)}
    if not receivers:
        raise InputError(f"{config} has no [[notify]] table: `millwatch init -` shows one")
    for name in names:
        if name not in receivers:
            raise InputError(
                f"there is no notifier {quoted(name)}: choose from {listed(receivers)}"
            )
    failed = False
    for name in names or receivers:
        try:
            asyncio.run(send(receivers[name], Message.test(tables.page, time.time())))
            click.echo(f"{name}: delivered")
        except DeliveryError as error:
            click.echo(printable(f"{name}: {error}"), err=True)
            failed = True
    raise SystemExit(int(failed))
