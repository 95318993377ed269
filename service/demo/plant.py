"""An invented plant, for trying millwatch out. Its machines step, wear and get noisy.

A machine's signals follow one wandering load, some of them with a lag, and each has coloured
noise of its own and a sensor's resolution. So they are neither independent nor white.
"""

import csv
import math
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple, TextIO

from millwatch.detectors.readings import Row
from millwatch.offline.text.units import iso_time

# In ticks of the plant's clock. Each machine has one fault in a cycle, and is then repaired.
HISTORY, CYCLE = 1200, 480
_FIRST_FAULT, _FAULT_LENGTH = 5, 150
_LOAD_MEMORY, _NOISE_MEMORY = 0.9, 0.3


class _Sensor(NamedTuple):
    name: str
    nominal: float
    noise: float
    load: float  # its change for one standard deviation of the load
    lag: float = 0.0


class Fault(NamedTuple):
    """`sizes` are in units of each signal's noise: a shift, or for "noise" the extra spread."""

    kind: Literal["step", "wear", "noise"]
    cause: str
    sizes: dict[str, float]


class Change(NamedTuple):
    """A fault has begun or, if not `failed`, has been repaired."""

    machine: str
    time: float
    fault: Fault
    failed: bool

    def __str__(self) -> str:
        if not self.failed:
            return f"{self.machine} is repaired"
        effect = {"step": "a step in", "wear": "slow wear in", "noise": "more noise in"}
        signals = " and ".join(self.fault.sizes)
        return f"{self.machine} gets {self.fault.cause}: {effect[self.fault.kind]} {signals}"


_MODELS = {
    "pump": (
        [
            _Sensor("flow", 118.0, 0.6, 1.5),
            _Sensor("pressure", 4.2, 0.02, -0.03),
            _Sensor("current", 21.5, 0.12, 0.25),
            _Sensor("temperature", 54.0, 0.15, 0.4, lag=0.9),
            _Sensor("vibration", 2.1, 0.06, 0.03),
        ],
        [
            Fault("step", "a blocked outlet", {"pressure": 12, "flow": -9}),
            Fault("noise", "cavitation", {"pressure": 6, "vibration": 5}),
            Fault("wear", "a worn impeller", {"flow": -25, "pressure": -15}),
        ],
    ),
    "fan": (
        [
            _Sensor("speed", 1470.0, 1.5, -2.0),
            _Sensor("current", 14.2, 0.08, 0.2),
            _Sensor("temperature", 47.0, 0.15, 0.3, lag=0.9),
            _Sensor("vibration", 2.8, 0.07, 0.04),
        ],
        [
            Fault("wear", "a worn bearing", {"vibration": 25, "temperature": 18}),
            Fault("step", "a slipping belt", {"speed": -12, "current": -8}),
            Fault("noise", "a loose mounting", {"vibration": 7}),
        ],
    ),
    "compressor": (
        [
            _Sensor("flow", 640.0, 3.0, 9.0),
            _Sensor("pressure", 7.5, 0.03, -0.05),
            _Sensor("current", 96.0, 0.5, 1.2),
            _Sensor("temperature", 82.0, 0.2, 0.6, lag=0.9),
            _Sensor("vibration", 3.4, 0.08, 0.05),
        ],
        [
            Fault("noise", "a sticking valve", {"pressure": 7, "flow": 5}),
            Fault("wear", "a fouled cooler", {"temperature": 30}),
            Fault("step", "an air leak", {"pressure": -10, "current": 8}),
        ],
    ),
    "conveyor": (
        [
            _Sensor("speed", 1.6, 0.004, -0.004),
            _Sensor("current", 32.0, 0.25, 0.8),
            _Sensor("temperature", 61.0, 0.15, 0.4, lag=0.9),
            _Sensor("vibration", 1.7, 0.05, 0.04),
        ],
        [
            Fault("step", "a seized roller", {"current": 12, "vibration": 7}),
            Fault("wear", "a dry gearbox", {"temperature": 25, "current": 12}),
            Fault("noise", "a slack chain", {"speed": 6, "current": 5}),
        ],
    ),
}
SIGNALS = tuple(dict.fromkeys(s.name for sensors, _ in _MODELS.values() for s in sensors))


@dataclass(slots=True)
class _Channel:
    sensor: _Sensor
    level: float
    load: float = 0.0
    noise: float = 0.0


