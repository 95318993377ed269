"""`millwatch validate`"""

from pathlib import Path

import click

from service.cli.flags.config import DEFAULT_FILE, config_flag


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
    from offline.escaping import printable
    from service.config.load import load_config
    from service.config.summary import summarise

    for line in summarise(load_config(config or DEFAULT_FILE), names):
        click.echo(printable(line))
