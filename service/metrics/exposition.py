"""A whole scrape in Prometheus's text format.

A large fleet has tens of thousands of series, which prometheus-client would escape label by label
while intake waits. They are written here, with each name escaped once and a turn between slices.
"""

import asyncio
from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import generate_latest

from offline.sentences import sentence
from service.backend import Backend, CheckRecord, MachineView, UnavailableError
from service.metrics.daemon import DaemonCollector
from service.metrics.family import Family
from service.metrics.fleet import CHECK, MACHINE, SIGNAL
from service.web.paging import open_checks

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_SERIES_PER_TURN = 500


async def scrape(backend: Backend, *, signals: bool) -> bytes:
    """Every metric as text. If the fleet cannot be read, the daemon's own still say why."""
    parts = [generate_latest(DaemonCollector(await backend.health()))]
    try:
        machines = await backend.machines(signals=signals, own=True)
        checks = await open_checks(backend, machines, own=True)
    except UnavailableError:
        return parts[0]
    by_machine = [(f'machine="{_escape(machine.name)}"', machine) for machine in machines]
    parts += await _write(MACHINE, by_machine)
    parts += await _write([CHECK], [(_check_labels(record), record) for record in checks])
    if signals:
        parts += await _write(SIGNAL, list(_by_signal(by_machine)))
    return b"".join(parts)


def _by_signal(machines: Iterable[tuple[str, MachineView]]) -> Iterator[tuple[str, object]]:
    for labels, machine in machines:
        for signal in machine.signals:
            yield f'{labels},signal="{_escape(signal.name)}"', signal


def _check_labels(record: CheckRecord) -> str:
    check = record.check
    return (
        f'machine="{_escape(check.machine)}",check="{_escape(check.id)}",'
        f'sentence="{_escape(sentence(check))}"'
    )


async def _write(families: Sequence[Family], subjects: Sequence[tuple[str, object]]) -> list[bytes]:
    parts = []
    for family in families:
        parts.append(family.header.encode())
        for start in range(0, len(subjects), _SERIES_PER_TURN):
            lines = _lines(family, subjects[start : start + _SERIES_PER_TURN])
            parts.append(lines.encode(errors="replace"))
            await asyncio.sleep(0)
    return parts


def _lines(family: Family, subjects: Sequence[tuple[str, object]]) -> str:
    series = [(labels, family.read(subject)) for labels, subject in subjects]
    if family.label:
        series = [
            (f'{labels},{family.label}="{_escape(key)}"', value)
            for labels, values in series
            for key, value in values.items()
        ]
    # Prometheus reads Python's spellings of numbers, `inf` and `nan` among them.
    return "".join(
        f"millwatch_{family.name}{{{labels}}} {value}\n"
        for labels, value in series
        if value is not None
    )


def _escape(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
