"""From the text of a flag to its value."""

from collections.abc import Callable, Collection
from typing import Any

import click
from click.core import ParameterSource

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import parse_duration


class Parsed(click.ParamType[Any]):
    """A flag read by a function that raises `InputError`."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)


DURATION = Parsed("duration", parse_duration)


def flags_given(besides: Collection[str]) -> list[str]:
    """The flags on the present command line, apart from the parameters named."""
    context = click.get_current_context()
    return [
        option.opts[0]
        for option in context.command.params
        if isinstance(option, click.Option)
        and option.name not in besides
        and context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
    ]
