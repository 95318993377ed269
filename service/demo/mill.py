"""An invented mill whose bearing wears. Its load moves its vibration far more than early wear does,
so the wear shows only against what is expected at that load."""

import random
from collections.abc import Callable

from millwatch.detectors.readings import Row
from millwatch.service.demo.plant import Change, Fault

NAME, LIMIT = "mill-1", 4.5  # mm/s of vibration

# In ticks. The load is set anew for each batch, in percent, and eases towards it.
_LOADS, _BATCH, _EASING = (60, 40, 75, 50, 80, 100, 45, 70, 55, 75, 45, 65), 50, 0.12
# Left alone, the bearing takes the vibration past its limit before it is replaced.
_WEAR_A_TICK, _WEAR_LENGTH, _REST = 0.001, 3000, 300
_BEARING = Fault("wear", "a worn bearing", {"vibration": 1})


class Mill:
    """Its bearing begins to wear at tick `onset`, and again a while after each repair."""

    def __init__(self, seed: int, onset: int, tell: Callable[[Change], object]) -> None:
        self._gauss, self._onset, self._tell = random.Random(seed).gauss, onset, tell
        self._tick, self._load, self._mended = 0, float(_LOADS[0]), False

    def read(self, time: float) -> Row:
        age = self._tick - self._onset
        if age == 0:
            self._tell(Change(NAME, time, _BEARING, failed=True))
        elif age > 0 and (self._mended or age == _WEAR_LENGTH):
            self._tell(Change(NAME, time, _BEARING, failed=False))
            self._onset, age = self._tick + _REST, 0
        wanted = _LOADS[self._tick // _BATCH % len(_LOADS)]
        self._load += _EASING * (wanted - self._load) + self._gauss(0, 0.5)
        self._tick, self._mended = self._tick + 1, False
        current = 40 + 1.1 * self._load + self._gauss(0, 1.2)
        vibration = 0.8 + 0.016 * self._load + _WEAR_A_TICK * max(age, 0) + self._gauss(0, 0.04)
        values = round(self._load, 1), round(vibration, 3), round(current, 1)
        return Row(NAME, time, ("load", "vibration", "current"), values)

    def repair(self, name: str) -> None:
        self._mended |= name == NAME
