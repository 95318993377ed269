"""What a machine's and a check's charts are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from millwatch.detectors.events import Segment
from millwatch.detectors.readings import Row

MAX_POINTS = 5000


@dataclass(frozen=True, slots=True)
class History:
    """What a machine's charts are drawn from, oldest first, in reading time."""

    segments: Sequence[Segment]  # finished ones; the current one is in the signal's view
    odds: Sequence[tuple[float, float]]  # time and log-odds, thinned so as to keep the peaks
    readings: Sequence[Row] = ()  # the latest few hundred rows


@dataclass(frozen=True, slots=True)
class EvidenceQuery:
    """A span of reading time, in about `points` points at most, which is up to `MAX_POINTS`.

    With no `since`, a machine gives the latest `points` that it has, and a check all that it has.
    """

    since: float | None = None
    until: float | None = None
    points: int = 600
    signals: tuple[str, ...] = ()  # empty for all


@dataclass(frozen=True, slots=True)
class Trace:
    """One signal at each of `Evidence.times`, with None where there is nothing to draw.

    Where a point stands for several observations, `value`, `expected` and `band` are their means,
    and `least` and `most` their extremes. Healthy values lie within `band` of `expected`.
    """

    name: str
    role: Literal["watched", "condition", "other"]  # a machine that is learning has no `watched`
    unit: str | None
    low: float | None  # the limits that are set for it
    high: float | None
    value: Sequence[float | None]
    least: Sequence[float | None]
    most: Sequence[float | None]
    expected: Sequence[float | None]
    band: Sequence[float | None]


@dataclass(frozen=True, slots=True)
class Evidence:
    """Measured against expected. `times` rise, and a break in the readings has a point of None."""

    times: Sequence[float]
    traces: Sequence[Trace]  # a check's own signals come first
