"""A plan's plots: life curves, and risk and cost against an action's delay."""

import math
from collections.abc import Callable, Iterator
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from millwatch.offline.maintenance.plan import Plan
from millwatch.offline.maintenance.scenario import Outcome, Scenario
from millwatch.offline.output.plots import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, drawing, plain

_Measure = Callable[[Outcome], float]
_RISKS = {
    "failure_probability": "in all",
    "failure_before": "before the action",
    "failure_after": "after it",
}
_COSTS = {
    "total_cost": "in all",
    "maintenance_cost": "maintenance",
    "action_cost": "action",
    "failure_cost": "failures",
}
_SIDES = {"left": 0.06, "right": 0.99, "wspace": 0.14}


def overview(plan: Plan) -> Figure:
    """Every action side by side."""
    by_delay = any(len(scenario.by_delay) > 1 for scenario in plan.scenarios)
    legend_height = 0.22 * math.ceil(len(plan.scenarios) / 3)
    height = (6.6 if by_delay else 3.4) + legend_height
    bottom, top = (0.7 + legend_height) / height, 1 - 0.3 / height
    with drawing(10, height, bottom=bottom, top=top, hspace=0.36, **_SIDES) as figure:
        lower: list[Any] = ["risk", "cost" if plan.has_costs else "risk"]
        axes = figure.subplot_mosaic(
            [["life", "curves"], lower] if by_delay else [["life", "curves"]]
        )
        for panel in axes.values():
            _simplify(panel)
        _whole_life(axes["life"], plan)
        _life_curves(axes["curves"], plan)
        if "risk" in axes:
            _compare(axes["risk"], plan, lambda outcome: outcome.failure_probability)
            _label_risk(axes["risk"])
        if "cost" in axes:
            _compare(axes["cost"], plan, lambda outcome: outcome.total_cost)
            _label_cost(axes["cost"])
        figure.legend(handles=axes["curves"].lines, loc="lower center", ncols=3)
    return figure


def breakdowns(plan: Plan) -> Iterator[tuple[Scenario, Figure]]:
    """For each delayed action, the parts of its risk and cost against the delay.

    Making axes takes longer than drawing them, so it is one figure: save it before the next.
    """
    delayed = [scenario for scenario in plan.scenarios if len(scenario.by_delay) > 1]
    if not delayed:
        return
    panels = (_RISKS, _label_risk), (_COSTS, _label_cost)
    lines, marks = {}, []
    with drawing(10, 3.6, bottom=0.22, top=0.92, **_SIDES) as figure:
        row = figure.subplots(1, 1 + plan.has_costs, squeeze=False)[0]
        for axes, (parts, label) in zip(row, panels, strict=False):
            for (field, name), colour in zip(
                parts.items(), (INK, BLUE, ORANGE, GREEN), strict=False
            ):
                [lines[field]] = axes.plot([], color=colour, label=name)
            marks.append(axes.axvline(0, color=GREY, linestyle=":"))
            axes.set_xlabel(f"delay, {plan.solution.model.time_unit}s")
            _simplify(axes)
            label(axes)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, columnspacing=1)
    for scenario in delayed:
        delays = [outcome.delay for outcome in scenario.by_delay]
        for field, line in lines.items():
            line.set_data(delays, [getattr(outcome, field) for outcome in scenario.by_delay])
        for axes, mark in zip(row, marks, strict=True):
            mark.set_xdata([scenario.outcome.delay] * 2)
            axes.relim()
            axes.autoscale()
            axes.set_ylim(bottom=0)
        yield scenario, figure


def _simplify(axes: Axes) -> None:
    """Ticks, and finding room for labels beside them, take most of the time of a report."""
    axes.locator_params(nbins=5)
    axes.tick_params(bottom=False, left=False, length=0)
    axes.xaxis.set_label_coords(0.5, -0.09)
    axes.yaxis.set_label_coords(0, 0.5)


def _styled(plan: Plan) -> Iterator[tuple[Scenario, str, str]]:
    """Each scenario with its colour and its dashes, which are the same in every panel."""
    yield plan.scenarios[0], INK, "--"
    styles = cycle(product(("-", "-.", ":"), (colour for colour in COLOURS if colour != INK)))
    for scenario, (dashes, colour) in zip(plan.scenarios[1:], styles, strict=False):
        yield scenario, colour, dashes


def _whole_life(axes: Axes, plan: Plan) -> None:
    curve = plan.solution.life_curve
    axes.plot(curve.ages, curve.conditions, color=INK, marker="o", markersize=3)
    _label_condition(axes, "Life curve of a new machine", f"age, {plan.solution.model.time_unit}s")


def _life_curves(axes: Axes, plan: Plan) -> None:
    for scenario, colour, dashes in _styled(plan):
        times, conditions = np.transpose(scenario.life_curve)
        on_top = scenario is plan.scenarios[0]
        axes.plot(
            times,
            conditions,
            dashes,
            color=colour,
            label=plain(scenario.name, 40),
            zorder=2 + on_top,
        )
    _label_condition(axes, "Condition from today", f"{plan.solution.model.time_unit}s from today")


def _compare(axes: Axes, plan: Plan, measure: _Measure) -> None:
    for scenario, colour, dashes in _styled(plan):
        values = [measure(outcome) for outcome in scenario.by_delay]
        if len(values) == 1:  # with no delay, 200% of it is still none
            values *= 2
        axes.plot(np.linspace(0, 2, len(values)), values, dashes, color=colour)
    axes.axvline(1, color=GREY, linestyle=":")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xlabel("delay, as a share of that planned")


def _label_condition(axes: Axes, title: str, time: str) -> None:
    axes.set(title=title, xlabel=time, ylim=(-2, 102))
    axes.yaxis.set_major_formatter(PercentFormatter())


def _label_risk(axes: Axes) -> None:
    axes.set_title("Chance of a failure within the horizon")
    axes.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:.4g}%")


def _label_cost(axes: Axes) -> None:
    axes.set_title("Mean cost, as present value")
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
