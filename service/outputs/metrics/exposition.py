"""A whole scrape in Prometheus's text format.

A large fleet has tens of thousands of series, which prometheus-client would escape label by label
while intake waits. They are written here, with each name escaped once and a turn between slices.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from itertools import chain

from prometheus_client import generate_latest

from millwatch.offline.output.sentences import sentence
from millwatch.service.outputs.backend import Backend
from millwatch.service.outputs.metrics.daemon import DaemonCollector
from millwatch.service.outputs.metrics.family import Family
from millwatch.service.outputs.metrics.fleet import CHECK, LABELS, MACHINE, SEVERITY, SIGNAL
from millwatch.service.outputs.paging import open_checks
from millwatch.service.schema.checks import CheckRecord
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.machines import MachineView

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_SERIES_PER_TURN = 500


async def scrape(backend: Backend, *, signals: bool) -> AsyncIterator[bytes]:
    """Every metric as text, in parts, since a large fleet's is tens of megabytes. If the fleet
    cannot be read, the daemon's own still say why."""
    yield generate_latest(DaemonCollector(await backend.health()))
    try:
        machines = await backend.machines(signals=signals, own=True)
        checks = await open_checks(backend, machines, own=True)
    except UnavailableError:
        return
    by_machine = [(f'machine="{_escape(machine.name)}"', machine) for machine in machines]
    for part in chain(
        _write(MACHINE, by_machine),
        _write(
            [LABELS],
            [(_place_labels(m.name, m.area, m.line), m) for m in machines if m.area or m.line],
        ),
        _write([CHECK], [(_check_labels(record), record) for record in checks]),
        _write([SEVERITY], [(_severity_labels(record), record) for record in checks]),
        _write(SIGNAL if signals else (), list(_by_signal(by_machine))),
    ):
        yield part
        await asyncio.sleep(0)


def _by_signal(machines: Iterable[tuple[str, MachineView]]) -> Iterator[tuple[str, object]]:
    for labels, machine in machines:
        for signal in machine.signals:
            yield f'{labels},signal="{_escape(signal.name)}"', signal


def _place_labels(machine: str, area: str | None, line: str | None) -> str:
    return f'machine="{_escape(machine)}",area="{_escape(area or "")}",line="{_escape(line or "")}"'


def _severity_labels(record: CheckRecord) -> str:
    place = _place_labels(record.check.machine, record.area, record.line)
    return f'{place},severity="{record.check.severity}"'


def _check_labels(record: CheckRecord) -> str:
    check = record.check
    return (
        f'machine="{_escape(check.machine)}",check="{_escape(check.id)}",'
        f'sentence="{_escape(sentence(check))}"'
    )


def _write(families: Sequence[Family], subjects: Sequence[tuple[str, object]]) -> Iterator[bytes]:
    for family in families:
        for start in range(0, len(subjects) or 1, _SERIES_PER_TURN):
            lines = _lines(family, subjects[start : start + _SERIES_PER_TURN])
            yield (lines if start else family.header + lines).encode(errors="replace")


def _lines(family: Family, subjects: Sequence[tuple[str, object]]) -> str:
    start, read = f"millwatch_{family.name}{{", family.read
    # Prometheus reads Python's spellings of numbers, `inf` and `nan` among them.
    if family.label:
        lines = [
            f'{start}{labels},{family.label}="{_escape(key)}"}} {value}\n'
            for labels, subject in subjects
            for key, value in read(subject).items()
            if value is not None
        ]
    else:
        lines = [
            f"{start}{labels}}} {value}\n"
            for labels, subject in subjects
            if (value := read(subject)) is not None
        ]
    return "".join(lines)


def _escape(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
