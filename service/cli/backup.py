"""`millwatch backup`"""

from pathlib import Path

import click

from millwatch.offline.text.phrases import counted
from millwatch.service.cli.flags.config import config_flag


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@config_flag
def command(file: Path, config: Path | None) -> None:
    """Copy the daemon's state to FILE, whether or not it is running.

    To restore, stop the daemon, and put the copy in an empty state_dir as millwatch.db.

    \b
    Example:
      millwatch backup --config millwatch.toml monday.db
    """
    from millwatch.service.config.file import read_tables
    from millwatch.service.store.backup import back_up

    tables = read_tables(config)
    if tables.cluster:
        raise click.UsageError(
            "a cluster's state is in NATS: back up its streams there, and get its profiles with "
            "`millwatch machines export`"
        )
    written, machines = back_up(tables.state_dir, file)
    click.echo(f"Wrote {written}, with {counted(machines, 'machine')}.")
