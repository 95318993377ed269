"""The flag that names the configuration file."""

from functools import partial
from pathlib import Path

import click

DEFAULT_FILE = Path("millwatch.toml")

# For the commands that mean something else without it, and so do not look for the usual file.
config_option = partial(click.option, "--config", type=click.Path(dir_okay=False, path_type=Path))


def usual_config() -> Path | None:
    return DEFAULT_FILE if DEFAULT_FILE.exists() else None


config_flag = config_option(
    default=usual_config, help=f"The configuration [{DEFAULT_FILE}, if it is there]."
)
