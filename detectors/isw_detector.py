"""ISW as a river drift detector."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from river.base import DriftDetector

from millwatch.detectors import isw
from millwatch.detectors.compiled import kernel
from millwatch.detectors.errors import InputError
from millwatch.detectors.isw_line import Line, level_at, slope, spread
from millwatch.detectors.isw_paper import PAPER_CONFIDENCE, PAPER_STATE, paper_step

_FORMAT = b"isw1"
_HEADER = np.dtype([("paper", "?"), ("cut", "?"), ("confidence", "<f8"), ("updates", "<i8")])


class Fit(NamedTuple):
    """A segment: `level` is its line's value at `start`, `slope` is per unit of time, and
    `spread` is the standard deviation of its readings about the line."""

    start: float
    end: float
    readings: int
    level: float
    slope: float
    spread: float


class ISW(DriftDetector):
    """Cut a stream into straight-line segments, in constant time and memory for each reading.

    Parameters
    ----------
    confidence
        The probability that 1,000 readings of a steady signal pass with no cut: 0.99 unless given.
        In `paper` mode it is the paper's delta, 0.95 unless given.
    paper
        Use the paper's rule as it stands, whose cuts depend on the signal's unit.

    Examples
    --------
    >>> isw = ISW()
    >>> for x in [4.1, 3.9, 4.0, 4.2, 3.8] * 20 + [7.0, 7.1, 6.9] * 5:
    ...     isw.update(x)
    ...     if isw.drift_detected:
    ...         print(isw.finished.end, isw.current.start)
    99.0 100.0

    References
    ----------
    Alberg and Ben-Yair, Online Hoeffding Bound Algorithm for Segmenting Time Series Stream Data.
    """

    def __init__(self, confidence: float | None = None, paper: bool = False) -> None:
        super().__init__()
        usual = PAPER_CONFIDENCE if paper else isw.CONFIDENCE
        self.confidence = usual if confidence is None else confidence
        self.paper = paper
        self._bound = isw.bound_for(self.confidence)
        self._states = np.zeros(1, PAPER_STATE if paper else isw.STATE)
        self._updates = 0

    def update(self, x: float, time: float | None = None) -> None:
        """Take a reading. With no `time`, updates are counted from 0. A NaN is passed over."""
        when = float(self._updates if time is None else time)
        self._updates += 1
        if self.paper:
            self._drift_detected = _paper_step(self._states, when, float(x), self.confidence)
        else:
            self._drift_detected = _step(self._states, when, float(x), self._bound)

    @property
    def current(self) -> Fit | None:
        """The segment that is growing; None before the first reading."""
        line = self._states[0]["line"]
        return _fit(line) if line["count"] else None

    @property
    def finished(self) -> Fit | None:
        """The segment that the last update ended, if it ended one."""
        return _fit(self._states[0]["finished"]) if self._drift_detected else None

    def time_to_limit(self, low: float = -math.inf, high: float = math.inf) -> float | None:
        """Time from the last reading until the current line leaves the range; 0 if it has.

        None means not approaching: the slope leads to no limit, or could be noise.
        """
        if self.paper:
            raise InputError("paper mode does not learn the noise, so it has no time to limit")
        state = self._states[0]
        time = isw.time_to_limit(state, state["line"]["end"], float(low), float(high))
        return time if time < math.inf else None

    def save(self) -> bytes:
        """The whole state, for `restore`."""
        header = (self.paper, self._drift_detected, self.confidence, self._updates)
        return _FORMAT + np.array(header, _HEADER).tobytes() + self._states.tobytes()

    @classmethod
    def restore(cls, data: bytes) -> "ISW":
        """A detector that goes on exactly as the saved one would have."""
        body = len(_FORMAT) + _HEADER.itemsize
        if data.startswith(_FORMAT) and len(data) > body:
            paper, cut, confidence, updates = np.frombuffer(data, _HEADER, 1, len(_FORMAT)).item()
            detector = cls(confidence, bool(paper))
            if len(data) == body + detector._states.nbytes:
                detector._states = np.frombuffer(data, detector._states.dtype, offset=body).copy()
                detector._drift_detected, detector._updates = bool(cut), updates
                return detector
        raise InputError("this is not a state that ISW.save wrote in this version of millwatch")


# Python passes an array to a kernel several times faster than it does one record.
@kernel
def _step(states: NDArray[np.void], time: float, value: float, bound: float) -> bool:
    return isw.step(states[0], time, value, bound)


@kernel
def _paper_step(states: NDArray[np.void], time: float, value: float, delta: float) -> bool:
    return paper_step(states[0], time, value, delta)


def _fit(line: Line) -> Fit:
    start, end = float(line["start"]), float(line["end"])
    return Fit(start, end, int(line["count"]), level_at(line, start), slope(line), spread(line))
