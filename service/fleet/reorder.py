"""The wait that puts a machine's rows in time order."""

from bisect import bisect_right, insort
from collections.abc import Iterable
from operator import attrgetter

from millwatch.detectors.readings import Row

# Past this many rows the oldest go on early, so that a stuck clock cannot fill the memory.
MOST_HELD = 10_000
# This many rows running, all too late, mean that the device's clock has stepped back.
_STEP_BACK = 3

_time = attrgetter("time")


class Reorder:
    """Holds each row until one comes that is newer by the wait, in the readings' own time."""

    __slots__ = ("held", "strays")

    def __init__(self, held: Iterable[Row] = (), strays: int = 0) -> None:
        self.held = list(held)
        self.strays = strays

    def push(self, row: Row, wait: float) -> list[Row]:
        """Take a row, and give back those whose wait is over, oldest first."""
        held = self.held
        if held and row.time < held[-1].time - wait:
            self.strays += 1
            # What is held belongs to the clock as it was, so it must not come after the step.
            return [*self.release(), row] if self.strays >= _STEP_BACK else [row]
        self.strays = 0
        insort(held, row, key=_time)
        count = max(bisect_right(held, held[-1].time - wait, key=_time), len(held) - MOST_HELD)
        due = held[:count]
        del held[:count]
        return due

    def release(self) -> list[Row]:
        """Give back every row, since nothing more is expected."""
        due, self.held, self.strays = self.held, [], 0
        return due
