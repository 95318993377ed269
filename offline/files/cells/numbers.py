"""Numbers as people and programs spell them."""

import re

import polars as pl

from millwatch.offline.records import vocabulary

_PLAIN = {
    **dict.fromkeys("\u2212\u2013\uff0d", "-"),
    **dict.fromkeys("\u00a0\u202f\u2009", " "),
    **{chr(0xFF10 + digit): str(digit) for digit in range(10)},
    "\uff0e": ".",
    "\u2019": "'",
}
_TO_PLAIN = str.maketrans(_PLAIN)

# Python and polars both read these patterns.
_NUMBER = (
    r"^'?(?P<before>[-+(]?) *(?P<digits>[.,]?[0-9]+(?:[.,' ][0-9]+)*\.?)"
    r"(?P<exponent>[eE][-+]?[0-9]+)?"
    r"(?:(?P<after>[-)])|(?P<unit> ?(?:[^\W\d_]|[°%‰℃℉])\S{0,11}| 1/\w+))?$"
)
_IS_NUMBER = re.compile(_NUMBER)

OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}


def is_number(cell: str) -> bool:
    """Not so for a tag such as `10FIC101`, though it starts like a number with a unit."""
    found = _IS_NUMBER.match(cell.translate(_TO_PLAIN))
    if not found or not (unit := found["unit"]):
        return bool(found)
    return unit.startswith(" ") or not found["digits"].isdigit() or vocabulary.is_unit(unit)


def plain_numbers(cells: pl.Series, mark: str) -> pl.Series:
    """The quick way, for cells with nothing but a number. Any other gives null."""
    if mark == ",":
        cells = cells.str.replace_many([".", ","], ["?", "."])
    return cells.cast(pl.Float64, strict=False)


def numbers_with_either_mark(cells: pl.Series) -> pl.Series:
    """For cells that cannot have a thousands mark, such as counts of seconds."""
    return cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def spelled_numbers(cells: pl.Series, mark: str) -> pl.DataFrame:
    """The `value` and `unit` of cells such as `(1,234.5)` or `4.2 bar`.

    `other_mark` is true for a cell that is a number only with the other decimal mark.
    """
    digits = pl.col("digits")
    bare = digits.str.replace_all(f"[{OTHER_MARK[mark]} ']", "").str.replace(",", ".", literal=True)
    size = (bare + pl.col("exponent").fill_null("")).cast(pl.Float64, strict=False)
    before, after = pl.col("before"), pl.col("after").fill_null("")
    negative = before.is_in(["-", "("]) | (after == "-")
    fits = digits.str.contains(vocabulary.DIGITS_BY_MARK[mark])
    return _parts(cells).select(
        value=pl.when(fits & ((before == "(") == (after == ")"))).then(
            pl.when(negative).then(-size).otherwise(size)
        ),
        unit=pl.col("unit").fill_null("").str.strip_chars(),
        other_mark=(
            ~fits & digits.str.contains(vocabulary.DIGITS_BY_MARK[OTHER_MARK[mark]])
        ).fill_null(False),
    )


def mark_evidence(cells: pl.Series) -> tuple[int, int, str | None]:
    """How many cells need a decimal point, how many a comma, and one like `1,234` if any."""
    digits = _parts(cells)["digits"].drop_nulls()
    point, comma = (digits.str.contains(vocabulary.DIGITS_BY_MARK[mark]) for mark in ".,")
    either = digits.filter(point & comma & digits.str.contains(",", literal=True))
    return int((point & ~comma).sum()), int((comma & ~point).sum()), next(iter(either), None)


def _parts(cells: pl.Series) -> pl.DataFrame:
    plain = cells.str.replace_many(list(_PLAIN), list(_PLAIN.values())).str.strip_chars()
    return plain.str.extract_groups(_NUMBER).struct.unnest()
