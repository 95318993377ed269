"""Reading a file that a test spells out."""

import math
import tempfile
from datetime import datetime
from pathlib import Path
from textwrap import dedent

from millwatch.offline.files import read_recording

HISTORIAN = Path(__file__).parent / "historian"


def at(iso):
    return datetime.fromisoformat(iso).timestamp()


T0 = at("2026-03-13T08:00:00Z")


def read(content, name="pump.csv", **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if isinstance(content, str):
            content = dedent(content).removeprefix("\n").encode()
        path.write_bytes(content)
        return read_recording(path, **options)


def series(recording, machine=None, since=T0):
    """{signal: [(seconds after `since`, value), ...]} for the named machine, or the only one."""
    blocks = recording.whole()
    (block,) = [blocks[machine]] if machine else blocks.values()
    return {
        signal: [
            (round(time - since, 4), value)
            for time, value in zip(block.times.tolist(), column.tolist(), strict=True)
            if not math.isnan(value)
        ]
        for signal, column in zip(block.signals, block.values.T, strict=True)
    }


def values(recording, machine=None):
    return {name: [value for _, value in rows] for name, rows in series(recording, machine).items()}


def times(recording, since=T0):
    (block,) = recording.whole().values()
    return [round(time - since, 4) for time in block.times.tolist()]
