import math

import numpy as np
import pytest

from millwatch import SOC, Bernoulli, Goal, InputError, Normal, Terms, WeibullLaw
from millwatch.offline.soc.goals import choose_threshold
from millwatch.offline.soc.performance import Tabulated

TABLE = Tabulated(np.array([-2.0, 0, 2]), np.array([1e2, 1e4, 1e6]), np.array([3.0, 5, 9]), 1e5)


@pytest.mark.parametrize(
    ("goal", "name", "expected"),
    [
        (Goal("budget", 36_000), "false_check_interval", 3600),
        (Goal("delay", 80), "detection_delay", 8),
        (Goal("scrap", 1e-3), "scrap_fraction", 1e-3),
        (Goal("downtime", 1e-3), "down_fraction", 1e-3),
        (Goal("probability", 0.75), "odds", 3),
    ],
)
@pytest.mark.parametrize("law", [1e-4, WeibullLaw(shape=2, scale=1e4)])
def test_a_goal_is_met_exactly(goal, name, expected, law):
    point, met = SOC(Normal(1.2), law, terms=Terms(period=10)).choose(goal)
    assert met
    assert getattr(point, name) == pytest.approx(expected, rel=1e-3)


def test_no_threshold_costs_less_than_the_least_cost():
    soc = SOC(Normal(1), 1e-3, terms=Terms(false_check_cost=200, scrap_cost=30))
    least = soc.choose(Goal("cost")).measures
    assert least.cost_rate <= min(point.cost_rate for point in soc.curve(200)) * (1 + 1e-6)


def test_a_pass_fail_sensor_takes_the_first_step_within_budget_and_survives_rounding():
    """A check at each defect gives one in 11, so a budget of 12 needs the next step."""
    soc = SOC(Bernoulli(0.1, 0.1), 0.1)
    point, met = soc.choose(Goal("budget", 12))
    assert met
    assert point.false_check_interval >= 12 > soc.at(point.odds / 1.05).false_check_interval
    rounded = soc.at(float(f"{point.odds:.4g}"))
    assert rounded.false_check_interval == pytest.approx(point.false_check_interval, rel=1e-3)


def test_a_table_is_interpolated():
    point, met = choose_threshold(TABLE, Goal("budget", 2e5), Terms(period=2))
    assert met
    assert (point.threshold, point.detection_delay) == pytest.approx((1, 7), abs=1e-4)


@pytest.mark.parametrize(
    ("goal", "threshold", "met"),
    [
        (Goal("budget", 1e9), 2, False),
        (Goal("budget", 5), -2, True),
        (Goal("delay", 1), -2, False),
        (Goal("delay", 100), 2, True),
        (Goal("downtime", 0), 2, False),
        (Goal("probability", 0.999), 2, False),
        (Goal("odds", 1e-6), -2, False),
    ],
)
def test_a_goal_out_of_reach_gets_the_nearest_threshold(goal, threshold, met):
    choice = choose_threshold(TABLE, goal, Terms())
    assert (choice.measures.threshold, choice.met) == (threshold, met)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Goal("probability", 1),
        lambda: Goal("budget", math.nan),
        lambda: Goal("speed", 1),
        lambda: Terms(scrap_cost=-1),
        lambda: Terms(check_time=math.inf),
        lambda: SOC(Normal(1), 0.1).choose(Goal("cost")),
        lambda: SOC(Normal(1), 0.1, horizon=7),
        lambda: SOC(1.5, 0.1),
        lambda: SOC(Normal(1), 0.1).chart("cusum").at(odds=3),
        lambda: SOC(Normal(0), 0.1).chart("ewma"),
    ],
)
def test_a_mistake_is_an_input_error(mistake):
    with pytest.raises(InputError):
        mistake()
