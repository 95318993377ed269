"""The keys of a `[[source]]` table that say how its messages are read."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    FiniteFloat,
    field_validator,
    model_validator,
)

from millwatch.detectors.errors import InputError
from millwatch.offline.curves.fit import check_settings
from millwatch.offline.text.patterns import split_pattern
from millwatch.offline.text.timezones import find_zone
from millwatch.offline.text.units import DAY
from millwatch.service.decoders.topics import topic_pattern
from millwatch.service.settings.fields import OneOrMore, Seconds, Table, Texts
from millwatch.service.settings.paths import LONGEST_NAME, Template, Templates


def _scale(value: Any) -> Any:
    return value if isinstance(value, dict | Scale) else {"factor": value}


Codes = Annotated[tuple[bool | int | str, ...], OneOrMore]


class Limits(Table):
    """Past these, a message or a part of it is skipped and counted."""

    payload_bytes: int = Field(default=8 << 20, gt=0)
    payload_parts: int = Field(default=500_000, gt=0)
    nesting: int = Field(default=32, gt=0, le=200)
    name_length: int = Field(default=256, gt=0, le=LONGEST_NAME)
    alias_bytes: int = Field(default=256 << 20, gt=0)
    # A day takes in every device whose zone is set wrongly.
    clock_ahead: Seconds = Field(default=DAY, ge=0, le=3650 * DAY)


class Scale(Table):
    """A reading is the value sent, times `factor`, plus `offset`."""

    factor: FiniteFloat = 1.0
    offset: FiniteFloat = 0.0


class Curve(Table):
    """How an array becomes signals. With no array `x` beside it, x is 0, 1, 2..."""

    x: str | None = None
    degree: int = Field(default=2, strict=True)
    span: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        check_settings(self.degree, self.span)
        return self


class JsonMapping(Table):
    """Where things are in a JSON payload. Of a list of paths, the first that is there counts."""

    records: Texts = ("",)
    where: dict[str, Codes] = Field(default_factory=dict)
    value: Texts = ()
    fields: Texts = ()
    ignore: Texts = ()
    time: Texts | None = None
    offset: Texts = ()
    offset_unit: Literal["s", "ms", "us", "ns"] | None = None
    quality: Texts = ()
    good: Codes = ()
    series: Texts = ()
    units: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _times_can_be_told(self) -> Self:
        Template([path for path in self.time or () if "{" in path])
        if bool(self.offset) != bool(self.offset_unit):
            raise InputError('give offset and offset_unit together, as in offset_unit = "ms"')
        return self


class ReaderSettings(Table):
    """Each key checked on its own. `formats.DecoderSettings` holds them against the format."""

    topic: Texts = ()
    format: str = "auto"
    machine: Templates = ()
    signal: Templates = ()
    split: str | None = None
    mapping: JsonMapping | None = None
    timezone: str = "UTC"
    time_format: str | None = None
    include: Texts = ()
    exclude: Texts = ()
    rename: dict[str, str] = Field(default_factory=dict)
    scale: dict[str, Annotated[Scale, BeforeValidator(_scale)]] = Field(default_factory=dict)
    words: dict[str, Annotated[FiniteFloat, Field(gt=-1e30, lt=1e30)]] = Field(default_factory=dict)
    text_signal: Texts = ()
    missing: Annotated[tuple[FiniteFloat | str, ...], OneOrMore] = ()
    hex: Texts = ()
    decimal: Literal[".", ","] | None = None
    columns: Texts = ()
    separator: str | None = Field(default=None, pattern=r'^[^"\r\n]$')
    curves: dict[str, Curve] = Field(default_factory=dict)
    rebirth: bool = False

    @field_validator("topic")
    @classmethod
    def _topics_are_patterns(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(topic_pattern(topic).text for topic in topics)

    @field_validator("split")
    @classmethod
    def _split_names_both(cls, text: str | None) -> str | None:
        if text:
            split_pattern(text)
        return text

    @field_validator("timezone")
    @classmethod
    def _zone_is_known(cls, name: str) -> str:
        find_zone(name)
        return name

    @field_validator("time_format")
    @classmethod
    def _spelling_gives_a_time(cls, spelling: str | None) -> str | None:
        if spelling is None:
            return None
        sample = datetime(2021, 11, 23, 16, 45, tzinfo=UTC)
        try:
            back = datetime.strptime(sample.strftime(spelling), spelling).replace(tzinfo=UTC)
        except Exception:  # strptime lets the errors of its regular expression through.
            back = None
        if back != sample:
            raise InputError(
                f'"{spelling}" does not spell a whole date and time: write it as for strptime, '
                'such as "%d.%m.%Y %H:%M:%S"'
            )
        return spelling
