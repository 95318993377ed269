"""What the commands that talk to a running daemon share: finding it, listing, places and times."""

import os
import time
from collections.abc import Callable
from datetime import datetime, tzinfo
from functools import wraps
from pathlib import Path
from typing import Any

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.phrases import quoted
from millwatch.offline.text.units import iso_time, parse_duration
from millwatch.service.cli.flags.config import DEFAULT_FILE, config_option, usual_config
from millwatch.service.cli.flags.sections import stacked

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FLAGS = (
    click.option(
        "--url", metavar="URL", help="The daemon [MILLWATCH_URL, or http://127.0.0.1:9840]."
    ),
    config_option(help=f"Its configuration [{DEFAULT_FILE}, if it is there]."),
    click.option("--token-file", type=_FILE, help="Holds its token [MILLWATCH_TOKEN]."),
    click.option("--ca-file", type=_FILE, help="Its certificate, or that of a private authority."),
)
place_flags = stacked(
    [
        click.option("--area", metavar="NAME", help="Only this area's."),
        click.option("--line", metavar="NAME", help="Only this line's."),
    ]
)


def _zone(name: str) -> tzinfo:
    from millwatch.offline.text.timezones import find_zone  # which --help can do without

    return find_zone(name)


zone_flag = click.option(
    "--timezone",
    "zone",
    type=_zone,
    metavar="ZONE",
    help="Of times that name none, and of those shown [this computer's].",
)


def daemon_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass them as `daemon: Client`."""

    @wraps(command)
    def with_daemon(url: str | None, config: Path | None, **values: Any) -> Any:
        from millwatch.service.outputs.web.client import Client

        if not url and not config:
            url = os.environ.get("MILLWATCH_URL")
            config = None if url else usual_config()
        daemon = Client.connect(url, config, values.pop("token_file"), values.pop("ca_file"))
        return command(daemon=daemon, **values)

    return stacked(_FLAGS)(with_daemon)


class ListingGroup(click.Group):
    """A group that runs `list` when no command is named, and lets flags come before one."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = [each for each in self.commands["list"].params if isinstance(each, click.Option)]
        with_value = {name for option in options if not option.is_flag for name in option.opts}
        at = 0
        while at < len(args) and args[at].startswith("-"):
            at += 2 if args[at] in with_value else 1
        if at < len(args):
            args = [args[at], *args[:at], *args[at + 1 :]]
        elif not set(args) & set(ctx.help_option_names) and (args or not ctx.resilient_parsing):
            args = ["list", *args]
        return super().parse_args(ctx, args)


def to_the_second(iso: str | None) -> str:
    return f"{datetime.fromisoformat(iso):%Y-%m-%dT%H:%M:%SZ}" if iso else ""


def read_time(text: str, zone: tzinfo | None, *, ahead: bool, base: float | None = None) -> float:
    """A date or a time in `zone` or else this computer's, or a duration from `base` or else now."""
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        pass
    try:
        span = parse_duration(text)
        seconds = (base or time.time()) + (span if ahead else -span)
        iso_time(seconds)
    except (InputError, OverflowError):
        raise InputError(
            f'{quoted(text)} is not a time: give one such as "2026-03-01 06:00", or 8h'
        ) from None
    return seconds


def local_time(iso: str, zone: tzinfo | None) -> str:
    return f"{datetime.fromisoformat(iso).astimezone(zone):%Y-%m-%d %H:%M %Z}"
