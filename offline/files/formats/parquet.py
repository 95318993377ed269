"""Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import polars as pl

from millwatch.offline.files import limits
from millwatch.offline.files.cells.kinds import clean_name
from millwatch.offline.files.formats.table import Header, Table, as_chunk
from millwatch.offline.files.notes import Notes


def parquet_table(file: IO[bytes], notes: Notes) -> Table:
    """Columns of lists, structs and bytes are left out."""
    notes.decisions["format"], notes.line_word = "Parquet", "row"
    with _refusing(notes):
        scan = pl.scan_parquet(file)
        schema = scan.collect_schema()
        height = scan.select(pl.len()).collect().item()
    plain = {n: t for n, t in schema.items() if not t.is_nested() and t != pl.Binary}
    if not plain:
        raise notes.error("none of its columns holds plain numbers")
    notes.limit(len(plain), limits.COLUMNS, "columns")
    positions = {name: index for index, name in enumerate(schema)}
    text = scan.select(_as_text(pl.nth(positions[name]), plain[name]) for name in plain)

    def chunks() -> Iterator[pl.DataFrame]:
        step = 1 + 4 * limits.CHUNK_CELLS // len(plain)
        for start in range(0, height, step):
            with _refusing(notes):
                cells = text.slice(start, step).collect()
            yield as_chunk(cells, start + 1)

    names = ("" if name.startswith("__index_level_") else clean_name(name) for name in plain)
    return Table(Header(tuple(names)), chunks, ".")


def _as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Datetime) and kind.time_zone:
        return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ")
    if isinstance(kind, pl.Duration):
        column = column.dt.total_microseconds() / 1e6
    return column.cast(pl.String)


@contextmanager
def _refusing(notes: Notes) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        problem = str(error).partition("\n")[0]
        raise notes.error(f"the Parquet file is damaged or cut off ({problem})") from None
