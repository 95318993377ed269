"""A whole study: adjust the model if asked, solve it, and compare its actions."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from millwatch.detectors.errors import InputError
from millwatch.offline.maintenance.adjustment import Adjustment, adjust
from millwatch.offline.maintenance.model import MAX_YEARS, Action, MaintenanceModel
from millwatch.offline.maintenance.model_file import load_maintenance_model, parse_model
from millwatch.offline.maintenance.scenario import Outcome, Scenario, evaluate
from millwatch.offline.maintenance.solution import Solution
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.units import YEAR


@dataclass(frozen=True)
class Plan:
    """What a model says of the time up to `horizon`. The first scenario is to continue."""

    horizon: float
    scale_repairs: float | Mapping[str, float]
    adjustment: Adjustment | None
    solution: Solution
    scenarios: list[Scenario]

    @property
    def mean_life(self) -> float:
        return self.solution.mean_life

    @property
    def failure_probability(self) -> float:
        return self.scenarios[0].outcome.failure_probability

    @property
    def repair_frequencies(self) -> dict[str, float]:
        return self.solution.repair_frequencies

    @property
    def has_costs(self) -> bool:
        return any(scenario.outcome.total_cost for scenario in self.scenarios)

    def to_dict(self, iterations: bool = False) -> dict[str, Any]:
        """Everything, in the shape that `plan --json` prints."""
        solution, model = self.solution, self.solution.model
        record = {
            "horizon": self.horizon,
            "scale_repairs": self.scale_repairs,
            "mean_life": self.mean_life,
            "failure_probability": self.failure_probability,
            "repair_frequencies": self.repair_frequencies,
            "time_unit": model.time_unit,
            "condition": model.condition,
            "availability": solution.availability,
            "remaining_life": solution.remaining_life,
            "first_passage_times": solution.first_passage_times,
            "life_curve": solution.life_curve.points(),
            "states": [asdict(state) for state in solution.states],
            "chosen": {repair.name: repair.chosen for repair in model.repair},
            "actions": [
                {
                    "name": scenario.name,
                    "kind": scenario.kind,
                    **_outcome_dict(scenario.outcome),
                    "life_curve": scenario.life_curve,
                    "by_delay": [_outcome_dict(outcome) for outcome in scenario.by_delay],
                }
                for scenario in self.scenarios
            ],
        }
        if iterations:
            steps = self.adjustment.iterations if self.adjustment else []
            record["iterations"] = [asdict(step) for step in steps]
        return record


def plan_maintenance(
    model: MaintenanceModel | Path | str,
    horizon: float | None = None,
    *,
    condition: float | None = None,
    scale_repairs: float | Mapping[str, float] | None = None,
    repair_frequencies: Mapping[str, float] | None = None,
    method: str = "nola",
) -> Plan:
    """Solve a model, or the one in a TOML file, and compare its actions with carrying on.

    `horizon` is in the model's time unit. By default it is the model's own, or else the mean life
    to one figure. `condition` is a percentage of as-new. `scale_repairs` multiplies the frequency
    of every repair or of those named, and `repair_frequencies` sets them; `method` is the root
    finder for that: "nola", "secant" or "false-position".
    """
    if not isinstance(model, MaintenanceModel):
        model = load_maintenance_model(model)
    if condition is not None:
        model = parse_model({**dict(model), "condition": condition}, "the machine today")
    longest = MAX_YEARS * YEAR / model.unit_seconds
    if horizon is None:
        horizon = model.horizon or min(float(f"{Solution(model).mean_life:.1g}"), longest)
    if not 0 < horizon <= longest:
        raise InputError(
            f"the horizon is {horizon:g} {model.time_unit}s, "
            f"but must be above zero and at most {MAX_YEARS:,} years"
        )
    adjustment = None
    if scale_repairs is not None or repair_frequencies:
        adjustment = adjust(model, scale_repairs, repair_frequencies, method)
    now = Solution(adjustment.model if adjustment else model)
    scenarios = [evaluate("Continue as before", Action(kind="continue"), now, now, horizon)]
    for action in model.action:
        name = action.name or _describe(action, model.time_unit)
        try:
            then = _afterwards(action, model, now, method)
        except InputError as error:
            error.args = (f'action "{printable(name)}": {error}',)
            raise
        scenarios.append(evaluate(name, action, now, then, horizon))
    return Plan(horizon, 1 if scale_repairs is None else scale_repairs, adjustment, now, scenarios)


def _afterwards(action: Action, written: MaintenanceModel, now: Solution, method: str) -> Solution:
    """The model that holds after an action. Its goals are relative to the file's own policy."""
    model = load_maintenance_model(action.model) if action.model else written
    if model.time_unit != written.time_unit:
        raise InputError(f'its model must have the same time_unit, "{written.time_unit}"')
    if action.neglects:
        return Solution(model.neglected())
    if action.sets_goal:
        return Solution(
            adjust(model, action.scale_repairs, action.repair_frequencies, method).model
        )
    return Solution(model) if action.model else now


def _describe(action: Action, unit: str) -> str:
    what = action.kind.replace("-", " ").capitalize()
    plural = "" if action.delay == 1 else "s"
    return f"{what} after {action.delay:.3g} {unit}{plural}" if action.delay else f"{what} now"


def _outcome_dict(outcome: Outcome) -> dict[str, float]:
    totals = {"failure_probability": outcome.failure_probability, "total_cost": outcome.total_cost}
    return asdict(outcome) | totals
