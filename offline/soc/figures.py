"""Plots of operating characteristics and of the steady state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import (
    AutoLocator,
    FixedLocator,
    FuncFormatter,
    LogLocator,
    NullFormatter,
    NullLocator,
)

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import Law
from millwatch.detectors.readings import Floats
from millwatch.offline.output.plots import BLUE, COLOURS, GREY, INK, RED, drawing, plain
from millwatch.offline.soc.curves import blind_curve, dominated
from millwatch.offline.soc.measures import Measures, Terms, measures_of
from millwatch.offline.soc.performance import Performance
from millwatch.offline.soc.steady_state import SteadyState
from millwatch.offline.soc.wording import MEANINGS, figures
from millwatch.offline.text.units import DAY, YEAR

_TIME_UNITS = ((YEAR, "year"), (DAY, "day"), (3600, "h"), (60, "min"), (1, "s"))
_ROUND_TIMES = np.concatenate(
    [
        np.logspace(-9, 1, 11),
        [60, 600, 3600, 6 * 3600, DAY, 7 * DAY, 30 * DAY],
        YEAR * np.logspace(0, 24, 25),
    ]
)


@dataclass(frozen=True)
class Trace:
    """One curve, with the law (in observations) and the terms that its bounds are drawn for."""

    label: str
    points: Sequence[Measures]
    law: Law
    terms: Terms
    chosen: Measures | None = None


def _values(points: Sequence[Measures], name: str) -> Floats:
    values = np.array([getattr(point, name) for point in points], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _unit(name: str, period: float | None) -> tuple[float, str]:
    """What to multiply a measure by, and the axis title. Times come in seconds."""
    words, kind = MEANINGS[name]
    if kind in ("number", "share"):
        return (1, words) if kind == "number" else (100, f"{words} (%)")
    if period is None:
        return 1, f"{words} ({'observations' if kind == 'time' else 'per observation'})"
    return (DAY / period, f"{words} (per day)") if kind == "rate" else (period, words)


def _scale(axes: Axes, side: str, shown: Floats, own: Floats, in_seconds: bool) -> None:
    """Logarithmic where the values span decades, and straight near zero if that must show."""
    axis, zero, shown = getattr(axes, f"{side}axis"), (shown == 0).any(), shown[shown > 0]
    if not len(shown) or shown.max() < 50 * np.median(own if len(own) else shown):
        axis.get_major_formatter().set_useOffset(False)
        if in_seconds and len(shown):
            size, _ = _time_unit(shown.max() / 3)
            ticks = AutoLocator().tick_values(0 if zero else shown.min() / size, shown.max() / size)
            _mark_times(axis, size * np.array(ticks), size)
        return
    least = shown.min()
    if zero:
        positive = own[own > 0] if (own > 0).any() else shown
        least = 10 ** np.floor(np.log10(np.quantile(positive, 0.1)))
        getattr(axes, f"set_{side}scale")("symlog", linthresh=least, linscale=0.5)
        getattr(axes, f"set_{side}lim")(-0.5 * least, 1.5 * shown.max())
    else:
        getattr(axes, f"set_{side}scale")("log")
        axis.set_major_locator(LogLocator(numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: figures(value)))
    axis.set_minor_formatter(NullFormatter())
    if in_seconds:
        times = _ROUND_TIMES[(least / 1.5 <= _ROUND_TIMES) & (1.5 * shown.max() >= _ROUND_TIMES)]
        _mark_times(axis, np.append(np.zeros(int(zero)), times[:: 1 + len(times) // 11]))


def _time_unit(seconds: float) -> tuple[float, str]:
    return next((unit for unit in _TIME_UNITS if seconds >= unit[0]), _TIME_UNITS[-1])


def _mark_times(axis: Axis, ticks: Floats, common_unit: float | None = None) -> None:
    """`10 min` says more than 600, and `1 year` far more than 31,536,000."""

    def spell(seconds: float, _: object) -> str:
        size, word = _time_unit(common_unit or seconds)
        plural = "s" if size >= DAY and seconds != size else ""
        return f"{figures(seconds / size)} {word}{plural}" if seconds else "0"

    axis.set_major_locator(FixedLocator(ticks.tolist()))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(spell))


def curve_figure(
    traces: Sequence[Trace],
    x: str,
    y: str,
    timed: bool = False,
    title: str = "",
    bounds: bool = True,
) -> Figure:
    """Curves on two measures, between the `bounds` of no information and of perfect information."""
    if not {x, y} <= set(MEANINGS):
        raise InputError(f"the axes must be two of {', '.join(MEANINGS)}")
    every = [point for trace in traces for point in trace.points]
    own = {name: _values(every, name) for name in (x, y)}
    for name, values in own.items():
        if all(getattr(point, name) is None for point in every):
            raise InputError(f"these curves have no {name}: choose other axes")
        own[name] = values[~np.isnan(values)]
    period = traces[0].terms.period if timed else None
    (x_unit, x_title), (y_unit, y_title) = _unit(x, period), _unit(y, period)

    def place(points: Sequence[Measures], terms: Terms) -> tuple[Floats, Floats]:
        # Machines on one plot may be observed at different rates.
        ratio = terms.period / traces[0].terms.period
        by_kind = {"time": ratio, "rate": 1 / ratio}
        across, up = (_values(points, n) * by_kind.get(MEANINGS[n].kind, 1) for n in (x, y))
        return across * x_unit, up * y_unit

    with drawing(8, 5.2) as figure:
        axes = figure.subplots()
        key: dict[str, dict[str, Any]] = {}
        drawn = [place(trace.points, trace.terms) for trace in traces]
        style: dict[str, Any]
        machines: dict[tuple[Law, Terms], list[int]] = {}
        for index, trace in enumerate(traces):
            machines.setdefault((trace.law, trace.terms), []).append(index)
            colour, dashes = COLOURS[index % len(COLOURS)], "-" if index < len(COLOURS) else "-."
            across, up = drawn[index]
            label = plain(trace.label, 48)
            marker = "." if len({f"{value:.5g}" for value in across}) < 50 else ""
            axes.plot(
                across,
                up,
                ls=dashes,
                marker=marker,
                color=colour,
                label=label,
                zorder=4 - index / 99,
            )
            if any(beaten := dominated(trace.points, x, y)):
                style = key["dominated"] = {"marker": "x", "ms": 4.5, "mew": 0.8, "ls": ""}
                axes.plot(across[beaten], up[beaten], color=colour, markevery=0.025, **style)
            if trace.chosen:
                style = key["chosen"] = {"marker": "o", "ms": 8, "mec": INK, "ls": "", "zorder": 5}
                axes.plot(*place([trace.chosen], trace.terms), color=colour, **style)

        for (law, terms), members in machines.items() if bounds else ():
            colour = GREY if len(machines) == 1 else COLOURS[members[0] % len(COLOURS)]
            points = [point for member in members for point in traces[member].points]
            key["no information"] = {"ls": "--", "lw": 1.0}
            blind = place(blind_curve(law, points, terms), terms)
            axes.plot(*blind, "--", lw=1, color=colour)
            life = points[0].good_fraction * points[0].cycle_length
            best = measures_of(Performance(0.0, 0.0, None, 1.0), 0.0, False, life, terms)
            corner = place([best], terms)
            star = "" if np.isnan(corner).any() else "*"
            key["perfect information"] = {"ls": ":", "lw": 1.4, "marker": star, "ms": 9}
            axes.plot(*corner, color=colour, **key["perfect information"])
            for line, (at,), values in zip(
                (axes.axvline, axes.axhline), corner, place(points, terms), strict=True
            ):
                # Perfect information bounds neither downtime nor cost: never repairing is less.
                if not (np.isnan(at) or ((values < at).any() and (values > at).any())):
                    line(at, ls=":", lw=1.4, color=colour)
            drawn += [blind, corner]

        for side, name, unit, parts in zip(
            "xy", (x, y), (x_unit, y_unit), zip(*drawn, strict=True), strict=True
        ):
            in_seconds = timed and MEANINGS[name].kind == "time"
            _scale(axes, side, np.concatenate(parts), own[name] * unit, in_seconds)
        for label, style in key.items():
            axes.plot([], [], color=GREY, label=label, **style)
        axes.set(xlabel=x_title, ylabel=y_title)
        axes.set_title(plain(title, 90))
        figure.legend(loc="outside lower center", ncols=3)
    return figure


def steady_state_figure(states: Mapping[str, SteadyState]) -> Figure:
    """One panel for each case: a density where the odds are continuous, and stems where not."""
    with drawing(8, 1 + 3.2 * len(states)) as figure:
        panels = figure.subplots(len(states), squeeze=False)[:, 0]
        for axes, (label, state) in zip(panels, states.items(), strict=True):
            odds, densities = state.odds[1:], (state.healthy_density, state.failed_density)
            shares = state.healthy + state.failed
            middle = state.odds[np.searchsorted(np.cumsum(shares), shares.sum() / 2)]
            wide = len(odds) > 0 and 0 < middle < odds[-1] / 1000
            for name, colour, share, density in zip(
                ("healthy", "failed"),
                (BLUE, RED),
                (state.healthy, state.failed),
                densities,
                strict=True,
            ):
                if density is None:
                    first = int(wide)  # a log axis has no place for odds of zero
                    axes.vlines(
                        state.odds[first:], 0, share[first:], color=colour, lw=1.2, label=name
                    )
                else:
                    axes.plot(odds, density[1:] * (odds if wide else 1), color=colour, label=name)
            height = "density in log odds" if wide else "density"
            height = "share of all time" if densities[0] is None else f"{height} / time down"
            if wide:
                top, span = axes.dataLim.ymax, (max(odds[0], middle / 100), odds[-1] * 2)
                axes.set(xscale="log", yscale="log", xlim=span, ylim=(top * 1e-12, top * 3))
            axes.set(xlabel="odds of failure", ylabel=height)
            axes.set_title(plain(label, 90))
            axes.legend()
    return figure
