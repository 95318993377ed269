"""A line's plots: its measures over time, what one more unit buys, and its standbys."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from millwatch.offline.availability.line import LineStudy
from millwatch.offline.output.plots import BLUE, COLOURS, GREY, drawing, plain

_MOST_BARS = 12
_TITLES = "Availability", "Mean output", "Mean shortfall"


def line_figure(study: LineStudy) -> Figure:
    unit = f"{study.model.time_unit}s from new"
    with drawing(12, 7) as figure:
        rows = figure.add_gridspec(2)
        upper, lower = map(figure.add_subfigure, (rows[0], rows[1]))
        below: list[Any] = ["more", "standby"] if study.reliabilities else ["more"]
        axes = upper.subplot_mosaic([[*_TITLES]]) | lower.subplot_mosaic([below])
        long_run = vars(study.long_run).values()
        for title, values, settled in zip(_TITLES, study.over_time, long_run, strict=True):
            axes[title].plot(study.times, values, color=BLUE)
            axes[title].axhline(settled, color=GREY, linestyle="--", label="in the long run")
            axes[title].set(title=title, xlabel=unit)
            axes[title].ticklabel_format(axis="y", useOffset=False)
        axes[_TITLES[0]].legend()
        _draw_gains(axes["more"], study)
        if study.reliabilities:
            _draw_reliabilities(axes["standby"], study)
            axes["standby"].set(title="Chance that a standby has not failed", xlabel=unit)
    return figure


def _draw_gains(axes: Axes, study: LineStudy) -> None:
    short = [100 * (1 - each.availability) for each in (study.long_run, *study.with_one_more)]
    names = ["as it is"] + [
        f"one more: {plain(stage.name, 30)}{' (at best)' * stage.standby}"
        for stage in study.model.stage
    ]
    shown = [0, *(1 + np.argsort(short[1:], kind="stable")[:_MOST_BARS])]
    colours = [GREY] + [BLUE] * (len(shown) - 1)
    bars = axes.barh(range(len(shown)), [short[i] for i in shown], 0.6, color=colours)
    axes.bar_label(bars, fmt="%.3g%%", padding=3)
    axes.set_yticks(range(len(shown)), [names[i] for i in shown])
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.grid(False, axis="y")
    axes.set(title="Time short of the demand", xlabel="% of the time, in the long run")


def _draw_reliabilities(axes: Axes, study: LineStudy) -> None:
    for (name, curve), colour in zip(study.reliabilities.items(), COLOURS, strict=False):
        if curve.simulated is not None:
            label = f"{plain(name, 24)}, simulated"
            axes.plot(curve.times, curve.simulated, color=colour, label=label)
        label = f"{plain(name, 24)}, approximation"
        axes.plot(curve.times, curve.approximation, "--", color=colour, label=label)
    axes.set_ylim(0, 1.02)
    axes.legend()
