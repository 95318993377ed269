"""CSV, TSV and their kin."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from millwatch.detectors.errors import InputError
from millwatch.offline.files import limits
from millwatch.offline.files.formats.header import Rows, find_body, find_header
from millwatch.offline.files.formats.table import CUT_OFF, Table, as_chunk, row_chunks
from millwatch.offline.files.formats.text import Text, count_byte
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.text.phrases import quoted

# On equal evidence the earlier one wins, since a comma may also be a decimal mark.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_LINES_IN_A_CELL = 20

# Between spaces, a date and its time of day are one cell, and so are their two names.
_SPACED_CELL = re.compile(
    r'"[^"]*"|date +time\b|\d+[-./]\w+[-./]\d+ +\d+:\d\S*(?: [AP]M\b)?|\S+', re.IGNORECASE
)


def delimited_table(text: Text, options: ReadOptions, notes: Notes) -> Table:
    if _is_quoted_whole(text.head):
        text.unquote_lines()
    separator = _given_separator(options.separator) or _guess_separator(text.head)
    header = find_header(_rows(text.head, 1, separator), options, notes)
    width = len(header.names)
    notes.decisions["--separator"] = (
        _SEPARATORS.get(separator, f"{quoted(separator)} between cells")
        if width > 1
        else "one column"
    )

    numeric: set[str] = set()

    def chunks() -> Iterator[pl.DataFrame]:
        for line, data in _whole_records(text, header.data_line, separator):
            chunk = _regular_chunk(line, data, separator, width, numeric)
            if chunk is None:
                yield from row_chunks(_rows(data.decode().split("\n")[:-1], line, separator), width)
            else:
                yield chunk

    return Table(header, chunks, "," if separator == ";" else None, numeric)


def _is_quoted_whole(head: list[str]) -> bool:
    """A spreadsheet that expected another separator saves each line as one cell."""
    lines = [line for line in head if line]
    return all(re.fullmatch(r'"(?:[^"]|"")*+"', line) for line in lines) and all(
        re.search(r"[,;\t]", line) for line in lines
    )


def _given_separator(given: str | None) -> str | None:
    separator = given and _SPELLED.get(given.lower(), given)
    if separator and (len(separator) != 1 or separator in '"\r\n\0' or not separator.isascii()):
        raise InputError(f"--separator {quoted(given)} is not one ASCII character, tab or space")
    return separator


def _guess_separator(head: list[str]) -> str:
    """The one under which the most cells are numbers and times."""
    if declared := re.fullmatch(r'"?sep=([!#-~\t])"?[,;\t]*', head[0], re.IGNORECASE):
        return declared[1]
    everything = "\n".join(head)
    bodies = {s: find_body(_rows(head, 1, s)) for s in "\t;|," if s == "\t" or s in everything}
    best = max(bodies, key=lambda separator: bodies[separator].weight)
    first, *others = (line for line in head if line.strip())
    if "," not in first and others and all(re.fullmatch(r"-?\d+(,\d+)?", o) for o in others):
        return "\t"  # one column, with decimal commas
    if bodies[best].width > 1:
        return best
    spaced = find_body(_rows(head, 1, " "))
    if spaced.weight > bodies[best].weight:
        return " "
    return best if bodies[best].weight else max(bodies, key=first.count)


def _rows(lines: list[str], first_line: int, separator: str) -> Rows:
    """The rows that are not blank. A stray quote harms only its own line."""
    rows: Rows = []
    index = 0
    while index < len(lines):
        line, taken = lines[index], 1
        if separator == " ":
            cells = [cell.strip('"') for cell in _SPACED_CELL.findall(line.removeprefix("# "))]
        elif '"' in line:
            cells, taken = _quoted_row(lines[index : index + _LINES_IN_A_CELL], separator)
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        if any(cells) and not line.startswith("```"):
            rows.append((first_line + index, cells))
        index += taken
    return rows


def _quoted_row(lines: list[str], separator: str) -> tuple[list[str], int]:
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        return next(reader), reader.line_num
    except csv.Error:
        mark = re.escape(separator)
        cell = rf'(?:^|(?<={mark}))(?: *+"([^"]*+)" *+(?={mark}|$)|([^{mark}]*+))'
        return [inside or bare for inside, bare in re.findall(cell, lines[0])], 1


def _whole_records(text: Text, first_line: int, separator: str) -> Iterator[tuple[int, bytes]]:
    """Chunks that do not end inside a quoted cell. The last one is marked if it is cut off."""
    line, held = first_line, b""
    for next_line, data in text.chunks(first_line):
        if 8 * len(held) > limits.CHUNK_BYTES and text.ended:
            whole = _end_of_last_record(held)
            yield line, held[:whole]
            held = held[whole:]
        line, held = next_line - held.count(b"\n"), held + data
    if not text.ended and _is_cut_off(held, separator):
        held = held[:-1] + CUT_OFF.encode() + b"\n"
    if held:
        yield line, held


def _end_of_last_record(data: bytes) -> int:
    """Where the quotes last balance. If that is far back, a quote is a stray one."""
    end, quotes = len(data), b'"' in data and count_byte(data, '"')
    for _ in range(_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end or len(data)
        start = data.rfind(b"\n", 0, end - 1) + 1
        end, quotes = start, quotes - data.count(b'"', start, end)
    return len(data)


def _is_cut_off(data: bytes, separator: str) -> bool:
    """Whether the last number lacks digits that every number above it has."""
    lines = data.rsplit(b"\n", 201)[-201:-1]
    *above, last = (line.rpartition(separator.encode())[2].strip() for line in lines)
    shapes = [re.fullmatch(rb"-?(\d+)[.,](\d+)", cell) for cell in above]
    cut = re.fullmatch(rb"-?(\d*)[.,]?(\d*)", last)
    if len(above) < 3 or not cut or not last:
        return False
    wholes = [len(shape[1]) for shape in shapes if shape]
    decimals = {len(shape[2]) for shape in shapes if shape}
    if len(wholes) < 0.9 * len(above):
        return False
    fixed = len(above) >= 30 and len(wholes) == len(above) and len(decimals) == 1
    return (fixed and len(cut[2]) < min(decimals)) or (
        not cut[2] and len(cut[1]) < min(wholes) and last != b"0"
    )


def _regular_chunk(
    line: int, data: bytes, separator: str, width: int, numeric: set[str]
) -> pl.DataFrame | None:
    """The quick way, for a chunk in which every line is one row with all its cells."""
    lines, mark = count_byte(data, "\n"), separator.encode()
    if separator == " " or b"`" in data or (b'"' in data and mark + b' "' in data):
        return None
    if count_byte(data, separator) != lines * (width - 1) or (width == 1 and b" " in data):
        return None
    keys = [str(index) for index in range(width)]
    for floats in [numeric, set()] if numeric else [set()]:
        schema = {key: pl.Float64 if key in floats else pl.String for key in keys}
        with suppress(pl.exceptions.PolarsError):
            cells = pl.read_csv(data, has_header=False, separator=separator, schema=schema)
            if cells.height == lines:
                return as_chunk(cells, line)
    return None
