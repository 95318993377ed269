"""Rows that are not readings: ragged ones, remarks, totals and headers that come again."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from millwatch.offline.files.cells.kinds import clean_name
from millwatch.offline.files.columns import Column
from millwatch.offline.files.formats.table import LINE, WIDTH
from millwatch.offline.files.layout.roles import Layout
from millwatch.offline.files.notes import Notes
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import counted


class RowFilter:
    def __init__(
        self, columns: Sequence[Column], layout: Layout, valued: Sequence[Column], notes: Notes
    ) -> None:
        self._columns, self._notes, self._timed = columns, notes, bool(layout.times)
        self._named = bool(layout.machine or layout.signal or layout.cycle)
        self._valued = [column.key for column in valued]
        # A row may end early where the columns are often empty. Elsewhere it has lost a cell, and
        # there is no telling which.
        full = [c.index for c in columns if c.sample.count() >= 0.9 * len(c.sample)]
        self._least = 0 if len(layout.times) > 1 else max(full, default=-1) + 1

    def sound_rows(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """The chunk without the rows whose cells may have slipped into the wrong columns."""
        ragged = ~chunk[WIDTH].is_between(self._least, len(self._columns))
        if not ragged.any():
            return chunk
        rows = chunk.filter(ragged)
        rows = rows.filter(~self.remarks(rows, np.ones(rows.height, dtype=np.bool_)))
        if rows.height:
            self._notes.skip(
                "ragged_row",
                max(rows.height, sum(rows[key].count() for key in self._valued)),
                f"{self._notes.place(rows[LINE][0])} has {counted(rows[WIDTH][0], 'cell')}, "
                f"not {len(self._columns)}",
            )
        return chunk.filter(~ragged)

    def remarks(self, chunk: pl.DataFrame, untimed: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which rows are comments, totals or the header again. None of them has a time."""
        found = np.zeros(chunk.height, dtype=np.bool_)
        cells = pl.exclude(LINE, WIDTH)
        if not self._timed and self._named:
            # `count` or `#1` may be a name here, so only a row without a number is a remark.
            numbers = pl.col(self._valued).str.contains(r"\d").fill_null(False)
            untimed = chunk.select(~pl.any_horizontal(numbers)).to_series().to_numpy()
        elif not self._timed:
            worded = pl.all_horizontal(cells.cast(pl.Float64, strict=False).is_null())
            leading = pl.coalesce(cells).str.contains(r"^\s*[^\d\s.+-]")
            untimed = chunk.select((worded | leading).fill_null(False)).to_series().to_numpy()
        if not untimed.any():
            return found
        rows = chunk.filter(untimed).with_columns(cells.cast(pl.String))
        first = rows.select(pl.coalesce(cells).str.strip_chars()).to_series()
        totals = [word for word in first.unique().head(100) if word and vocabulary.TOTAL.fits(word)]
        comment = first.str.contains(r"^(#|//|[-=_]{3})") & ~first.str.contains(
            r"^#(.*[!?]|N/?[AV])$"
        )
        found[untimed] = (
            (comment | first.is_in(totals) | self._headers(rows)).fill_null(False).to_numpy()
        )
        return found

    def _headers(self, rows: pl.DataFrame) -> pl.Series:
        """Files that were joined end to end repeat their header. It has to be the same one."""
        names = [column.name.casefold() for column in self._columns]
        cells = pl.exclude(LINE, WIDTH).str.strip_chars().str.to_lowercase()
        named = rows.select(pl.sum_horizontal(cells.is_in([n for n in names if n]))).to_series()
        headers = 2 * named >= max(sum(map(bool, names)), 1)
        distinct = rows.filter(headers).unique(pl.selectors.exclude(LINE), maintain_order=True)
        for *again, line, width in distinct.iter_rows():
            same = [clean_name(cell or "").casefold() for cell in again] == names
            if not same or width > len(names):
                raise self._notes.error(
                    "another table starts here, with other columns. Save each in a file of its own",
                    line,
                )
        return headers
