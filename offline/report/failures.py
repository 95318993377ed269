"""A backtest's pictures: each machine's failures and checks, and the approach to a failure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from millwatch.detectors.profile import Profile
from millwatch.offline.backtest.run import Backtest
from millwatch.offline.backtest.score import Failure
from millwatch.offline.output.plots import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    dates,
    drawing,
    labelled,
    plain,
)

# By signal, rows of the time, the reading, what was expected, and the band about that.
Samples = dict[str, list[tuple[float, float, float, float]]]

_MOST_SIGNALS = 2
_MOST_MARKS = 5000


def fleet_figure(result: Backtest, names: Sequence[str]) -> Figure:
    """A row for each machine."""
    rows, score = {name: row for row, name in enumerate(names)}, result.score
    bars: dict[tuple[str, str], list[tuple[int, float, float]]] = {
        style: [] for style in (("watched", "#cfe6f5"), ("learning", GREY), ("down", INK))
    }
    watched, learning, down = bars.values()
    for name, row in rows.items():
        machine = result.machines[name]
        first, last = machine.history.times[[0, -1]].tolist()
        learning.append((row, first, machine.start))
        watched.append((row, machine.start, last))
        stops = (d for d in machine.downtimes if d.end > first and d.start < last)
        down += [(row, max(d.start, first), min(d.end, last)) for d in stops]
    failures = [failure for failure in score.failures if failure.machine in rows]
    warned = [(f.machine, f.check.time, f.time) for f in failures if f.check]
    bars["warning", GREEN] = [(rows[name], start, end) for name, start, end in warned]
    marks = {
        ("false check", "|", ORANGE): [(c.machine, c.time) for c in score.false_checks],
        ("caught", "o", GREEN): [(f.machine, f.time) for f in failures if f.caught],
        ("missed", "X", RED): [(f.machine, f.time) for f in failures if not f.caught],
    }
    with drawing(10, 1.1 + 0.27 * len(names)) as figure:
        axes = figure.subplots()
        for (label, colour), spans in bars.items():
            places, starts, ends = np.reshape(spans[:_MOST_MARKS], (-1, 3)).T
            axes.hlines(places, dates(starts), dates(ends), colour, lw=8, label=label)
        for (label, marker, colour), events in marks.items():
            own = [(rows[name], time) for name, time in events if name in rows]
            places, times = np.reshape(own[:: 1 + len(own) // _MOST_MARKS], (-1, 2)).T
            edge = {"mew": 2, "ms": 13} if marker == "|" else {"mec": "white", "ms": 10}
            axes.plot(dates(times), places, marker, color=colour, label=label, **edge)
        axes.set_yticks(range(len(names)), [plain(name, 24) for name in names])
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.grid(False, axis="y")
        figure.legend(loc="outside upper center", ncols=len(bars) + len(marks))
    return figure


def approach_figure(failure: Failure, samples: Samples, profile: Profile) -> Figure | None:
    """The signals that the check named and that wore, or else those that ended furthest off."""
    series = {name: np.transpose(rows) for name, rows in samples.items()}
    told = [failure.check.signals[0].name] if failure.check else []
    furthest = sorted(series, key=lambda name: -_ending(series[name]))
    names = [n for n in dict.fromkeys([*told, *failure.worn, *furthest]) if n in series]
    if not (names := names[:_MOST_SIGNALS]):
        return None
    units, height = {s.name: s.unit for s in profile.sensors}, 0.8 + 1.4 * len(names)
    margins = {"left": 0.06, "right": 0.99, "bottom": 0.45 / height, "top": 1 - 0.55 / height}
    with drawing(10, height, hspace=0.3, wspace=0.14, **margins) as figure:
        panels = figure.subplots(len(names), 2, sharex=True, squeeze=False)
        for (whole, gap), name in zip(panels, names, strict=True):
            seconds, values, expected, band = series[name]
            times = dates(seconds)
            whole.plot(times, expected, color=BLUE, lw=1, label="expected")
            whole.plot(times, values, color=INK, lw=0.8, label="measured")
            whole.set_title(labelled(name, units.get(name)), fontsize="medium", pad=3)
            gap.plot(times, values - expected, color=INK, lw=0.8)
            low, high = gap.get_ylim()  # a moment of great doubt must not flatten the rest
            gap.fill_between(times, -band, band, color=SKY, alpha=0.4, lw=0, label="healthy range")
            usual = 1.2 * float(np.median(band))
            gap.set_ylim(min(low, -usual), max(high, usual))
            gap.set_title("measured less expected", fontsize="medium", pad=3)
            if failure.check:
                gap.axvline(dates(failure.check.time)[()], color=GREEN, lw=2, label="check")
            gap.axvline(dates(failure.time)[()], color=RED, lw=2, label="failure")
        for axes in panels[-1]:
            axes.tick_params(axis="x", labelsize="x-small")
        handles = [h for axes in panels[0] for h in axes.get_legend_handles_labels()[0]]
        figure.legend(handles=handles, loc="upper right", ncols=len(handles))
    return figure


def _ending(series: np.ndarray) -> float:
    """By how many bands the last tenth of the readings was off."""
    _, values, expected, band = series[:, -1 - series.shape[1] // 10 :]
    return float(np.mean(np.abs(values - expected) / band))
