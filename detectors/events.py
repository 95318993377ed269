"""What a monitor tells its caller. Times are seconds since 1970, UTC."""

from dataclasses import dataclass
from typing import Literal

from millwatch.detectors.readings import Block

Change = Literal["level", "drift", "noise", "stuck", "relation", "spike", "limit", "trend"]
Status = Literal["learning", "watching", "stopped", "paused", "mismatched"]
Severity = Literal["warning", "alarm"]


@dataclass(frozen=True, slots=True)
class Suspect:
    """A signal behind a check.

    Numbers are in the signal's unit. `before` and `after` are its level, or for `noise` its spread.
    `expected` is its healthy value, given the signals in `given`. `rate` is a drift's, per second.
    `size` is the change in standard deviations, or 0 if that is unknown. With `limit` the signal
    is past its `limit`, and with `trend` it will reach it.
    """

    name: str
    direction: Literal["up", "down"]
    change: Change
    before: float
    after: float
    expected: float | None = None
    given: tuple[str, ...] = ()
    rate: float | None = None
    size: float = 0.0
    limit: float | None = None
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Update:
    """A signal that joined an open check, neared or passed a limit, or went twice as far."""

    time: float
    signal: Suspect


@dataclass(frozen=True, slots=True)
class Check:
    """A request that someone look at a machine. The same readings give the same `id`."""

    id: str
    machine: str
    time: float
    onset: float
    probability: float
    signals: tuple[Suspect, ...]
    updates: tuple[Update, ...] = ()
    severity: Severity = "warning"  # `alarm` once a signal has stayed past a limit

    @property
    def size(self) -> float:
        """The largest change, in standard deviations."""
        return max((suspect.size for suspect in self.signals), default=0.0)


@dataclass(frozen=True, slots=True)
class Grown:
    """The open check as it now stands, with a new last update."""

    check: Check


@dataclass(frozen=True, slots=True)
class Recovered:
    """The signals stayed normal for `Settings.close_after`, so the open check closed itself."""

    check_id: str
    time: float


@dataclass(frozen=True, slots=True)
class Segment:
    """A finished stretch of one signal: `level` is the line's value at `start`, `slope` is per
    second, and `spread` is the standard deviation of the readings about the line."""

    signal: str
    start: float
    end: float
    level: float
    slope: float
    spread: float


@dataclass(frozen=True, slots=True)
class Lesson:
    """Rows that a self-taught machine will be fitted on. The caller keeps them."""

    block: Block


@dataclass(frozen=True, slots=True)
class Ready:
    """The caller should fit a profile to the lessons so far, and pass it to `Monitor.adopt`.

    `exclude` lists the periods that turned out not to be healthy. After the `last` one the
    lessons can be thrown away.
    """

    exclude: tuple[tuple[float, float], ...]
    last: bool


Event = Check | Grown | Recovered | Segment | Lesson | Ready
