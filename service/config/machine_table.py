"""The `[[machine]]` table."""

import math
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    model_validator,
)

from millwatch.detectors.errors import InputError
from millwatch.detectors.words import state_number
from millwatch.offline.profiles.concerns import parse_stop_rule
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.units import DAY, MONTH
from millwatch.service.config.durations import Duration, duration_or, read_budget, read_duration
from millwatch.service.decoders.collector import LONGEST_UNIT
from millwatch.service.settings.fields import Label, Table, Text, Texts


def _composed(texts: tuple[str, ...]) -> tuple[str, ...]:
    """macOS may save an accent apart from its letter."""
    return tuple(normalize("NFC", text) for text in texts)


def _states(value: Any) -> Any:
    states = value if isinstance(value, list) else [value]
    return [state_number(state) if isinstance(state, str) else state for state in states]


def _stop_rule(text: str) -> str:
    if text:
        parse_stop_rule(text)
    return text


def _bounds(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 2:
        return {"low": value[0], "high": value[1]}
    if not isinstance(value, dict):
        raise InputError("give { low = 1.5, high = 6 }, or one of the two")
    return value


class Bounds(Table):
    """The values that a signal must stay between."""

    low: float = Field(default=-math.inf, strict=True)
    high: float = Field(default=math.inf, strict=True)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.low < self.high:
            raise InputError("low must be below high")
        return self


class MachineTable(Table):
    """A `[[machine]]` table. Only the keys that it sets override those of earlier tables."""

    match: Annotated[Texts, AfterValidator(_composed)] = Field(default=("*",), min_length=1)
    profile: Path | None = None
    false_checks: Annotated[float, BeforeValidator(read_budget)] = MONTH
    mtbf: Annotated[float | None, BeforeValidator(read_duration), Field(gt=0)] = None
    failure_model: Path | None = None
    conditions: Texts = ()
    direction: dict[str, Literal["up", "down"]] = Field(default={})
    least_change: dict[str, Annotated[float, Field(ge=0, lt=1e100, strict=True)]] = Field(
        default={}
    )
    stopped_when: Annotated[str, AfterValidator(_stop_rule)] = ""
    state_signal: str | None = None
    stopped: Annotated[tuple[FiniteFloat, ...] | None, BeforeValidator(_states)] = None
    settle: Annotated[float | None, BeforeValidator(read_duration)] = None
    period: Annotated[float | None, BeforeValidator(read_duration), Field(gt=0)] = None
    spikes: bool = False
    limits: dict[str, Annotated[Bounds, BeforeValidator(_bounds)]] = Field(default={})
    close_after: Annotated[float, duration_or("never"), Field(gt=0)] = math.inf
    age: Duration = 0.0
    wait: Annotated[Duration, Field(le=DAY)] = 0.0
    silence: Annotated[float | None, duration_or("auto", "never"), Field(gt=0)] = None
    warn_before: Annotated[float, duration_or("never"), Field(gt=0)] = DAY
    remind: Annotated[float, duration_or("never"), Field(ge=1)] = 4 * 3600.0
    units: dict[str, Annotated[Text, Field(max_length=LONGEST_UNIT)]] = Field(default={})
    area: Label = ""
    line: Label = ""

    @model_validator(mode="after")
    def _one_failure_law(self) -> Self:
        if self.mtbf and self.failure_model:
            raise InputError("mtbf and failure_model both say how machines fail: keep one")
        return self

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return glob_regex(self.match)
