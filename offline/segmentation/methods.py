"""The choice of method, and its settings."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from millwatch.detectors import isw
from millwatch.detectors.errors import InputError
from millwatch.detectors.isw_paper import PAPER_CONFIDENCE
from millwatch.detectors.readings import Floats
from millwatch.offline.segmentation import whole_signal, windows
from millwatch.offline.segmentation.bottom_up import SHORTEST, Edges

CUTTERS: dict[str, Callable[[Floats, Floats, float], Edges]] = {
    "offline": whole_signal.cut,
    "online": windows.online,
    "iswab": windows.iswab,
    "paper": windows.paper,
    "sw": windows.sw,
    "swab": windows.swab,
}
BY_ERROR = ("sw", "swab")


@dataclass(frozen=True, slots=True)
class Method:
    """`sw` and `swab` need `max_error`. The others take `confidence`, which has a default."""

    name: str = "offline"
    confidence: float | None = None
    max_error: float | None = None

    def __post_init__(self) -> None:
        if self.name not in BY_ERROR:
            if self.max_error is not None:
                raise InputError(f"{self.name} takes --confidence; --max-error is for sw and swab")
            isw.bound_for(self.setting)
        elif self.confidence is not None:
            raise InputError(f"{self.name} takes --max-error, not --confidence")
        elif self.max_error is None or not 0 <= self.max_error < math.inf:
            raise InputError(
                f"{self.name} needs --max-error, zero or more: the largest sum of squared errors "
                "in a segment. --compare suggests one"
            )

    @property
    def setting(self) -> float:
        usual = PAPER_CONFIDENCE if self.name == "paper" else isw.CONFIDENCE
        return next(x for x in (self.max_error, self.confidence, usual) if x is not None)

    def cut(self, times: Floats, values: Floats) -> Edges:
        """Segments of one signal, with no reading missing."""
        return CUTTERS[self.name](times, values, self.setting)

    def cut_jointly(self, times: Floats, values: Floats) -> Edges:
        """Segments that `values[signal, row]` share. In a moving window, any signal cuts all."""
        if self.name == "offline":
            return whole_signal.cut_jointly(times, values, self.setting)
        present = [np.flatnonzero(~np.isnan(column)) for column in values]
        cuts = [
            rows[self.cut(times[rows], column[rows])[:-1][1:]]
            for rows, column in zip(present, values, strict=True)
        ]
        return _merge_edges(cuts, len(times))


def _merge_edges(found: list[Edges], rows: int) -> Edges:
    """All the cuts of several segmentations; of those within a few rows, the first."""
    edges = [0]
    for edge in np.unique(np.concatenate(found)).tolist():
        if edge - edges[-1] >= SHORTEST and rows - edge >= SHORTEST:
            edges.append(edge)
    return np.array([*edges, rows])
