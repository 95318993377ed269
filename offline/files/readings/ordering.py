"""From the file's order to each machine's rows in time order.

Each piece is told the earliest time that any later piece has for its machines. Rows before that
horizon are given out, and the others wait. So nothing waits in a file that is in order either way
round, a little in one that is nearly so, and everything in one that is grouped by signal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from millwatch.detectors.readings import Floats
from millwatch.offline.files.notes import Notes
from millwatch.offline.files.readings.pieces import ArrayFile, Piece, Stored
from millwatch.offline.files.times.zones import repeated_rows
from millwatch.offline.text.phrases import counted, listed
from millwatch.offline.text.units import iso_time


@dataclass(frozen=True, slots=True)
class _Repeats:
    """The rows of one piece that lie in an hour which the wall clock ran through twice."""

    piece: int
    rows: NDArray[np.intp]
    lanes: NDArray[np.int64]
    times: Floats
    later: Floats


class Ordering:
    """Takes the pieces of a file, and after `settle`, gives their rows back in order."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._arrays = ArrayFile()
        self._pieces: list[list[Stored]] = []
        self._horizons: list[Stored] = []
        self._repeats: list[_Repeats] = []
        self._rising = self._falling = self._level = 0
        self._hour_jumps: dict[bool, float] = {}
        self._newest_first = self._overlapping = False

    def add(self, piece: Piece, later: Floats) -> None:
        if not len(piece.times):
            return
        lanes = piece.machines.astype(np.int64) << 32 | piece.signals
        repeated = np.flatnonzero(later)
        if len(repeated):
            found = lanes[repeated], piece.times[repeated], later[repeated]
            self._repeats.append(_Repeats(len(self._pieces), repeated, *found))
        order = np.argsort(lanes, kind="stable")
        order = order[later[order] == 0]
        within = np.diff(lanes[order]) == 0
        steps, ends = np.diff(piece.times[order])[within], piece.times[order][1:][within]
        self._rising += int((steps > 0).sum())
        self._falling += int((steps < 0).sum())
        self._level += int((steps == 0).sum())
        for rising, sized in ((True, steps), (False, -steps)):
            for time in ends[(sized >= 1800) & (sized < 3600)][:1]:
                self._hour_jumps.setdefault(rising, time)
        self._pieces.append([self._arrays.put(array) for array in piece])

    def settle(self, machines: int, row_order: str | None) -> None:
        self._newest_first = (
            row_order == "newest-first" if row_order else self._falling > self._rising
        )
        self._resolve_repeats()
        if self._newest_first:
            self._pieces.reverse()
        earliest = np.full(machines, np.inf)
        for stored in reversed(self._pieces):
            codes, times = self._arrays.get(stored[0]), self._arrays.get(stored[2])
            self._overlapping |= bool((times > earliest[codes]).any())
            self._horizons.insert(0, self._arrays.put(earliest[np.bincount(codes).nonzero()]))
            np.minimum.at(earliest, codes, times)

    def describe(self, assumes_utc: bool, maybe_machines: list[str]) -> None:
        """`maybe_machines` has the columns of text that were left out of a file of one machine."""
        notes = self._notes
        ordered, astray = sorted((self._rising, self._falling), reverse=True)
        if self._newest_first:
            notes.decisions["--row-order"] = "newest first"
        elif astray or self._overlapping:
            notes.decisions["--row-order"] = "rows sorted by time"
        jump = self._hour_jumps.get(self._newest_first)
        if assumes_utc and jump is not None and astray < 0.01 * ordered + 2:
            notes.warn(
                "zone",
                f"the time steps back by about an hour near {iso_time(jump)}; "
                "if that is the end of summer time, give --timezone",
            )
        elif maybe_machines and (astray or self._overlapping):
            notes.warn(
                "grouped",
                f"the time steps back; if {listed(maybe_machines, 3)} names machines, give "
                "--machine-column",
            )
        if self._level > 2 + 0.2 * (ordered + astray + self._level):
            notes.warn(
                "shared times",
                f"the time is that of the row before in {counted(self._level, 'row')}; if they "
                "are of different machines or signals, give --machine-column or --signal-column",
            )

    def _resolve_repeats(self) -> None:
        if not self._repeats:
            return
        step = -1 if self._newest_first else 1
        times = np.concatenate([part.times for part in self._repeats])[::step]
        lanes = np.concatenate([part.lanes for part in self._repeats])[::step]
        second = np.zeros(len(times), dtype=np.bool_)
        # The hours of different years are told apart by the half year that they fall in.
        seasons = (times - times.min() + 86_400 * 90) // (86_400 * 182.625)
        for season in np.unique(seasons):
            rows = seasons == season
            second[rows], told = repeated_rows(times[rows], lanes[rows])
            if not told:
                self._notes.warn(
                    "repeated hour",
                    "the rows do not show which of the repeated hour's two passes they are in, "
                    f"so the first is taken: {iso_time(times[rows][0])}",
                )
        ends = np.cumsum([len(part.rows) for part in self._repeats])[:-1]
        for part, moved in zip(self._repeats, np.split(second[::step], ends), strict=True):
            stored = self._pieces[part.piece][2]
            mended = self._arrays.get(stored)
            mended[part.rows] += moved * part.later
            self._arrays.put(mended, over=stored)

    def runs(self) -> Iterator[Piece]:
        """Rows of one machine at a time, oldest first. Rows that share a time stay together."""
        waiting: dict[int, list[Piece]] = {}
        oldest: dict[int, float] = {}
        for stored, horizons in zip(self._pieces, self._horizons, strict=True):
            piece = Piece(*map(self._arrays.get, stored))
            parts = _by_machine(piece.rows(slice(None, None, -1)) if self._newest_first else piece)
            for part, horizon in zip(parts, self._arrays.get(horizons), strict=True):
                machine = int(part.machines[0])
                if machine not in waiting and part.times[-1] < horizon:
                    yield part
                    continue
                waiting.setdefault(machine, []).append(part)
                oldest[machine] = min(oldest.get(machine, np.inf), part.times[0])
                if oldest[machine] < horizon:
                    due, rest = _split(waiting.pop(machine), horizon)
                    del oldest[machine]
                    if rest:
                        waiting[machine] = rest
                        oldest[machine] = min(held.times[0] for held in rest)
                    yield due


def _by_machine(piece: Piece) -> list[Piece]:
    """Each machine's rows in time order, by rising code."""
    changes = np.diff(piece.machines)
    if (changes < 0).any() or ((changes == 0) & (np.diff(piece.times) < 0)).any():
        piece = piece.rows(np.lexsort((piece.times, piece.machines)))
        changes = np.diff(piece.machines)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(piece.times)]
    return [piece.rows(slice(start, end)) for start, end in pairwise(edges)]


def _split(parts: list[Piece], horizon: float) -> tuple[Piece, list[Piece]]:
    """The rows before the horizon, merged, and what is left of each part."""
    fronts, rest = [], []
    for part in parts:
        cut = int(np.searchsorted(part.times, horizon))
        fronts.append(part.rows(slice(cut)))
        if 2 * cut > len(part.times) > cut:
            # A copy, or the few rows that wait would keep their whole piece in memory.
            rest.append(part.rows(np.arange(cut, len(part.times))))
        elif cut < len(part.times):
            rest.append(part.rows(slice(cut, None)))
    due = Piece.join(fronts)
    return due.rows(np.argsort(due.times, kind="stable")), rest
