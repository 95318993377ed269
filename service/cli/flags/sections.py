"""Flags in titled sections, so that the few that matter come first in a long help."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Flag(click.Option):
    def __init__(self, *args: Any, title: str, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.title = title


def section(title: str) -> Callable[..., Decorator]:
    """A `click.option` whose flags stand under this title in the help of a `Sectioned` command."""
    return lambda *names, **settings: click.option(*names, cls=_Flag, title=title, **settings)


def stacked(flags: Iterable[Decorator]) -> Decorator:
    """Several flags as one decorator. The help lists them in this order."""
    backwards = list(flags)[::-1]
    return lambda command: reduce(lambda flagged, add: add(flagged), backwards, command)


def flag_name(parameter: str) -> str:
    return "--" + parameter.replace("_", "-")


def flag(metavar: str | None, text: str, **more: Any) -> dict[str, Any]:
    """The settings of one flag of a `flag_table`."""
    return {"metavar": metavar, "help": text, **more}


def flag_table(title: str, table: Mapping[str, Mapping[str, Any]], prefix: str = "") -> Decorator:
    """A section of flags, from their settings by parameter."""
    return stacked(section(title)(flag_name(prefix + name), **table[name]) for name in table)


class Sectioned(click.Command):
    """Sections come in the order of their first flags. Plain flags stand under Options."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                title = param.title if isinstance(param, _Flag) else "Options"
                sections.setdefault(title, []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
