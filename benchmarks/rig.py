"""What the daemon's benchmarks share: a plant, a broker, and a way to time a process."""

import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import orjson
import psutil

from benchmarks.decoders import SIGNALS, sparkplug
from millwatch.detectors.readings import Block
from millwatch.offline.text.units import iso_time
from tests.daemons import START, Plant
from tests.floods import flood, packets
from tests.servers import LOSSLESS, Mosquitto

SPARKPLUG = 'format = "sparkplug"\ntopic = "spBv1.0/#"'  # the keys of its source
_IDLE_SHARE, _IDLE_SECONDS = 0.05, 0.5


class Works(Plant):
    """Half of the signals are plain noise. The others wander as well, so that segments are cut."""

    def __init__(self, folder: Path, period: float = 1.0) -> None:
        super().__init__(folder, SIGNALS)
        self.period = period

    def rows(self, machines: int, first: int, count: int) -> np.ndarray:
        """By tick, machine and signal."""
        shape = count, machines, len(SIGNALS)
        values = np.random.default_rng([machines, first]).normal(0, 0.1, shape)
        phases = np.random.default_rng(machines).uniform(0, 2 * np.pi, (machines, 4))
        ticks = np.arange(first, first + count)[:, None, None]
        values[:, :, 4:] += 0.4 * np.sin(ticks / np.array([17, 29, 43, 71]) + phases)
        return (values + 10.0 * np.arange(1, len(SIGNALS) + 1)).round(3)

    def block(self, machine: str, rows: int) -> Block:
        times = START + self.period * np.arange(rows)
        return Block(machine, SIGNALS, times, self.rows(1, 0, rows)[:, 0])

    def stream(self, machines: int, first: int, count: int) -> list[bytes]:
        return self.packets(self.rows(machines, first, count), first)

    def sparkplug(self, machines: int, first: int, count: int) -> list[bytes]:
        """The same readings as 32-bit floats, by alias. At tick 0 they are the births."""
        return packets(
            sparkplug(
                f"m{machine}",
                round(START + tick * self.period),
                dict(zip(SIGNALS, values, strict=True)),
                "DDATA" if tick else "DBIRTH",
            )
            for tick, row in enumerate(self.rows(machines, first, count), start=first)
            for machine, values in enumerate(row.tolist())
        )

    def packets(self, rows: np.ndarray, first: int, prefix: str = "m") -> list[bytes]:
        return packets(
            (
                f"plant/{prefix}{machine}/data",
                orjson.dumps({"time": stamp, **dict(zip(SIGNALS, values, strict=True))}),
            )
            for tick, row in enumerate(rows, start=first)
            for stamp in [iso_time(START + tick * self.period)]
            for machine, values in enumerate(row.tolist())
        )


@contextmanager
def scratch():
    """Set TMPDIR to measure another disk."""
    with TemporaryDirectory(prefix="millwatch-") as folder:
        yield Path(folder)


def lossless_broker(folder: Path) -> Mosquitto:
    return Mosquitto(folder / "mosquitto", *LOSSLESS, "persistence false", "set_tcp_nodelay true")


class Cost(NamedTuple):
    microseconds: float  # of CPU, for each message
    rate: float
    megabytes: float  # the most resident


def measure(pid: int, port: int, stream: list[bytes], done, rate: float | None = None) -> Cost:
    """Send the stream, and wait until `done()`. That is asked only once the process is idle, so
    that the asking is not counted."""
    process = psutil.Process(pid)
    began, first = time.monotonic(), cpu_seconds(process)
    flood(port, stream, rate)
    samples, resident = [(time.monotonic(), cpu_seconds(process))], 0
    for _ in range(20):
        while True:
            time.sleep(0.05)
            now, cpu = time.monotonic(), cpu_seconds(process)
            resident = max(resident, process.memory_info().rss)
            if cpu - samples[-1][1] > _IDLE_SHARE * _IDLE_SECONDS:
                samples.append((now, cpu))
            elif now - samples[-1][0] > _IDLE_SECONDS:
                break
        if done():
            seconds = samples[-1][0] - began
            return Cost(1e6 * (cpu - first) / len(stream), len(stream) / seconds, resident / 1e6)
        time.sleep(_IDLE_SECONDS)
    raise RuntimeError("it fell idle without having taken every message")


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def total_readings(daemon) -> int:
    return round(daemon.metric("millwatch_readings_total"))
