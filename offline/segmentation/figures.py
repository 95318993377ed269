"""A picture of signals and their segments."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.output.plots import (
    GREY,
    INK,
    RED,
    SKY,
    dates,
    drawing,
    extremes,
    plain,
)
from millwatch.offline.segmentation.listing import Listing
from millwatch.offline.segmentation.segments import Range, Segmented

MOST_PANELS = 64
_PANELS_IN_COLUMN = 8
_STRETCHES = 2000
_MOST_MARKED_CUTS = 100


def segments_figure(
    results: Sequence[Segmented], limits: Mapping[str, Range], listing: Listing
) -> Figure:
    """One panel for each signal."""
    if not 0 < len(results) <= MOST_PANELS:
        raise InputError(
            f"--plot draws 1 to {MOST_PANELS} signals, not {len(results)}: "
            "choose with --include or --machine"
        )
    columns = math.ceil(len(results) / _PANELS_IN_COLUMN)
    rows = math.ceil(len(results) / columns)
    with drawing(4 + 6 * columns, 1.5 + 1.7 * rows) as figure:
        first: dict[str, Axes] = {}
        for index, result in enumerate(results):
            axes = figure.add_subplot(rows, columns, index + 1, sharex=first.get(result.machine))
            first.setdefault(result.machine, axes)
            _draw_signal(axes, result, listing)
            if result.signal in limits:
                _draw_limits(axes, result, limits[result.signal], listing)
        figure.supxlabel("time (UTC)" if listing.timed else "row", fontsize="medium")
    return figure


def _draw_signal(axes: Axes, result: Segmented, listing: Listing) -> None:
    shown = extremes(result.times, result.values, _STRETCHES)
    axes.plot(_place(result.times[shown], listing), result.values[shown], color=SKY, lw=0.7)
    times = [(piece.start, piece.end, piece.end) for piece in result.pieces]
    levels = [(piece.level, piece.end_level, math.nan) for piece in result.pieces]
    axes.plot(_place(np.ravel(times), listing), np.ravel(levels), color=INK)
    if len(times) <= _MOST_MARKED_CUTS:
        for cut in _place(np.array(times)[1:, 0], listing):
            axes.axvline(cut, color=GREY, lw=0.7, ls=":")
    axes.grid(False, axis="x")
    axes.set_title(plain(listing.title(result.machine, result.signal)))


def _draw_limits(axes: Axes, result: Segmented, limits: Range, listing: Listing) -> None:
    for limit in filter(math.isfinite, limits):
        axes.axhline(limit, color=RED, lw=1)
    axes.set_title(listing.outlook(result, limits), loc="right", color=RED, fontsize="medium")
    last, wait = result.pieces[-1], result.time_to_limit(limits)
    if 0 < wait < math.inf:
        wait = min(wait, last.end - result.pieces[0].start)  # or the readings would be squeezed out
        times = _place(np.array([last.end, last.end + wait]), listing)
        axes.plot(times, [last.end_level, last.end_level + wait * last.slope], color=INK, ls="--")


def _place(times: Floats, listing: Listing) -> Any:
    return dates(times) if listing.timed else times