class _Machine:
    def __init__(self, index: int, seed: int) -> None:
        model = list(_MODELS)[index % len(_MODELS)]
        sensors, faults = _MODELS[model]
        serial = index // len(_MODELS)
        self.name = f"{model}-{serial + 1}"
        self.faults = [faults[(serial + turn) % len(faults)] for turn in range(len(faults))]
        self.fault: Fault | None = None
        self.mended = False
        self._random = random.Random(f"{seed} {self.name}")
        self._channels = [
            _Channel(s, s.nominal * self._random.uniform(0.97, 1.03)) for s in sensors
        ]
        self._signals = tuple(sensor.name for sensor in sensors)
        self._load = 0.0

    def read(self, time: float, fault: Fault | None, age: int) -> Row:
        self._load = self._wander(self._load, _LOAD_MEMORY)
        values = []
        for channel in self._channels:
            sensor = channel.sensor
            channel.load = sensor.lag * channel.load + (1 - sensor.lag) * self._load
            channel.noise = self._wander(channel.noise, _NOISE_MEMORY)
            harm = fault.sizes.get(sensor.name, 0) * self._shape(fault, age) if fault else 0
            value = channel.level + sensor.load * channel.load
            value += sensor.noise * (channel.noise + harm)
            values.append(round(value, 1 - math.floor(math.log10(sensor.noise))))
        return Row(self.name, time, self._signals, values)

    def _wander(self, value: float, memory: float) -> float:
        """One step of an autoregression whose variance is 1."""
        return memory * value + self._random.gauss(0, math.sqrt(1 - memory**2))

    def _shape(self, fault: Fault, age: int) -> float:
        if fault.kind == "noise":
            return self._random.gauss()
        return age / _FAULT_LENGTH if fault.kind == "wear" else 1.0


class Plant:
    """The same seed gives the same readings. Each tick moves `time` on by `period`."""

    def __init__(self, machines: int, seed: int, start: float, period: float) -> None:
        self.time, self.period = start, period
        self._machines = [_Machine(index, seed) for index in range(machines)]
        self._start, self._ticks, self._failing_ticks = start, 0, 0

    def healthy(self, ticks: int) -> Iterator[Row]:
        for _ in range(ticks):
            yield from (machine.read(self.time, None, 0) for machine in self._machines)
            self._advance()

    def failing(self, ticks: int | None, tell: Callable[[Change], object]) -> Iterator[Row]:
        """The machines fail in turn, for ever if `ticks` is None. `tell` hears of each change."""
        for _ in count() if ticks is None else range(ticks):
            for index, machine in enumerate(self._machines):
                onset = _FIRST_FAULT + index * CYCLE // len(self._machines)
                turn, age = divmod(self._failing_ticks - onset, CYCLE)
                if age == 0:
                    machine.fault, machine.mended = (
                        machine.faults[turn % len(machine.faults)],
                        False,
                    )
                    tell(Change(machine.name, self.time, machine.fault, failed=True))
                elif machine.fault and (machine.mended or age == _FAULT_LENGTH):
                    tell(Change(machine.name, self.time, machine.fault, failed=False))
                    machine.fault = None
                yield machine.read(self.time, machine.fault, age)
            self._failing_ticks += 1
            self._advance()

    def repair(self, name: str) -> None:
        """End the machine's present fault ahead of time."""
        for machine in self._machines:
            machine.mended |= machine.name == name

    def _advance(self) -> None:
        self._ticks += 1
        self.time = round(self._start + self._ticks * self.period, 6)


def write_log(changes: Iterable[Change], period: float, file: TextIO) -> int:
    """Write a maintenance log, in which each fault that has begun ends in a failure when its time
    is up, and is repaired at once. Counts the failures."""
    table, begun = csv.writer(file, lineterminator="\n"), [c for c in changes if c.failed]
    table.writerow(["machine", "failed", "repaired", "cause"])
    for change in begun:
        time = iso_time(round(change.time + _FAULT_LENGTH * period, 6))
        table.writerow(
            [change.machine, time, time, change.fault.cause.removeprefix("an ").removeprefix("a ")]
        )
    return len(begun)


def write_csv(rows: Iterable[Row], file: TextIO) -> int:
    """Write one wide table, with an empty cell where a machine lacks a signal. Counts the rows."""
    table = csv.DictWriter(file, ["time", "machine", *SIGNALS], lineterminator="\n")
    table.writeheader()
    written = 0
    for row in rows:
        values = dict(zip(row.signals, row.values, strict=True))
        table.writerow({"time": iso_time(row.time), "machine": row.machine, **values})
        written += 1
    return written
