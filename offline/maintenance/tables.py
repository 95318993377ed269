"""A plan in words and tables, for the terminal and for the report."""

from dataclasses import dataclass

from millwatch.offline.maintenance.adjustment import Adjustment
from millwatch.offline.maintenance.plan import Plan
from millwatch.offline.maintenance.solution import Solution, State
from millwatch.offline.text.units import spell_number


@dataclass(frozen=True)
class Table:
    """The first column names each row, and the others hold numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]


def number(value: float) -> str:
    return spell_number(value, figures=4)


def percent(chance: float) -> str:
    return "<0.1%" if 1e-12 < chance < 0.0005 else f"{chance:.1%}"


def span(time: float, unit: str) -> str:
    return f"{number(time)} {unit}{'' if time == 1 else 's'}"


def summary(plan: Plan) -> list[str]:
    solution, model = plan.solution, plan.solution.model
    start = "new" if model.condition == 100 else f"{model.condition:g}% of as-new"
    lines = [
        f"A new machine lasts {span(plan.mean_life, model.time_unit)} on average, "
        f"and runs {solution.availability:.2%} of the time.",
        f"From {start}, the chance of a failure within {span(plan.horizon, model.time_unit)} "
        f"is {percent(plan.failure_probability)}.",
    ]
    if plan.adjustment:
        steps = len(plan.adjustment.iterations) - 1
        lines.append(f"Iterations to adjust the repairs to their goal: {steps}.")
        if full := ", ".join(map(str, plan.adjustment.scaled_down)):
            lines.append(f"Stages in which every inspection now leads to a repair: {full}.")
    if len(plan.scenarios) > 1 and plan.has_costs:
        cheapest = min(plan.scenarios, key=lambda scenario: scenario.outcome.total_cost)
        safest = min(plan.scenarios, key=lambda scenario: scenario.outcome.failure_probability)
        lines += [f"Cheapest: {cheapest.name}.", f"Safest: {safest.name}."]
    return lines


def main_tables(plan: Plan) -> list[Table]:
    tables = [_stages(plan)]
    if plan.solution.model.repair:
        tables.append(_repairs(plan.solution))
    if len(plan.scenarios) > 1:
        tables.append(_risks(plan))
    if plan.has_costs:
        tables.append(_costs(plan))
    return tables


def state_tables(solution: Solution) -> list[Table]:
    unit = solution.model.time_unit
    states = [
        [_name(state), *map(number, (state.probability, state.frequency, state.mean_duration))]
        for state in solution.states
    ]
    names = [*(f"stage {stage + 1}" for stage in range(solution.model.stages)), "failure"]
    passages = [
        [name, *map(number, times)]
        for name, times in zip(names, solution.first_passage_times, strict=True)
    ]
    return [
        Table(
            "States in the long run",
            ["state", "probability", f"per {unit}", f"mean {unit}s"],
            states,
        ),
        Table(f"Mean {unit}s to first reach", ["from", *names], passages),
    ]


def iteration_table(adjustment: Adjustment) -> Table:
    names = list(adjustment.iterations[0].factors)
    rows = [
        [
            f"{count} {step.method}",
            *(f"{step.factors[name]:.5g} -> {step.ratios[name]:.5f}" for name in names),
            f"{step.error:.1e}",
        ]
        for count, step in enumerate(adjustment.iterations)
    ]
    title = "Iterations: factor on the chances -> frequency as a ratio to the goal"
    return Table(title, ["iteration", *names, "error"], rows)


def _name(state: State) -> str:
    what = f"{state.repair} repair" if state.repair else state.kind
    return f"stage {state.stage} {what}" if state.stage else what


def _stages(plan: Plan) -> Table:
    solution, unit = plan.solution, plan.solution.model.time_unit
    bounds, ages = solution.life_curve.conditions, solution.life_curve.ages
    rows = [
        [
            str(stage + 1),
            f"{bounds[stage]:.3g}% to {bounds[stage + 1]:.3g}%",
            number(ages[stage + 1] - ages[stage]),
            number(left),
        ]
        for stage, left in enumerate(solution.remaining_life)
    ]
    header = ["stage", "condition", f"{unit}s of a life", f"{unit}s left from its start"]
    return Table("Wear", header, rows)


def _repairs(solution: Solution) -> Table:
    rows = [
        [repair.name, number(frequency), ", ".join(f"{chance:.3g}" for chance in repair.chosen)]
        for repair, frequency in zip(
            solution.model.repair, solution.repair_frequencies.values(), strict=True
        )
    ]
    return Table("Repairs", ["repair", f"per {solution.model.time_unit}", "chosen"], rows)


def _risks(plan: Plan) -> Table:
    rows = [[plan.scenarios[0].name, "", "", "", percent(plan.failure_probability)]]
    for scenario in plan.scenarios[1:]:
        outcome = scenario.outcome
        chances = outcome.failure_before, outcome.failure_after, outcome.failure_probability
        rows.append([scenario.name, number(outcome.delay), *map(percent, chances)])
    title = f"Chance of a failure within {span(plan.horizon, plan.solution.model.time_unit)}"
    return Table(title, ["action", "delay", "before it", "after it", "in all"], rows)


def _costs(plan: Plan) -> Table:
    base = plan.scenarios[0].outcome.total_cost
    digits = 0 if max(scenario.outcome.total_cost for scenario in plan.scenarios) >= 1000 else 2
    rows = []
    for scenario in plan.scenarios:
        outcome = scenario.outcome
        costs = outcome.maintenance_cost, outcome.action_cost, outcome.failure_cost
        cells = [f"{cost:,.{digits}f}" for cost in (*costs, outcome.total_cost)]
        rows.append([scenario.name, *cells, f"{base - outcome.total_cost:z,.{digits}f}"])
    header = ["action", "maintenance", "action", "failures", "total", "saving"]
    return Table("Mean cost, as present value", header, rows)
