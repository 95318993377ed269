"""Excel and OpenDocument workbooks. A sheet is held in memory whole."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO, Literal

import fastexcel
import polars as pl

from millwatch.offline.files import limits
from millwatch.offline.files.formats.header import Rows, find_body, find_header
from millwatch.offline.files.formats.table import Table, as_chunk
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.text.phrases import listed, quoted

_KINDS: tuple[Literal["string", "float"], ...] = ("string", "float")


def workbook_table(file: IO[bytes], options: ReadOptions, notes: Notes) -> Table:
    notes.line_word = "row"
    if zipfile.is_zipfile(file):
        _check_size(zipfile.ZipFile(file), notes)
    file.seek(0)
    try:
        book = fastexcel.read_excel(file.read())
        name = _sheet_name(book, options.sheet, notes)
        cells = _cells(book, name)
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        problem = str(error).partition("\n")[0]
        raise notes.error(f"it is not a workbook that can be read ({problem})") from None
    notes.decisions["--sheet"] = f"sheet {quoted(name)}"
    header = find_header(_head(cells), options, notes)

    def chunks() -> Iterator[pl.DataFrame]:
        step = 1 + limits.CHUNK_CELLS // cells.width
        for start in range(header.data_line - 1, cells.height, step):
            yield as_chunk(cells[start : start + step, : len(header.names)], start + 1)

    return Table(header, chunks)


def _check_size(archive: zipfile.ZipFile, notes: Notes) -> None:
    """One stray cell in the far corner makes a small sheet take more memory than there is."""
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise notes.error("it unpacks to over 1 GB. Save the sheet as CSV")
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        rows = columns = 0
        try:
            sheet = archive.open(name)
        except RuntimeError:
            raise notes.error("it is encrypted or damaged. Save the sheet as CSV") from None
        while data := sheet.read(limits.CHUNK_BYTES) + sheet.readline(200):
            letters = set(re.findall(rb' r="([A-Z]{1,4})\d', data))
            columns = max([columns, *map(_column_number, letters)])
            rows = max(
                [rows, *map(int, re.findall(rb' r="[A-Z]*(\d{1,12})"[^>]*[^/]><[vi]', data))]
            )
        if rows * columns > limits.WORKBOOK_CELLS:
            raise notes.error(
                f"a sheet spans {rows:,} rows by {columns:,} columns, over the limit of "
                f"{limits.WORKBOOK_CELLS:,} cells. Save it as CSV"
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_name(book: fastexcel.ExcelReader, given: str | None, notes: Notes) -> str:
    """The one given, or else the first that is about as full of readings as any."""
    names = book.sheet_names
    if given:
        found = [name for name in names if name.strip().casefold() == given.strip().casefold()]
        if not found:
            raise notes.error(f"--sheet {quoted(given)} is not among {listed(names, 20)}")
        return found[0]
    if len(names) == 1:
        return names[0]
    weights = {name: find_body(_head(_cells(book, name, 300))).weight for name in names}
    full = [name for name in names if 4 * weights[name] >= max(weights.values())]
    if not full:
        raise notes.error("it has no sheets")
    if full[1:]:
        notes.warn("sheets", f"only one sheet is read; give --sheet for {listed(full[1:], 4)}")
    return full[0]


def _cells(book: fastexcel.ExcelReader, name: str, height: int | None = None) -> pl.DataFrame:
    """Every cell as text. The library rounds numbers that it spells, so they are read apart."""
    text, numbers = (
        book.load_sheet(name, header_row=None, skip_rows=0, n_rows=height, dtypes=kind).to_polars()
        for kind in _KINDS
    )
    merged = []
    for words, exact in zip(text, numbers, strict=True):
        rounded = words.cast(pl.Float64, strict=False)
        lost = (rounded != exact).fill_null(False)
        merged.append(exact.cast(pl.String).zip_with(lost, words) if lost.any() else words)
    return pl.DataFrame(merged)


def _head(cells: pl.DataFrame) -> Rows:
    some = cells.head(min(limits.TITLE_LINES + 200, 20 + 50_000 // max(cells.width, 1)))
    rows = ([(cell or "").strip() for cell in row] for row in some.iter_rows())
    return [(line, row) for line, row in enumerate(rows, start=1) if any(row)]
