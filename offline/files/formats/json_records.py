"""JSON Lines, and JSON documents that hold a list of records."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import polars as pl

from millwatch.offline.files import limits
from millwatch.offline.files.cells.kinds import clean_name
from millwatch.offline.files.formats.databases import answer_points
from millwatch.offline.files.formats.series import Point, series_table
from millwatch.offline.files.formats.table import Header, Table, row_chunks, valid_utf8
from millwatch.offline.files.formats.text import Text
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.records import senml
from millwatch.offline.records.query_answers import answer_kind

Record = dict[str, str]
Decode = Callable[[str], Any]

# Keys that only hold the readings, and so are no part of their names.
_WRAPPERS = {"values", "fields", "payload", "tags", "data", "items", "records", "rows", "readings"}
_REMARK = ("//", "#", "```")

# Numbers stay text, so that they are read as they are in any other file.
_as_text = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False).decode


def looks_like_json(text: Text) -> bool:
    lines = (line for line in text.head if not line.lstrip().startswith(_REMARK))
    return bool(re.match(r'\s*(?:\[\s*){0,3}\{\s*["}]', "\n".join(islice(lines, 20))))


def json_table(text: Text, options: ReadOptions, notes: Notes) -> Table:
    """Nested keys are joined with dots. The records need not all have the same keys."""
    whole_lines = (line for line in text.head[:5] if line.startswith(("{", "[")))
    first = next((value for value in map(_parsed, whole_lines) if value is not None), None)
    in_lines = first is not None
    if not in_lines:
        first, notes.line_word = _document(text, _as_text, notes), "record"
    kind = "SenML" if senml.is_pack(first) else answer_kind(first)
    notes.decisions["format"] = kind or ("JSON Lines" if in_lines else "JSON")
    if kind and not in_lines:
        first = _document(text, json.loads, notes)

    def points(skips: Notes) -> Iterator[Point]:
        pages = _line_documents(text, json.loads, skips) if in_lines else [(1, first)]
        return answer_points(pages, skips)

    def records(skips: Notes) -> Iterable[tuple[int, Record]]:
        if not in_lines:
            return enumerate(_records(first, 0), start=1)
        lines = _line_documents(text, _as_text, skips)
        return ((line, record) for line, value in lines for record in _records(value, 0))

    return series_table(points, options, notes) if kind else _table(records, notes)


def _table(read: Callable[[Notes], Iterable[tuple[int, Record]]], notes: Notes) -> Table:
    """`read` starts a pass over the records, and counts bad lines in the notes it is given."""
    keys: dict[str, Any] = {}
    try:
        for line, record in read(notes):
            keys.update(record)
            notes.limit(len(keys), limits.COLUMNS, "keys", line)
    except RecursionError:
        raise notes.error(f"it is nested more than {limits.JSON_NESTING} deep") from None
    if not keys:
        raise notes.error("it has no readings")

    def chunks() -> Iterator[pl.DataFrame]:
        rows = ((n, [record.get(k, "") for k in keys]) for n, record in read(Notes(notes.name)))
        return row_chunks(rows, len(keys))

    return Table(Header(tuple(map(clean_name, keys))), chunks, ".")


def _parsed(line: str, decode: Decode = _as_text) -> Any:
    """Any line's object or list, or None."""
    line = line.strip().removesuffix(",")
    for attempt in (line, re.sub(r",\s*}$", "}", line) if line.endswith("}") else ""):
        try:
            value = decode(attempt)
        except (ValueError, RecursionError):
            continue
        return value if isinstance(value, dict | list) else None
    return None


def _line_documents(text: Text, decode: Decode, notes: Notes) -> Iterator[tuple[int, Any]]:
    for first_line, chunk in text.chunks():
        for number, line in enumerate(chunk.decode().split("\n"), start=first_line):
            if line.strip() in ("", "[", "]") or line.lstrip().startswith(_REMARK):
                continue
            if (value := _parsed(line, decode)) is None:
                notes.skip("malformed", 1, f"{notes.place(number)} is not a JSON object")
            else:
                yield number, value


def _document(text: Text, decode: Decode, notes: Notes) -> Any:
    data = bytearray()
    for _, chunk in text.chunks():
        data += chunk
        if len(data) > limits.JSON_DOCUMENT_BYTES:
            raise notes.error(
                f"one JSON document may have {limits.JSON_DOCUMENT_BYTES // 2**20} MB. "
                "Save it as JSON Lines"
            )
    try:
        return decode(re.sub(r"(?m)^(?://|```).*", "", data.decode()))
    except json.JSONDecodeError as error:
        raise notes.error(f"line {error.lineno} is not JSON: {error.msg}") from None
    except RecursionError:
        raise notes.error(f"it is nested more than {limits.JSON_NESTING} deep") from None
    except ValueError:
        raise notes.error("a number has too many digits") from None


def _records(value: Any, depth: int) -> Iterator[Record]:
    """A list of objects inside an object gives a record for each, with the outer keys added."""
    if depth > limits.JSON_NESTING:
        raise RecursionError
    if isinstance(value, list):
        for item in value:
            yield from _records(item, depth + 1)
    elif isinstance(value, dict):
        record: Record = {}
        batches: dict[str, list[Any]] = {}
        _flatten(value, "", record, batches, depth)
        if not batches:
            yield record
        for name, batch in batches.items():
            # ThingsBoard keeps each signal's readings under its name.
            outer = record if name.lower() in _WRAPPERS else {**record, "key": name}
            yield from (outer | inner for inner in _records(batch, depth + 1))


def _flatten(
    node: dict[str, Any], prefix: str, record: Record, batches: dict[str, list[Any]], depth: int
) -> None:
    if depth > limits.JSON_NESTING:
        raise RecursionError
    for key, value in node.items():
        name = valid_utf8(prefix + key)
        if key in _WRAPPERS and isinstance(value, str) and value.startswith(("{", "[")):
            value = _parsed(value) or value  # A bridge passes a device's JSON on as text.
        if isinstance(value, str):
            record[name] = valid_utf8(value)
        elif isinstance(value, dict):
            inner = prefix if key in _WRAPPERS else f"{name[: limits.NAME_LENGTH + 1]}."
            _flatten(value, inner, record, batches, depth + 1)
        elif not isinstance(value, list):
            record[name] = "" if value is None else str(value)
        elif value and isinstance(value[0], dict):
            batches[name] = value
        else:
            items = {str(index): item for index, item in enumerate(value)}
            _flatten(items, f"{name[: limits.NAME_LENGTH + 1]}.", record, batches, depth + 1)
