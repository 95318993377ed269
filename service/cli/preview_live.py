"""`millwatch preview --config FILE`: what each live message becomes."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from offline.escaping import printable
from offline.units import iso_time
from service.cli.flags.listening import listen_until_stopped
from service.mqtt.guest import Heard, guests_of

_PAYLOAD_SHOWN = 200


def preview_live(config: Path, as_json: bool, duration: float | None, count: int | None) -> None:
    totals: Counter[str] = Counter()

    def show(batch: list[Heard]) -> None:
        for heard in batch:
            readings = sum(len(row.values) for row in heard.decoded.rows)
            totals.update(messages=1, readings=readings, skipped=len(heard.decoded.skips))
            lines = map(json.dumps, _for_scripts(heard)) if as_json else _for_people(heard)
            click.echo("".join(f"{line}\n" for line in lines), nl=False)

    listen_until_stopped(guests_of(config), show, duration, count)
    summary = ", ".join(f"{key}: {totals[key]:,}" for key in ("messages", "readings", "skipped"))
    click.echo(summary if totals else "No message came. Check the topic.", err=True)


def _for_scripts(heard: Heard) -> Iterator[dict[str, Any]]:
    for row in heard.decoded.rows:
        for signal, value in zip(row.signals, row.values, strict=True):
            place = {"machine": row.machine, "signal": signal, "time": iso_time(row.time)}
            yield {"type": "reading", **place, "value": value, "topic": heard.topic}
    for skip in heard.decoded.skips:
        yield {"type": "skip", **skip._asdict(), "topic": heard.topic}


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
    notes += [f"time not believed: {decoded.bad_time}"] if decoded.bad_time else []
    notes += [f"{machine} went offline" for machine in decoded.dead]
    notes += [f"the daemon would ask for a rebirth on {topic}" for topic, _ in decoded.requests]
    yield from (click.style(printable(f"  {note}"), fg="yellow") for note in notes)
