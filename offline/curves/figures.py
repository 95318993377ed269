"""The curves before and after their likeliest change, and the test that found it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.optimize import brentq

from millwatch.offline.curves.change import LEVEL, CurveChange
from millwatch.offline.curves.fit import terms_at
from millwatch.offline.curves.kiefer import kiefer_tail
from millwatch.offline.output.plots import BLUE, GREY, INK, ORANGE, drawing, plain

MOST_MACHINES = 6
_CYCLES_DRAWN, _POINTS_DRAWN = 25, 200  # on each side, and of each


def change_figure(changes: Mapping[str, CurveChange], x: str, y: str) -> Figure:
    """A row for each machine, or for those with the surest changes."""
    surest = sorted(changes, key=lambda machine: changes[machine].p_value)[:MOST_MACHINES]
    with drawing(12, 3.6 * len(surest)) as figure:
        rows = figure.subplots(len(surest), 3, squeeze=False)
        for machine, (curves, departures, test) in zip(surest, rows, strict=True):
            _draw_curves(curves, departures, changes[machine])
            curves.set(title=plain(machine, 40), xlabel=plain(x), ylabel=plain(y))
            departures.set(title="Less the curve before", xlabel=plain(x))
            _draw_test(test, changes[machine])
    return figure


def _draw_curves(curves: Axes, departures: Axes, change: CurveChange) -> None:
    degree, span, count = len(change.before) - 1, change.span, change.cycles_before
    grid, label = np.linspace(*span, 100), plain(str(change.after_cycle), 24)
    for cycles, terms, colour, name in (
        (change.cycles[:count], change.before, BLUE, f"up to cycle {label}"),
        (change.cycles[count:], change.after, ORANGE, "after it"),
    ):
        for cycle in cycles[:: -(-len(cycles) // _CYCLES_DRAWN)]:
            inside = np.flatnonzero((span[0] <= cycle.x) & (cycle.x <= span[1]))
            shown = inside[:: -(-len(inside) // _POINTS_DRAWN)]
            x, y = cycle.x[shown], cycle.y[shown]
            dots: dict[str, Any] = {"color": colour, "alpha": 0.3, "s": 5, "linewidths": 0}
            curves.scatter(x, y, **dots)
            departures.scatter(x, y - terms_at(x, degree, span) @ change.before, **dots)
        design = terms_at(grid, degree, span)
        curves.plot(grid, design @ terms, color=colour, label=name)
        departures.plot(grid, design @ (terms - change.before), color=colour)
    curves.legend()


def _draw_test(axes: Axes, change: CurveChange) -> None:
    labels = [plain(str(cycle.label), 12) for cycle in change.cycles]
    critical = brentq(lambda length: kiefer_tail(length, change.dimensions) - LEVEL, 0.5, 5)
    axes.plot(np.arange(1, len(labels) + 1), [*change.lengths, 0], color=INK)
    axes.axhline(critical, color=GREY, linestyle="--", label=f"p = {LEVEL}")
    axes.axvline(change.cycles_before, color=ORANGE, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter(
        lambda at, _: labels[int(at) - 1] if 1 <= at <= len(labels) else ""
    )
    axes.set(title=f"Evidence of a change: {change.p_in_words}", xlabel="cycle", ylim=(0, None))
    axes.legend()
