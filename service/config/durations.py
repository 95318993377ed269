"""Durations and budgets, as the configuration writes them."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import parse_budget, parse_duration


def read_duration(value: Any) -> Any:
    if not isinstance(value, str):
        raise InputError('give a duration in quotes, with its unit, such as "90s" or "30d"')
    return parse_duration(value)


def read_budget(value: Any) -> Any:
    return parse_budget(str(value))


def duration_or(*words: str) -> BeforeValidator:
    def parse(value: Any) -> Any:
        try:
            return _WORDS[value] if value in words else read_duration(value)
        except InputError as error:
            raise InputError(f"{error}; or write {' or '.join(map(_quoted, words))}") from None

    return BeforeValidator(parse)


def _quoted(word: str) -> str:
    return f'"{word}"'


_WORDS = {"auto": None, "never": math.inf, "forever": math.inf}
Duration = Annotated[float, BeforeValidator(read_duration)]
