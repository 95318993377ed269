"""A machine's signals: their names, their latest readings and their segments."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors import clock, isw
from detectors.events import Segment
from detectors.isw_line import level_at, slope, spread
from detectors.profile import Profile
from detectors.readings import Floats

_MOST_LAYOUTS = 1024
_PATIENCE = 10  # readings of one signal, before the absence of another is remarked on


class Layout(NamedTuple):
    """Where each of a message's signals is kept, with a row to pass their values in."""

    columns: NDArray[np.int64]  # -1: past the limit on signals
    rows: Floats
    row: Floats  # the first and only one
    refuses: bool


class Panel:
    """A profile's signals come first, in its order."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.signals, self.segments = clock.new_signals(0), np.zeros(0, isw.STATE)
        self.layouts: dict[tuple[str, ...], Layout] = {}

    def arrange(self, names: list[str]) -> None:
        """Keep these signals, in this order."""
        position = self._positions()
        kept = [index for index, name in enumerate(names) if name in position]
        source = [position[names[index]] for index in kept]
        signals, segments = clock.new_signals(len(names)), np.zeros(len(names), isw.STATE)
        if kept:
            signals[kept], segments[kept] = self.signals[source], self.segments[source]
        if names[: len(self.names)] != self.names:
            self.layouts.clear()
        self.names, self.signals, self.segments = names, signals, segments

    def lead_with(self, names: Sequence[str]) -> None:
        """Put `names` first, and keep the others that have had a reading."""
        seen = [n for n, count in zip(self.names, self.signals["readings"], strict=True) if count]
        self.arrange(list(dict.fromkeys([*names, *seen])))

    def newcomers(self, names: Sequence[str], limit: int) -> list[str]:
        """Those of `names` that are not kept yet, as far as there is room."""
        known = set(self.names)
        new = [name for name in dict.fromkeys(names) if name not in known]
        return new[: max(limit - len(known), 0)]

    def lay_out(self, names: tuple[str, ...]) -> Layout:
        if len(self.layouts) >= _MOST_LAYOUTS:
            self.layouts.clear()
        position = self._positions()
        columns = np.array([position.get(name, -1) for name in names], dtype=np.int64)
        rows = np.empty((1, len(names) + 1))
        self.layouts[names] = layout = Layout(columns, rows, rows[0], bool((columns < 0).any()))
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

    def misses_all(self, profile: Profile) -> bool:
        """Whether readings come, but none of a signal that `profile` watches."""
        counts = self.signals["readings"]
        return bool(counts.max() >= _PATIENCE and not counts[profile.with_role("watched")].any())

    def missing(self, profile: Profile, now: float) -> list[str]:
        """The signals that `profile` needs and that have stopped, or never come as others have."""
        if self.signals["readings"].max() < _PATIENCE:
            return []
        stale = now - self.signals["time"] > 3 * self.signals["hold"]
        return [
            s.name for s, gone in zip(profile.sensors, stale, strict=False) if gone and s.needed
        ]

    def _positions(self) -> Mapping[str, int]:
        return {name: index for index, name in enumerate(self.names)}
