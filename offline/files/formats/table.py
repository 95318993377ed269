"""The one shape into which every kind of file is brought: a header, and rows of text cells."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import polars as pl

from millwatch.offline.files import limits

# A chunk has a text column for each of the header's, called "0", "1"..., and these two.
LINE = "line"
WIDTH = "width"  # how many cells the row had in the file

# Put after the last cell of a file, if it seems to have been cut off.
CUT_OFF = " (cut off)"


@dataclass(frozen=True, slots=True)
class Header:
    """`labels` has all that stands above each column, such as a unit. `title` is what is higher."""

    names: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...] = ()
    title: tuple[str, ...] = ()
    data_line: int = 1
    line: int = 0  # of the names


@dataclass(frozen=True, slots=True)
class Table:
    """`chunks` starts a new pass at each call. `decimal` is the mark that the format suggests.

    Columns that are added to `numeric` may from then on come as floats, in a chunk where they hold
    nothing but plain numbers. That saves making text of them first.
    """

    header: Header
    chunks: Callable[[], Iterator[pl.DataFrame]]
    decimal: str | None = None
    numeric: set[str] = field(default_factory=set)
    # Options that the format settles, such as the role of a column.
    settled: Mapping[str, Any] = field(default_factory=dict)


def as_chunk(
    cells: pl.DataFrame, lines: pl.Series | int, widths: pl.Series | None = None
) -> pl.DataFrame:
    """A chunk from a frame of text, without its blank rows. `lines` may be only the first."""
    if isinstance(lines, int):
        lines = pl.int_range(lines, lines + cells.height, eager=True)
    chunk = cells.rename({name: str(index) for index, name in enumerate(cells.columns)})
    width = pl.lit(cells.width) if widths is None else widths
    chunk = chunk.with_columns(lines.cast(pl.Int64).alias(LINE), width.cast(pl.Int32).alias(WIDTH))
    if not all(cells.null_count().row(0)):
        return chunk
    return chunk.filter(pl.any_horizontal(pl.exclude(LINE, WIDTH).is_not_null()))


def row_chunks(rows: Iterable[tuple[int, list[str]]], width: int) -> Iterator[pl.DataFrame]:
    """Chunks from numbered rows of any length. Empty cells past the header's last do not count."""
    left, padding = iter(rows), [""] * width
    while some := list(islice(left, 1 + limits.CHUNK_CELLS // width)):
        columns = zip(*((cells + padding)[:width] for _, cells in some), strict=True)
        cells = pl.DataFrame({str(i): pl.Series(c, dtype=pl.String) for i, c in enumerate(columns)})
        widths = [len(row) if len(row) < width or any(row[width:]) else width for _, row in some]
        lines = pl.Series([line for line, _ in some])
        yield as_chunk(cells.select(pl.all().replace("", None)), lines, pl.Series(widths))


def valid_utf8(text: str) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
