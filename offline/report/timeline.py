"""A machine's signals, segments, odds and checks, on one time axis."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from millwatch.offline.output.plots import BLUE, GREY, INK, RED, SKY, dates, drawing, labelled
from millwatch.offline.report.timeline_data import Timeline

_MOST_MARKS = 200


def timeline_figure(timeline: Timeline, shaded: Sequence[tuple[float, float]] = ()) -> Figure:
    count = len(timeline.readings)
    height = 2.3 + 1.15 * count
    margins = {"left": 0.08, "right": 0.98, "bottom": 0.55 / height, "top": 1 - 0.3 / height}
    with drawing(10, height, hspace=0.32, **margins) as figure:
        panels = figure.subplots(
            count + 1, sharex=True, squeeze=False, height_ratios=[1] * count + [1.5]
        )[:, 0]
        for axes, (signal, series) in zip(panels, timeline.readings.items(), strict=False):
            times, values = series.points().T
            axes.plot(dates(times), values, color=SKY, lw=0.7)
            pieces = timeline.segments(signal)
            ends = [(s.start, s.end, s.end) for s in pieces]
            levels = [(s.level, s.level + s.slope * (s.end - s.start), math.nan) for s in pieces]
            axes.plot(dates(np.ravel(ends)), np.ravel(levels), color=INK, lw=1.2)
            axes.set_title(labelled(signal, timeline.unit_of(signal)), fontsize="medium", pad=3)
        _draw_odds(panels[-1], timeline)
        checks = timeline.checks[:: 1 + len(timeline.checks) // _MOST_MARKS]
        first, last = panels[-1].get_xlim()
        for axes in panels:
            whole_height = axes.get_xaxis_transform()
            if checks:
                marks = dates([check.time for check in checks])
                axes.vlines(marks, 0, 1, transform=whole_height, color=RED, lw=0.8, alpha=0.7)
            for start, end in shaded[:30]:
                axes.axvspan(dates(start)[()], dates(end)[()], color=GREY, alpha=0.25, lw=0)
        panels[-1].set(xlabel="time (UTC)", xlim=(first, last))
    return figure


def _draw_odds(axes: Axes, timeline: Timeline) -> None:
    axes.set_title("odds of failure, and the threshold (dashed)", fontsize="medium", pad=3)
    times, thresholds = timeline.thresholds.points().T
    if not len(times):
        return
    # The odds are sampled, so the peak that raised each check is put back in.
    peaks = [(check.time, np.interp(check.time, times, thresholds)) for check in timeline.checks]
    timeline.odds.add(*np.reshape(peaks, (-1, 2)).T)
    sampled, odds = timeline.odds.points().T
    top = thresholds.max() + math.log(100)
    bottom = min(np.quantile(odds, 0.1) - 1, thresholds.min() - math.log(100))
    bottom = max(bottom, thresholds.min() - math.log(1e10))
    axes.plot(dates(sampled), np.exp(odds.clip(bottom, top)), color=BLUE, lw=0.8)
    axes.plot(dates(times), np.exp(thresholds), color=INK, lw=1, ls="--", drawstyle="steps-post")
    axes.set(yscale="log", ylim=(math.exp(bottom - 0.3), math.exp(top + 0.5)))
    axes.yaxis.set_major_locator(LogLocator(numticks=5))
    axes.yaxis.set_minor_locator(NullLocator())
