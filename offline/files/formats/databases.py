"""What InfluxDB and Prometheus take in and give out, and SenML, as the points of series."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from millwatch.detectors.errors import InputError
from millwatch.detectors.words import switch_number
from millwatch.offline.files.formats.series import Point, Tags
from millwatch.offline.files.formats.table import valid_utf8
from millwatch.offline.files.formats.text import Text
from millwatch.offline.files.notes import Notes
from millwatch.offline.records import line_protocol, senml, vocabulary
from millwatch.offline.records.epochs import epoch_seconds
from millwatch.offline.text.phrases import listed, quoted

_SCRAPED = re.compile(r'# TYPE [\w:]+ [a-z]+$|[\w:]+\{\w+=".*\} \S')


def is_line_protocol(text: Text) -> bool:
    """Most of the first lines must be, since a title such as `Logger id=7` is too.

    So is a log's `2026-03-13T08:00:00Z flow=1`, but no measurement is named by a time.
    """
    lines = list(line_protocol.lines("\n".join(text.head[:200])))
    return 2 * sum(bool(line and not line[0][0].isdigit()) for _, _, line in lines) > len(lines)


def is_scrape(text: Text) -> bool:
    return any(map(_SCRAPED.match, text.head[:3]))


def line_points(text: Text, notes: Notes) -> Iterator[Point]:
    for number, chunk in text.chunks():
        lines, at = chunk.decode(), 0
        for start, _, line in line_protocol.lines(lines):
            number, at = number + lines.count("\n", at, start), start
            if line:
                yield from _field_points(number, line_protocol.record(line))
            else:
                notes.skip("malformed", 1, f"{notes.place(number)} is not line protocol")


def scraped_points(text: Text, notes: Notes) -> Iterator[Point]:
    """Prometheus's text format, as an exporter or /federate gives it."""
    from prometheus_client.parser import text_string_to_metric_families

    for first, chunk in text.chunks():
        for number, line in enumerate(chunk.decode().split("\n"), start=first):
            try:
                families = list(text_string_to_metric_families("" if line[:1] == "#" else line))
            except (ValueError, IndexError):
                notes.skip("malformed", 1, f"{notes.place(number)} is not a sample")
                continue
            for name, labels, value, time, *_ in (s for f in families for s in f.samples):
                yield Point(number, name, _tags(labels), _cell(time), _cell(value))


def answer_points(documents: Iterable[tuple[int, Any]], notes: Notes) -> Iterator[Point]:
    """The points of answers to queries, or of SenML packs."""
    for line, document in documents:
        try:
            if type(document) is list:
                yield from _senml_points(line, document)
            elif "results" in document:
                yield from _influx_points(line, document, notes)
            else:
                yield from _prometheus_points(line, document, notes)
        except InputError as error:
            raise notes.error(str(error), line) from None
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            raise notes.error("this is not a whole answer to a query of readings", line) from None


def _senml_points(line: int, pack: list[Any]) -> Iterator[Point]:
    for (name, time, value), _ in senml.with_units(pack):
        stamp = _time(time) if time >= senml.RELATIVE else ""
        yield Point(line, _cell(name) or "value", (), stamp, _cell(value))


def _prometheus_points(line: int, answer: dict[str, Any], notes: Notes) -> Iterator[Point]:
    if answer.get("status") == "error":
        raise InputError(f"the query failed: {quoted(answer.get('error'))}")
    for warning in answer.get("warnings", ()):
        notes.warn("answer", f"Prometheus warned {quoted(warning)}")
    result = answer["data"]["result"]
    lone = answer["data"]["resultType"] in ("scalar", "string")
    for series in [{"metric": {}, "value": result}] if lone else result:
        labels = dict(series["metric"])
        name, tags = _cell(labels.pop("__name__", None)) or "value", _tags(labels)
        for time, value in [series["value"]] if "value" in series else series.get("values", ()):
            yield Point(line, name, tags, _time(time), _cell(value))
        histograms = len(series.get("histograms", ())) + ("histogram" in series)
        notes.skip("not_a_number", histograms, f"{quoted(name)} is a histogram")


def _influx_points(line: int, answer: dict[str, Any], notes: Notes) -> Iterator[Point]:
    for result in answer["results"]:
        if "error" in result:
            raise InputError(f"the query failed: {quoted(result['error'])}")
        for series in result.get("series", ()):
            rows = [dict(zip(series["columns"], row, strict=True)) for row in series["values"]]
            # Without GROUP BY, tags are columns like the fields. Only their text tells them apart.
            labels = {
                name
                for name in series["columns"]
                if name not in ("time", "Quality")
                if name in vocabulary.MACHINE_TAGS or any(_is_label(row[name]) for row in rows)
            }
            for row in rows:
                tags = series.get("tags", {}) | {name: row.pop(name) for name in labels}
                record = {"name": series["name"], "tags": tags, "timestamp": row.pop("time")}
                yield from _field_points(line, record | {"fields": row})
            if labels:
                notes.decisions["tags"] = f"text taken as tags: {listed(sorted(labels), 5)}"


def _is_label(cell: object) -> bool:
    return type(cell) is str and switch_number(cell) is None


def _field_points(line: int, record: dict[str, Any]) -> Iterator[Point]:
    """Telegraf gives an OPC UA value's status in the field Quality."""
    tags, time, fields = _tags(record["tags"]), _time(record["timestamp"]), record["fields"]
    quality = _cell(fields.pop("Quality")) if type(fields.get("Quality")) is str else ""
    for key, value in fields.items():
        yield Point(line, _cell(f"{record['name']}.{key}"), tags, time, _cell(value), quality)


def _tags(labels: Mapping[str, Any]) -> Tags:
    return tuple(sorted((_cell(tag), _cell(text)) for tag, text in labels.items() if text))


def _time(raw: Any) -> str:
    """Each count is brought to seconds, since the lines of one file may differ in precision."""
    with suppress(TypeError, ValueError):
        return repr(epoch_seconds(raw if type(raw) is int else float(raw)))
    return _cell(raw)


def _cell(value: object) -> str:
    return "" if value is None else valid_utf8(str(value))
