"""Stages in series, against the paper's supermarket and against one Markov chain of all units."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from millwatch import line_availability

COMPRESSORS = {
    "name": "compressors",
    "units": 4,
    "failure_rate": 1,
    "repair_rate": 12,
    "capacity": [0, 2.6, 5.2, 7.9, 10.5],
}
BLOWERS = {"name": "blowers", "failure_rate": 10, "repair_rate": 365}
KEYS = "availability", "mean_output", "mean_shortfall"


def solve(*stages, demand=5, horizon=None):
    model = {"time_unit": "year", "demand": demand, "stage": list(stages)}
    return line_availability(model, horizon).to_dict()


def supermarket(blowers):
    capacity = [0, 5.2, 10.5, 10.5][: blowers + 1]
    return solve(COMPRESSORS, BLOWERS | {"units": blowers, "capacity": capacity})


def test_two_blowers_give_eqs_18_to_21():
    p1 = np.array([1, 48, 864, 6912, 20736]) / 28561
    p2 = np.array([4, 292, 5329]) / 5625
    p = [
        p1[0] + (1 - p1[0]) * p2[0],
        p1[1] * (p2[1] + p2[2]),
        p1[2:].sum() * p2[1] + p1[2] * p2[2],
        p1[3] * p2[2],
        p1[4] * p2[2],
    ]
    line = supermarket(2)
    assert line["availability"] == pytest.approx(0.997574, abs=5e-7)
    assert line["mean_output"] == pytest.approx(np.dot(p, COMPRESSORS["capacity"]), rel=1e-12)
    assert line["mean_shortfall"] == pytest.approx(5 * p[0] + 2.4 * p[1], rel=1e-9)
    assert line["limiting_stage"] == "compressors"


def test_one_more_blower_is_the_papers_second_system():
    three, grown = supermarket(3), supermarket(2)["stages"][1]["with_one_more"]
    assert three["availability"] == pytest.approx(0.998265, abs=5e-7)
    assert [grown[key] for key in KEYS] == pytest.approx([three[key] for key in KEYS])


def markov_measures(stages, demand, times):
    """Every unit is up or down, in one chain with no use of their independence."""
    units = [(n, s) for n, s in enumerate(stages) for _ in range(s["units"])]
    states = list(product((1, 0), repeat=len(units)))
    rates, outputs = np.zeros((len(states),) * 2), []
    for row, state in enumerate(states):
        for unit, (_, stage) in enumerate(units):
            other = states.index((*state[:unit], 1 - state[unit], *state[unit + 1 :]))
            rates[row, other] = stage["failure_rate" if state[unit] else "repair_rate"]
        running = np.bincount([n for n, _ in units], state)
        outputs.append(min(running * [stage["capacity"] for stage in stages]))
    rates -= np.diag(rates.sum(axis=1))
    chances, outputs = np.array([expm(rates * time)[0] for time in times]), np.array(outputs)
    return chances @ np.transpose([outputs >= demand, outputs, np.maximum(demand - outputs, 0)])


@pytest.mark.parametrize("seed", range(4))
def test_small_line_agrees_with_the_full_markov_chain(seed):
    dice = np.random.default_rng(seed)
    stages = [
        {"name": f"s{n}", "units": int(units), "capacity": dice.uniform(1, 3)}
        | {"failure_rate": dice.uniform(0.5, 2), "repair_rate": dice.uniform(2, 9)}
        for n, units in enumerate(dice.permutation([1, 2, 3]))
    ]
    line = solve(*stages, demand=1.6, horizon=1)
    *over_time, settled = markov_measures(stages, 1.6, [0, 0.1, 1, 100])
    assert [line[key] for key in KEYS] == pytest.approx(settled)
    found = np.array([line["over_time"][key] for key in KEYS])[:, [0, 10, 100]]
    assert pytest.approx(np.array(over_time)) == found.T
    for n, stage in enumerate(line["stages"]):
        grown = [s | {"units": s["units"] + (s is stages[n])} for s in stages]
        (wanted,) = markov_measures(grown, 1.6, [100])
        assert [stage["with_one_more"][key] for key in KEYS] == pytest.approx(wanted)


def test_capacities_that_add_up_to_the_demand_meet_it():
    stage = {"name": "a", "units": 3, "failure_rate": 1, "repair_rate": 9, "capacity": 0.7}
    assert solve(stage, demand=2.1)["availability"] == pytest.approx(0.9**3)
    assert solve(stage, demand=2.2)["availability"] == 0


@pytest.mark.parametrize("horizon", [0.5, 30, 1e6])
def test_any_laws_go_the_way_of_the_closed_form_where_they_are_exponential(horizon):
    stage = {"name": "a", "capacity": 5, "repair_time": "expon(0, 0.001)"}
    line = solve(stage | {"life": {"kind": "weibull", "shape": 1, "scale": 0.25}}, horizon=horizon)
    times, up = (np.array(line["over_time"][key]) for key in ("time", "availability"))
    assert 1 - up == pytest.approx(4 / 1004 * -np.expm1(-1004 * times), rel=0.002)


def test_wearing_unit_follows_a_simulation():
    stage = {"name": "a", "capacity": 5, "life": {"kind": "weibull", "shape": 4, "scale": 1}}
    line = solve(stage | {"repair_time": 0.3}, horizon=4)["over_time"]
    lives = np.random.default_rng(0).weibull(4, (20_000, 10))
    failures = (lives + 0.3).cumsum(axis=1) - 0.3
    down = [np.mean(((failures <= t) & (t < failures + 0.3)).any(axis=1)) for t in line["time"]]
    assert 1 - np.array(line["availability"]) == pytest.approx(down, abs=0.012)
