"""`millwatch preview --config FILE`: what each live message becomes."""

import json
import os
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import listed, quoted
from millwatch.offline.text.units import iso_time
from millwatch.service.cli.flags.listening import listen_until_stopped
from millwatch.service.config.file import group_sources, read_tables, state_signals
from millwatch.service.decoders import Decoded, Reason, Skip, build_decoder
from millwatch.service.fleet.window import Window
from millwatch.service.traffic.listener import Heard, listeners_of
from millwatch.service.transports.topic_filters import matcher

_PAYLOAD_SHOWN = 200


class _Printer:
    """Shows messages as the daemon takes them: without the readings that it has had before."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._window = as_json, Window()
        self._totals: Counter[str] = Counter()

    def show(self, batch: list[Heard]) -> None:
        for heard in batch:
            decoded = self._without_repeats(heard.decoded)
            heard = heard._replace(decoded=decoded)
            readings = sum(len(row.values) for row in decoded.rows)
            self._totals.update(messages=1, readings=readings, skipped=len(decoded.skips))
            lines = map(json.dumps, _for_scripts(heard)) if self._as_json else _for_people(heard)
            click.echo("".join(f"{line}\n" for line in lines), nl=False)
        self._window.close_batch(0, len(batch), 0)

    def finish(self) -> None:
        totals = self._totals
        summary = ", ".join(
            f"{key}: {totals[key]:,}" for key in ("messages", "readings", "skipped")
        )
        click.echo(summary if totals else "No message came. Check the topic.", err=True)

    def _without_repeats(self, decoded: Decoded) -> Decoded:
        rows, timed, skips = [], [], list(decoded.skips)
        for row, own_time in zip(decoded.rows, decoded.timed, strict=True):
            if not own_time or self._window.admit(repr(row).encode()):
                rows.append(row)
                timed.append(own_time)
            else:
                detail = "the same reading has come before"
                skips += [Skip(Reason.REPEAT, row.machine, name, detail) for name in row.signals]
        return replace(decoded, rows=rows, timed=timed, skips=skips)


def preview_live(config: Path, as_json: bool, duration: float | None, count: int | None) -> None:
    printer = _Printer(as_json)
    listen_until_stopped(listeners_of(config), printer.show, duration, count)
    printer.finish()


def preview_messages(
    config: Path | None, as_json: bool, topic: str, file: str | None, texts: Sequence[str]
) -> None:
    """With no configuration, they are read as by a daemon that has none."""
    tables, payloads = read_tables(config), list(map(os.fsencode, texts))
    connections = group_sources(tables, state_signals(tables))
    decoders = [build_decoder(each, tables.limits) for c in connections for each in c.decoders]
    if not (fitting := [decoder for decoder in decoders if matcher(decoder.filters)(topic)]):
        topics = listed(text for connection in connections for text in connection.topics)
        advice = "" if config else ". Give others in a --config"
        raise InputError(f"--topic {quoted(topic)} fits none of the topics: {topics}{advice}")
    if file:
        with click.open_file(file, "rb") as stream:
            payloads.append(stream.read(tables.limits.payload_bytes + 1))
    printer = _Printer(as_json)
    for payload in payloads:
        printer.show(
            [Heard(topic, payload, d.decode(topic, payload, time.time())) for d in fitting]
        )
    printer.finish()


def _for_scripts(heard: Heard) -> Iterator[dict[str, Any]]:
    for row in heard.decoded.rows:
        for signal, value in zip(row.signals, row.values, strict=True):
            place = {"machine": row.machine, "signal": signal, "time": iso_time(row.time)}
            yield {"type": "reading", **place, "value": value, "topic": heard.topic}
    for skip in heard.decoded.skips:
        yield {"type": "skip", **skip._asdict(), "topic": heard.topic}
    for warning in _warnings(heard.decoded):
        yield {"type": "warning", "detail": warning, "topic": heard.topic}


def _for_people(heard: Heard) -> Iterator[str]:
    decoded = heard.decoded
    payload = heard.payload[:_PAYLOAD_SHOWN].decode(errors="backslashreplace")
    more = f"... ({len(heard.payload):,} bytes)" if len(heard.payload) > _PAYLOAD_SHOWN else ""
    yield f"{click.style(printable(heard.topic), bold=True)}  {printable(payload)}{more}"
    for row, timed in zip(decoded.rows, decoded.timed, strict=True):
        when = iso_time(row.time) + ("" if timed else " (arrival)")
        readings = zip(row.signals, row.values, strict=True)
        values = "  ".join(f"{signal}={value:.10g}" for signal, value in readings)
        yield click.style(printable(f"  {row.machine}  {when}  {values}"), fg="green")
    notes = [f"skipped {s.signal or 'it'} ({s.reason}): {s.detail}" for s in decoded.skips]
    notes += _warnings(decoded)
    yield from (click.style(printable(f"  {note}"), fg="yellow") for note in notes)


def _warnings(decoded: Decoded) -> list[str]:
    return [
        *([f"time not believed: {decoded.bad_time}"] if decoded.bad_time else []),
        *decoded.doubts,
        *(f"{machine} went offline" for machine in decoded.dead),
        *(f"the daemon would ask for a rebirth on {topic}" for topic, _ in decoded.requests),
    ]
