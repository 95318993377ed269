"""Putting one question to several sensors, machines and rules, and the answers as records."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, get_args

from millwatch.offline.soc.characteristic import SOC
from millwatch.offline.soc.curves import dominated
from millwatch.offline.soc.goals import Choice, Goal
from millwatch.offline.soc.measures import Measures
from millwatch.offline.soc.rules import ChartKind
from millwatch.offline.soc.steady_state import SteadyState

if TYPE_CHECKING:
    from millwatch.offline.soc.simulation import Simulation

Progress = Callable[[Iterable[Any], str], Iterable[Any]]
_CHARTS = {"shewhart": "Shewhart", "cusum": "CUSUM", "ewma": "EWMA"}


@dataclass(frozen=True)
class Case:
    """`label` tells it from the other cases, `title` says all of it, and `keys` do so in JSON.

    `goal` is the one that it already runs with. A delay of `longest_delay` or more was not measured
    to its end.
    """

    soc: SOC
    label: str
    title: str
    keys: dict[str, Any]
    goal: Goal | None = None
    longest_delay: float = math.inf

    @property
    def measured(self) -> bool:
        """Whether its figures are those of `tune`, with no model to simulate or to chart."""
        return self.longest_delay < math.inf


@dataclass(frozen=True)
class Question:
    goal: Goal | None = None
    curve: bool = False
    points: int | None = None
    between: tuple[Goal, Goal] | None = None
    compare: bool = False
    smoothing: float | None = None
    verify: bool = False
    steady_state: bool = False


@dataclass(frozen=True)
class Answer:
    case: Case
    choice: Choice | None
    curve: list[Measures]
    simulation: "Simulation | None" = None
    state: SteadyState | None = None


def answer(case: Case, question: Question, progress: Progress) -> Iterator[Answer]:
    """The odds rule's answer, then each control chart's at the same false-check rate."""
    first = _answer(case, question, progress)
    yield first
    if not question.compare or case.measured:
        return

    def budget(point: Measures) -> Goal:
        return Goal("budget", min(point.false_check_interval, 1e30) * case.soc.terms.period)

    same = Question(
        goal=budget(first.choice.measures) if first.choice else None,
        curve=question.curve,
        points=question.points,
        between=(budget(first.curve[0]), budget(first.curve[-1])) if first.curve else None,
    )
    for kind in get_args(ChartKind):
        chart = case.soc.chart(kind, smoothing=question.smoothing)
        keys = case.keys | {"rule": kind}
        name = _CHARTS[kind]
        if kind == "ewma":
            keys["smoothing"] = chart.smoothing
            name += f" {chart.smoothing:g}"
        label = f"{case.label}, {name}" if case.label else name
        other = replace(case, soc=chart, label=label, keys=keys, goal=None)
        yield _answer(other, same, progress)


def _answer(case: Case, question: Question, progress: Progress) -> Answer:
    soc, choice, curve = case.soc, None, []
    if goal := question.goal or case.goal:
        choice = soc.choose(goal)
    if question.curve:
        chosen = choice.measures if choice else None
        curve = soc.sweep(
            question.points,
            question.between,
            chosen,
            lambda steps: progress(steps, case.label or "Solving"),
        )
    odds = choice.measures.odds if choice and not case.measured else None
    simulation = soc.verify(odds) if odds and question.verify else None
    state = soc.steady_state(odds) if odds and question.steady_state else None
    return Answer(case, choice, curve, simulation, state)


def records(found: Answer, timed: bool, with_curve: bool) -> Iterator[dict[str, Any]]:
    """Flat rows for JSON Lines and CSV. A figure that is infinite or does not apply is None."""
    period = found.case.soc.terms.period

    def record(kind: str, point: Measures) -> dict[str, Any]:
        values = {k: v if v != math.inf else None for k, v in asdict(point).items()}
        if values["odds"]:
            values["odds"] = float(f"{values['odds']:.13g}")  # as asked for, not exp(log(it))
        if found.case.measured:
            values["delay_cut_short"] = point.detection_delay >= found.case.longest_delay
        if timed:
            values["period"] = period
            for name in "false_check_interval", "detection_delay":
                values[f"{name}_seconds"] = (count := values[name]) and count * period
        return {"type": kind, "rule": "ptr", **found.case.keys, **values}

    if found.choice:
        point = record("point", found.choice.measures) | {"goal_met": found.choice.met}
        if simulation := found.simulation:
            point["simulated_lives"] = simulation.lives
            for name in "false_alarms_per_failure", "detection_delay":
                for end, value in zip(
                    ("", "_low", "_high"), getattr(simulation, name), strict=True
                ):
                    point[f"simulated_{name}{end}"] = value
        yield point
    if with_curve:
        for each, beaten in zip(found.curve, dominated(found.curve), strict=True):
            yield record("curve", each) | {"dominated": beaten}
    if found.state:
        columns = {k: v.tolist() for k, v in vars(found.state).items() if v is not None}
        for row in zip(*columns.values(), strict=True):
            yield {"type": "state", **found.case.keys, **dict(zip(columns, row, strict=True))}
