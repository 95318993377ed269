import math
import tomllib

import numpy as np
import pytest
from pytest import approx

from millwatch.detectors.errors import InputError
from millwatch.offline.maintenance.adjustment import adjust
from millwatch.offline.maintenance.model_file import (
    example_model,
    load_maintenance_model,
    parse_model,
)
from millwatch.offline.maintenance.plan import plan_maintenance
from tests.offline.maintenance import simulation
from tests.offline.maintenance.models import PUMP, REFERENCE, pump, unmaintained


def gearbox(**changes):
    return parse_model(tomllib.loads(example_model()) | changes, "gearbox.toml")


@pytest.mark.parametrize("changes", [{}, {"stage_phases": 3, "inspection_interval_phases": 4}])
@pytest.mark.parametrize("which", range(5))
def test_each_action_of_the_example_agrees_with_simulation(changes, which):
    model = gearbox(**changes)
    costs = model.costs.model_copy(update={"failure": 70000})
    delay, restored, after = [
        (0, None, model),
        (3, None, model.neglected().model_copy(update={"after_failure": 85, "costs": costs})),
        (3, 90, adjust(model, {"minor": 0}).model),
        (3, 100, model.neglected()),
        (1, None, adjust(model, 1.25).model),
    ][which]
    alone = model.model_copy(update={"action": model.action[which - 1 : which] if which else ()})
    outcome = plan_maintenance(alone).scenarios[-1].outcome
    failed, maintenance, failures = simulation.scenario(model, delay, restored, after, 10, 3000).T
    assert simulation.agrees(failed, outcome.failure_probability)
    assert simulation.agrees(maintenance, outcome.maintenance_cost)
    assert simulation.agrees(failures, outcome.failure_cost)


def test_a_machine_restored_into_its_last_stage_agrees_with_simulation():
    model = gearbox(after_failure=20, action=[])
    failures = simulation.scenario(model, 0, None, model, 10, 3000)[:, 2]
    assert simulation.agrees(failures, plan_maintenance(model).scenarios[0].outcome.failure_cost)


def test_replacing_a_machine_that_does_not_age_changes_only_the_bill():
    costs = {"failure": 1000, "replace": 500, "discount_rate": 0.08, "inflation_rate": 0.03}
    action = [{"kind": "replace", "delay": 4}]
    model = unmaintained([5], failure_duration=0, costs=costs, action=action)
    by_delay = plan_maintenance(model, 6).scenarios[1].by_delay
    rate = math.log(1.08 / 1.03)
    assert [outcome.delay for outcome in by_delay] == approx(np.linspace(0, 8, 41))
    for outcome in by_delay:
        assert outcome.failure_before == approx(1 - math.exp(-min(outcome.delay, 6) / 5))
        assert outcome.failure_probability == approx(1 - math.exp(-6 / 5))
        assert outcome.failure_cost == approx(1000 / 5 * (1 - math.exp(-6 * rate)) / rate)
        assert outcome.action_cost == approx(
            500 * math.exp(-rate * outcome.delay) * (outcome.delay < 6)
        )


def test_rates_of_money_are_yearly_in_any_time_unit():
    fields = {"failure_duration": 0, "costs": {"failure": 1000, "discount_rate": 0.1}}
    yearly = plan_maintenance(unmaintained([2, 1], **fields), 10)
    monthly = plan_maintenance(unmaintained([24, 12], time_unit="Months", **fields), 120)
    assert monthly.scenarios[0].outcome.total_cost == approx(yearly.scenarios[0].outcome.total_cost)


def test_continuing_after_any_delay_is_continuing():
    plan = plan_maintenance(gearbox(action=[{"kind": "continue", "delay": 4}]))
    for outcome in plan.scenarios[1].by_delay:
        assert outcome.failure_probability == approx(plan.failure_probability)
        assert outcome.total_cost == approx(plan.scenarios[0].outcome.total_cost)


def test_a_composite_life_curve_jumps_at_the_action():
    action = [{"kind": "refurbish", "delay": 5, "condition": 75}]
    curve = plan_maintenance(unmaintained([4, 2], action=action), 8).scenarios[1].life_curve
    assert np.array(curve) == approx(
        np.array([(0, 100), (4, 50), (5, 25), (5, 75), (7, 50), (8, 25)])
    )


def test_a_replacement_can_be_of_another_type(tmp_path):
    (tmp_path / "pump.toml").write_text(PUMP.read_text())
    (tmp_path / "old.toml").write_text(
        'time_unit = "year"\nstage_durations = [1]\ninspection_rates = [0]\n'
        "inspection_duration = 0\nfailure_duration = 0\n"
        '[[action]]\nkind = "replace"\ndelay = 2\nmodel = "pump.toml"\n'
    )
    plan = plan_maintenance(load_maintenance_model(tmp_path / "old.toml"), 12)
    assert plan.scenarios[1].outcome.failure_before == approx(1 - math.exp(-2))
    assert plan.scenarios[1].outcome.failure_after == approx(REFERENCE[0]["failure_probability"])


def test_an_actions_unreachable_goal_names_the_action():
    with pytest.raises(InputError, match='action "Zeal": the goal is unreachable'):
        plan_maintenance(pump(action=[{"name": "Zeal", "kind": "continue", "scale_repairs": 9}]))


@pytest.mark.parametrize("horizon", [0, -1, math.nan, math.inf, 1001])
def test_a_senseless_horizon_is_refused(horizon):
    with pytest.raises(InputError, match="horizon"):
        plan_maintenance(pump(), horizon)


def test_a_horizon_of_very_many_lives_is_still_solved():
    model = unmaintained([1, 1], time_unit="hour", failure_duration=0, costs={"failure": 1})
    outcome = plan_maintenance(model, 1e6).scenarios[0].outcome
    assert (outcome.failure_probability, outcome.failure_cost) == approx((1, 5e5))
