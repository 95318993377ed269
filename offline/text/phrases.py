"""Names and counts in a message, written the same way everywhere."""

from collections.abc import Iterable

from millwatch.offline.text.escaping import printable

_LONGEST = 60


def quoted(text: object) -> str:
    """A user's text, short and safe enough for a message."""
    whole = str(text)
    return f'"{printable(whole if len(whole) <= _LONGEST else whole[: _LONGEST - 3] + "...")}"'


def listed(names: Iterable[object], most: int = 8) -> str:
    """`"flow", "pressure" and 3 more`, or `none`."""
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + more or "none"


def unit_to_add(name: str, unit: str | None) -> str | None:
    """A signal's unit, unless its name ends with it already."""
    return None if name.rstrip(")] ").endswith((f"({unit}", f"[{unit}")) else unit


def counted(count: int, noun: str) -> str:
    """`1 check`, `1,200 checks`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
