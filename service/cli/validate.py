"""`millwatch validate`"""

from pathlib import Path

import click

from millwatch.service.cli.flags.config import DEFAULT_FILE, config_flag
from millwatch.service.cli.flags.output import (
    print_warnings,
)


@click.command()
@config_flag
@click.option(
    "--machine",
    "names",
    multiple=True,
    metavar="NAME",
    help="Show the settings that this one gets.",
)
def command(config: Path | None, names: tuple[str, ...]) -> None:
    """Check a configuration, and the profiles, passwords and certificates that it names.

    It connects to nothing and changes nothing, so it is safe beside a running daemon.

    \b
    Example:
      millwatch validate --config millwatch.toml --machine pump-7
    """
    from millwatch.offline.text.escaping import printable
    from millwatch.service.config.cautions import cautions
    from millwatch.service.config.load import load_config
    from millwatch.service.config.summary import summarise

    loaded = load_config(config or DEFAULT_FILE)
    for line in summarise(loaded, names):
        click.echo(printable(line))
    print_warnings(cautions(loaded))
