"""From a source's `format` to its reader."""

from typing import Self

from pydantic import field_validator, model_validator

from millwatch.detectors.errors import InputError
from millwatch.service.decoders.formats.auto import AutoReader
from millwatch.service.decoders.formats.mapped import MappedReader
from millwatch.service.decoders.formats.presets import PRESETS
from millwatch.service.decoders.reader import Reader
from millwatch.service.decoders.settings import ReaderSettings

FORMATS = ("auto", *PRESETS)


class DecoderSettings(ReaderSettings):
    """How one source's topics and payloads become readings."""

    @field_validator("format")
    @classmethod
    def _format_is_known(cls, name: str) -> str:
        if name not in FORMATS:
            raise InputError(f'"{name}" is not a format: choose from {", ".join(FORMATS)}')
        return name

    @model_validator(mode="after")
    def _settings_suit_the_format(self) -> Self:
        resolve(self)
        return self


def resolve(settings: ReaderSettings) -> tuple[type[Reader], ReaderSettings]:
    """The reader for the settings, and the settings with its preset's defaults filled in."""
    name = "json" if settings.format == "auto" and settings.mapping else settings.format
    if settings.rebirth and name not in ("auto", "sparkplug"):
        raise InputError('rebirth is for format = "sparkplug": remove it from this source')
    if (settings.columns or settings.separator) and name != "csv":
        raise InputError('columns and separator are for format = "csv": set that, or remove them')
    named = [column for column in settings.columns if column]
    if len(set(named)) < len(named):
        raise InputError('columns has a name twice: write "" for a cell that is not wanted')
    if name == "auto":
        return AutoReader, settings
    preset = PRESETS[name]
    if settings.mapping and not issubclass(preset.reader, MappedReader):
        raise InputError(f'format "{name}" takes no mapping: use machine, signal or split')
    return preset.reader, preset.under(settings)
