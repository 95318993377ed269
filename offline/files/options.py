"""What the user may say about a file. Whatever is left unset is worked out from the file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from millwatch.detectors.errors import InputError
from millwatch.offline.text.phrases import listed, quoted

# Given as a column's name, it says that the file has no such column.
NONE = "none"

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "row_order": ("oldest-first", "newest-first"),
    "decimal": (".", ","),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    """One field for each flag of the commands that read a file."""

    machine_column: str | None = None
    machine: str | None = None
    split: str | None = None
    timezone: str | None = None
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    time_column: tuple[str, ...] = ()
    time_format: str | None = None
    date_order: str | None = None
    row_order: str | None = None
    signal_column: str | None = None
    value_column: str | None = None
    quality_column: str | None = None
    good_quality: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    text_signal: tuple[str, ...] = ()
    hex: tuple[str, ...] = ()
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    data_line: int | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From keywords, where one value may stand for a list of one."""
        defaults = {each.name: each.default for each in fields(cls)}
        options = dict(given)
        for name, value in given.items():
            if name not in defaults:
                raise InputError(f"{name} is not an option: choose from {', '.join(defaults)}")
            if defaults[name] == ():
                several = isinstance(value, Iterable) and not isinstance(value, str)
                options[name] = tuple(map(str, value if several else [value]))
            elif value is not None and name in CHOICES and value not in CHOICES[name]:
                raise InputError(f"{name} is {quoted(value)}: choose from {listed(CHOICES[name])}")
        return cls(**options)
