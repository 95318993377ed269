"""What the demonstration shows: first the mill's wear, and then the other machines' faults."""

from collections.abc import Iterator

from millwatch.detectors.readings import Row
from millwatch.service.demo.mill import LIMIT, NAME, Mill
from millwatch.service.demo.plant import Change, Plant

# In seconds from the start. Learning is over before the mill wears, and its check is there by the
# time that the demonstration goes live.
WEAR_BEGINS, LIVE, OTHERS_FAIL = 1560, 1800, 1860
TABLES = f"""
[[machine]]
close_after = "1m"
units = {{ load = "%", current = "A", vibration = "mm/s", temperature = "°C", pressure = "bar" }}

[[machine]]
match = "{NAME}"
conditions = ["load"]
limits = {{ vibration = {{ high = {LIMIT} }} }}
"""
STORY = f"""\
The bearing of {NAME} began to wear {(LIVE - WEAR_BEGINS) // 60} minutes ago. Its changing load \
hides that, but its vibration
is above what is expected at each load. Click it to see, and answer "Found a fault" to repair it.
The other machines will fail in turn, one every two minutes.
"""


class Scenario:
    """Each machine has a row a second. Faults and repairs gather in `changes`."""

    def __init__(self, start: float, seed: int = 1) -> None:
        self.changes: list[Change] = []
        self._start = start
        self._plant = Plant(4, seed, start, period=1)
        self._mill = Mill(seed, WEAR_BEGINS, self.changes.append)

    @property
    def time(self) -> float:
        return self._plant.time

    def rows(self, seconds: int) -> Iterator[Row]:
        for _ in range(seconds):
            yield self._mill.read(self.time)
            if self.time < self._start + OTHERS_FAIL:
                yield from self._plant.healthy(1)
            else:
                yield from self._plant.failing(1, self.changes.append)

    def repair(self, name: str) -> None:
        self._mill.repair(name)
        self._plant.repair(name)
