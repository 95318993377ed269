"""What the commands that solve a model in TOML share."""

from pathlib import Path

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import parse_duration
from millwatch.service.cli.flags.sections import Decorator, stacked


def model_flags(usual_horizon: str) -> Decorator:
    """Add the model's `file`, `--example` and `--horizon`."""
    path = click.Path(path_type=Path)
    return stacked(
        [
            click.argument("file", metavar="MODEL.toml", required=False, type=path),
            click.option("--example", is_flag=True, help="Print a commented model to start from."),
            click.option(
                "--horizon",
                metavar="T",
                help="How far ahead to look: a number in the model's time unit, or a duration "
                f"such as 90d. By default the model's horizon, or else {usual_horizon}.",
            ),
        ]
    )


def model_time(flag: str, text: str, unit: str) -> float:
    from millwatch.offline.maintenance.model import UNIT_SECONDS

    try:
        return float(text)
    except ValueError:
        try:
            return parse_duration(text) / UNIT_SECONDS[unit]
        except InputError:
            raise InputError(
                f"{flag}: {text!r} is neither a number of {unit}s nor a duration such as 90d"
            ) from None
