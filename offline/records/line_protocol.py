"""InfluxDB line protocol. Each line becomes a record as Telegraf's JSON has it."""

import re
from collections.abc import Iterator
from typing import Any

_NAME = r"(?:[^\\,= \n]++|\\.?)++"
_TAG_VALUE = r"(?:[^\\, \n]++|\\.?)*+"
_VALUE = r'(?:"(?:[^"\\]++|\\[\s\S])*+"|[^", \r\n]++)'
_LINE = re.compile(
    rf"(?P<name>(?:[^\\, \n]++|\\.?)++)(?P<tags>(?:,{_NAME}={_TAG_VALUE})*+)"
    rf" ++(?P<fields>{_NAME}={_VALUE}(?:,{_NAME}={_VALUE})*+)"
    r"(?: ++(?P<time>-?[0-9]{1,19}(?:\.[0-9]{1,9})?))?[ \t\r]*+(?:\n|\Z)"
)
_TAG = re.compile(rf",({_NAME})=({_TAG_VALUE})")
# A field's key, and its value as a whole number, as a decimal one, or as it stands.
_FIELD = re.compile(
    rf"({_NAME})=(?:([+-]?[0-9]{{1,20}})[iu]?(?![^,])"
    rf"|([+-]?[0-9]++\.[0-9]*+(?:[eE][+-]?[0-9]{{1,2}})?)(?![^,])|({_VALUE}))"
)
# Fields with no escapes, whose values are all numbers that a float holds as they are meant.
_NUMBERS = re.compile(
    r"(?:[^\\,=]++=(?:-?[0-9]++\.[0-9]++|(?:0|-?[1-9][0-9]{0,14}+)[iu]?)(?:,|\Z))++"
)
_BLANK = re.compile(r"(?:\s++|#[^\n]*+)*+")
_BOOLEANS = {"t": True, "T": True, "f": False, "F": False}
_LOOKS_LIKE = re.compile(r"^[^\n ]++(?:(?<=\\) [^\n ]*+)*+ ++(?:[^\n =]|(?<=\\) )++=", re.MULTILINE)


def is_line_protocol(text: str) -> bool:
    """Whether a line near the start has a name, a space and a field."""
    return bool(_LOOKS_LIKE.search(text, 0, 16_384))


def lines(text: str) -> Iterator[tuple[int, int, re.Match[str] | None]]:
    """Where each line starts and ends, and its parts for `record`, or None if it is broken."""
    at = 0
    while at < len(text) and (blank := _BLANK.match(text, at)) and (at := blank.end()) < len(text):
        line = _LINE.match(text, at)
        end = line.end() if line else text.find("\n", at) + 1 or len(text)
        yield at, end, line
        at = end


def record(line: re.Match[str]) -> dict[str, Any]:
    name, tags, text, _ = line.groups()
    labels = dict(_TAG.findall(tags))
    values = {
        key: float(decimal) if decimal else int(whole) if whole else _value(other)
        for key, whole, decimal, other in _FIELD.findall(text)
    }
    if "\\" in line[0]:
        name = _unescaped(name)
        labels = {_unescaped(key): _unescaped(value) for key, value in labels.items()}
        values = {_unescaped(key): value for key, value in values.items()}
    return {"name": name, "tags": labels, "fields": values, "timestamp": stamp(line)}


def stamp(line: re.Match[str]) -> int | str | None:
    time = line["time"]
    return int(time) if time and "." not in time else time


def fields(line: re.Match[str]) -> tuple[list[str], list[Any]]:
    """As in `record`, but sooner. A whole number may be a float, and a key may come twice."""
    if _NUMBERS.fullmatch(text := line["fields"]):
        parts = f"{text},".replace("i,", ",").replace("u,", ",").replace("=", ",").split(",")
        return parts[:-1:2], [*map(float, parts[1::2])]
    values = record(line)["fields"]
    return [*values], [*values.values()]


def _unescaped(text: str) -> str:
    return re.sub(r"\\([, =])", r"\1", text) if "\\" in text else text


def _value(text: str) -> object:
    if text.startswith('"'):
        return re.sub(r'\\(["\\])', r"\1", text[1:-1]) if "\\" in text else text[1:-1]
    return _BOOLEANS.get(text, text)
