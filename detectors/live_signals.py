"""A machine's signals: their names, their latest readings and their segments."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from struct import Struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from millwatch.detectors import bands, clock, isw, observer
from millwatch.detectors.events import Segment
from millwatch.detectors.isw_line import level_at, slope, spread
from millwatch.detectors.readings import Floats

_MOST_LAYOUTS = 1024
WAIT = ("",)  # stands for the signals of a row that only tells of time passing


class Layout(NamedTuple):
    """Where each of a message's signals is kept, with a row to pass their values in."""

    columns: NDArray[np.int64]
    rows: Floats
    fill: Callable[..., None]  # that one row, with a time and the values
    refuses: bool


class LiveSignals:
    """A profile's signals come first, in its order."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.signals, self.segments = clock.new_signals(0), np.zeros(0, isw.STATE)
        self.bands = bands.new_bands(0)
        self.layouts: dict[tuple[str, ...], Layout] = {}

    def arrange(self, names: list[str]) -> None:
        """Keep these signals, in this order."""
        position = self._positions()
        kept = [index for index, name in enumerate(names) if name in position]
        source = [position[names[index]] for index in kept]
        signals, segments = clock.new_signals(len(names)), np.zeros(len(names), isw.STATE)
        shown = bands.new_bands(len(names))
        if kept:
            signals[kept], segments[kept] = self.signals[source], self.segments[source]
            shown[kept] = self.bands[source]
        if names[: len(self.names)] != self.names:
            self.layouts.clear()
        self.names, self.signals, self.segments, self.bands = names, signals, segments, shown

    def lead_with(self, names: Sequence[str]) -> None:
        """Put `names` first, and keep the others that have had a reading."""
        seen = [n for n, count in zip(self.names, self.signals["readings"], strict=True) if count]
        self.arrange(list(dict.fromkeys([*names, *seen])))

    def newcomers(self, names: Sequence[str], limit: int) -> list[str]:
        """Those of `names` that are not kept yet, as far as there is room."""
        known = set(self.names)
        new = [name for name in dict.fromkeys(names) if name and name not in known]
        return new[: max(limit - len(known), 0)]

    def lay_out(self, names: tuple[str, ...]) -> Layout:
        if len(self.layouts) >= _MOST_LAYOUTS:
            self.layouts.clear()
        position = self._positions()
        absent = observer.WAITING if names == WAIT else observer.REFUSED
        columns = np.array([position.get(name, absent) for name in names], dtype=np.int64)
        rows = np.empty((1, len(names) + 1))
        fill = partial(Struct(f"{rows.size}d").pack_into, rows.data, 0)
        self.layouts[names] = layout = Layout(columns, rows, fill, observer.REFUSED in columns)
        return layout

    def finished(self, index: int) -> Segment:
        """The segment that a signal has just finished."""
        line = self.segments[index]["finished"]
        start, end = float(line["start"]), float(line["end"])
        name = self.names[index]
        return Segment(name, start, end, level_at(line, start), slope(line), spread(line))

    def finish(self) -> list[Segment]:
        """End every signal's segment, and begin afresh."""
        ended = [self.finished(i) for i, state in enumerate(self.segments) if isw.finish(state)]
        self.segments[:] = np.zeros(1, isw.STATE)
        return ended

    def _positions(self) -> Mapping[str, int]:
        return {name: index for index, name in enumerate(self.names)}
