import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import expm

from millwatch import line_availability

PUMPS = {"name": "pumps", "standby": True, "capacity": 1, "switch": 0.95}


def solve(horizon=None, **keys):
    line = line_availability({"time_unit": "hour", "demand": 1, "stage": [PUMPS | keys]}, horizon)
    return line.to_dict()


def test_mean_life_is_eq_45_and_availability_follows_from_it():
    line = solve(failure_rate=0.001, repair_time=50, replace_time=100)
    (stage,) = line["stages"]
    assert stage["mean_life"] == pytest.approx(1000 + 950 / (1 - 0.95 * math.exp(-0.05)))
    assert round(stage["mean_life"]) == 10_862
    assert line["availability"] == pytest.approx(10_862 / 10_962, rel=1e-6)
    # With a spare always ready, only the switch ends a life: after 20 failures on average.
    assert stage["with_one_more"]["availability"] == pytest.approx(20_000 / 20_100)


def test_any_laws_give_eqs_45_and_63_by_quadrature():
    life, repair = stats.weibull_min(2.5, scale=100), stats.lognorm(0.8, scale=10)
    c, m = (
        integrate.quad(lambda x, n=n: x**n * repair.cdf(x) * life.pdf(x), 0, 500)[0] for n in (0, 1)
    )
    (stage,) = solve(
        life={"kind": "weibull", "shape": 2.5, "scale": 100}, repair_time="lognorm(0.8, scale=10)"
    )["stages"]
    curve = stage["reliability"]
    assert stage["mean_life"] == pytest.approx(life.mean() * (1 + 0.95 / (1 - 0.95 * c)), rel=1e-6)
    rate = c * (1 - 0.95 * c) / m
    assert curve["approximation"] == pytest.approx(np.exp(-rate * np.array(curve["time"])), 1e-3)


@pytest.mark.parametrize(("repair_rate", "switch"), [(4, 0.95), (2000, 1.0)])
def test_exponential_standby_follows_its_markov_chain(repair_rate, switch):
    """The states are both up, one under repair, and failed."""
    line = solve(20, failure_rate=1, repair_rate=repair_rate, switch=switch, replace_time="expon()")
    rates = np.array([[-1, switch, 1 - switch], [repair_rate, -1 - repair_rate, 1], [1, 0, -1]])
    times = line["over_time"]["time"]
    down = [expm(rates * time)[0, 2] for time in times]
    assert 1 - np.array(line["over_time"]["availability"]) == pytest.approx(down, rel=0.005)
    surviving = [expm(rates[:2, :2] * time)[0].sum() for time in times]
    assert line["stages"][0]["reliability"]["simulated"] == pytest.approx(surviving, abs=0.015)


def test_simulated_mean_life_is_that_of_eq_45_for_a_table_law():
    life = {"kind": "table", "ages": [1, 2, 4], "surviving": [0.9, 0.5, 0]}
    (stage,) = solve(150, life=life, repair_time="uniform(0.5, 1.5)")["stages"]
    curve = stage["reliability"]
    assert np.trapezoid(curve["simulated"], curve["time"]) == pytest.approx(
        stage["mean_life"], 0.03
    )


def test_failure_too_rare_to_simulate_has_the_approximation_alone():
    (stage,) = solve(failure_rate=1e-4, repair_time=0.01, switch=1)["stages"]
    assert stage["mean_life"] == pytest.approx(1e10, rel=1e-5)
    assert stage["reliability"]["simulated"] is None


def test_standby_that_cannot_fail_is_always_available():
    line = solve(failure_rate=1, repair_time=0, switch=1)
    assert (line["availability"], line["stages"][0]["mean_life"]) == (1, None)
