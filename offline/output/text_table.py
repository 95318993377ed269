"""A table for a terminal."""

import re
from collections.abc import Iterable, Sequence

from millwatch.offline.text.escaping import printable

_NUMBER = re.compile(r"([-+<]?\d[\d,.]*(e[-+]\d+)?%?|-)?")


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], indent: str = "") -> str:
    """Nothing is cut or wrapped, so that a name can be copied. Numbers line up on the right."""
    from rich.cells import cell_len  # slow for --help

    columns = []
    for position, cells in enumerate(zip(header, *rows, strict=True)):
        shown = [printable(cell) for cell in cells]
        width = max(map(cell_len, shown))
        pad = str.rjust if position and all(map(_NUMBER.fullmatch, shown[1:])) else str.ljust
        columns.append([pad(cell, width + len(cell) - cell_len(cell)) for cell in shown])
    return "\n".join((indent + "  ".join(line)).rstrip() for line in zip(*columns, strict=True))
