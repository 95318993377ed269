"""The tables of the configuration file, as typed values."""

import math
import re
import socket
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    model_validator,
)

from detectors.errors import InputError
from detectors.words import state_number
from offline.globs import glob_regex
from offline.units import DAY, MONTH, parse_budget, parse_duration
from service import decoders
from service.broker import EmbeddedSettings
from service.cluster.settings import ClusterSettings
from service.decoders import DecoderSettings
from service.fields import Texts
from service.mqtt.settings import BrokerSettings
from service.notify.receivers import typed_table
from service.notify.table import NotifyTable
from service.web.settings import WebSettings

DEFAULT_TOPICS = ("plant/{machine}/data", "plant/{machine}/{signal}")


def _duration(value: Any) -> Any:
    if not isinstance(value, str):
        raise InputError('give a duration in quotes, with its unit, such as "90s" or "30d"')
    return parse_duration(value)


def _budget(value: Any) -> Any:
    return parse_budget(str(value))


def _duration_or(*words: str) -> BeforeValidator:
    def parse(value: Any) -> Any:
        try:
            return _WORDS[value] if value in words else _duration(value)
        except InputError as error:
            raise InputError(f"{error}; or write {' or '.join(map(_quoted, words))}") from None

    return BeforeValidator(parse)


def _quoted(word: str) -> str:
    return f'"{word}"'


def _composed(texts: tuple[str, ...]) -> tuple[str, ...]:
    """macOS may save an accent apart from its letter."""
    return tuple(normalize("NFC", text) for text in texts)


def _states(value: Any) -> Any:
    states = value if isinstance(value, list) else [value]
    return [state_number(state) if isinstance(state, str) else state for state in states]


def _page_url(value: Any) -> Any:
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./%~-]*)?", str(value)):
        raise InputError('give the address that people open, such as "https://mill.example:9840"')
    return value.rstrip("/")


def _bounds(value: Any) -> Any:
    if isinstance(value, list) and len(value) == 2:
        return {"low": value[0], "high": value[1]}
    if not isinstance(value, dict):
        raise InputError("give { low = 1.5, high = 6 }, or one of the two")
    return value


_WORDS = {"auto": None, "never": math.inf, "forever": math.inf}
Duration = Annotated[float, BeforeValidator(_duration)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)


class Limits(decoders.Limits):
    """The `[limits]` table."""

    machines: int = Field(default=10_000, gt=0, strict=True)
    signals: int = Field(default=500, gt=0, le=10_000, strict=True)


class Bounds(_Table):
    """The values that a signal must stay between."""

    low: float = Field(default=-math.inf, strict=True)
    high: float = Field(default=math.inf, strict=True)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.low < self.high:
            raise InputError("low must be below high")
        return self


class MachineTable(_Table):
    """A `[[machine]]` table. Only the keys that it sets override those of earlier tables."""

    match: Annotated[Texts, AfterValidator(_composed)] = Field(default=("*",), min_length=1)
    profile: Path | None = None
    false_checks: Annotated[float, BeforeValidator(_budget)] = MONTH
    mtbf: Annotated[float | None, BeforeValidator(_duration), Field(gt=0)] = None
    failure_model: Path | None = None
    state_signal: str | None = None
    stopped: Annotated[tuple[FiniteFloat, ...] | None, BeforeValidator(_states)] = None
    settle: Annotated[float | None, BeforeValidator(_duration)] = None
    period: Annotated[float | None, BeforeValidator(_duration), Field(gt=0)] = None
    spikes: bool = False
    limits: dict[str, Annotated[Bounds, BeforeValidator(_bounds)]] = {}
    close_after: Annotated[float, _duration_or("never"), Field(gt=0)] = math.inf
    age: Duration = 0.0
    wait: Annotated[Duration, Field(le=DAY)] = 0.0
    silence: Annotated[float | None, _duration_or("auto", "never"), Field(gt=0)] = None

    @model_validator(mode="after")
    def _one_failure_law(self) -> Self:
        if self.mtbf and self.failure_model:
            raise InputError("mtbf and failure_model both say how machines fail: keep one")
        return self

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return glob_regex(self.match)


class SourceTable(_Table):
    """A `[[source]]` table. With no `broker` it reads from the embedded one."""

    broker: BrokerSettings | None = None
    decoder: DecoderSettings

    @model_validator(mode="before")
    @classmethod
    def _sort_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        broker = {key: table[key] for key in table if key in BrokerSettings.model_fields}
        decoder = {key: table[key] for key in table if key not in broker}
        return {"broker": broker or None, "decoder": decoder}


class Tables(WebSettings):
    """The whole file."""

    state_dir: Path = Path("state")
    profile: Path | None = None
    retention: Annotated[float, _duration_or("forever"), Field(ge=1)] = 365 * DAY
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    page_url: Annotated[str | None, BeforeValidator(_page_url)] = None
    limits: Limits = Limits()
    broker: EmbeddedSettings | None = None
    cluster: ClusterSettings | None = None
    source: tuple[SourceTable, ...] = Field(default=(), max_length=1000)
    machine: tuple[MachineTable, ...] = Field(default=(), max_length=10_000)
    notify: tuple[Annotated[NotifyTable, BeforeValidator(typed_table)], ...] = Field(
        default=(), max_length=100
    )

    @property
    def page(self) -> str:
        """Where a person on another computer finds the page."""
        if self.page_url is None and self.host in ("0.0.0.0", "::"):
            return f"{self.url.partition(':')[0]}://{socket.gethostname()}:{self.port}"
        return self.page_url or self.url

    @property
    def web(self) -> WebSettings:
        return WebSettings.model_construct(
            **{k: getattr(self, k) for k in WebSettings.model_fields}
        )

    @property
    def sources(self) -> tuple[SourceTable, ...]:
        """The sources that are given, and the default one if the embedded broker has none."""
        wanted = self.broker is not None or not self.source
        if wanted and all(source.broker for source in self.source):
            return (*self.source, SourceTable.model_validate({"topic": DEFAULT_TOPICS}))
        return self.source

    @property
    def embedded(self) -> EmbeddedSettings | None:
        if self.cluster or all(source.broker for source in self.sources):
            return None
        return self.broker or EmbeddedSettings()
