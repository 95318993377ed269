"""What one cell holds, for the guesses that are made from a few rows."""

import re
import unicodedata
from enum import IntEnum, auto
from functools import lru_cache

from millwatch.detectors.words import switch_number
from millwatch.offline.files.cells.numbers import is_number
from millwatch.offline.files.cells.stamps import is_stamp
from millwatch.offline.records import vocabulary
from millwatch.offline.text.escaping import plain_text


class Kind(IntEnum):
    BLANK = auto()  # or a word that stands in for a missing value
    NUMBER = auto()  # or a switch word
    TIME = auto()
    TEXT = auto()


_ONES = str.maketrans("023456789", "1" * 9)


def kind_of(cell: str) -> Kind:
    return Kind.TEXT if len(cell) > 100 else _kind_of_shape(cell.translate(_ONES))


@lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> Kind:
    """The kind does not depend on which digits a cell has, so a column has few shapes."""
    if vocabulary.is_status(cell):
        return Kind.BLANK
    if is_stamp(cell):
        return Kind.TIME
    return Kind.NUMBER if is_number(cell) or switch_number(cell) is not None else Kind.TEXT


def clean_name(cell: str) -> str:
    """A machine's or a signal's name: composed accents, and no control characters."""
    visible = re.sub(r"\x1b\[[0-9;]*m", "", plain_text(cell.strip()))
    return unicodedata.normalize(
        "NFC", re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", visible)
    ).strip()
