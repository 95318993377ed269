"""Results against figures from elsewhere."""

import doctest
import json
import math
from pathlib import Path

import pytest
from scipy import stats

import millwatch.offline.soc.characteristic
from millwatch import SOC, Bernoulli, Densities, Goal, Normal

CASES = list(map(json.loads, Path(__file__).with_name("reference.jsonl").read_text().splitlines()))


def lengths(point):
    return point.healthy_run_length, point.failed_run_length


def test_the_docstring_example_runs():
    assert doctest.testmod(millwatch.offline.soc.characteristic) == (0, 3)


@pytest.mark.parametrize("case", CASES)
def test_the_independently_solved_cases_are_matched(case):
    evidence = Normal(case["normal"]) if "normal" in case else Bernoulli(*case["bernoulli"])
    tolerance = 1e-5 if "normal" in case else 2e-3
    point = SOC(evidence, case["hazard"]).at(case["odds"])
    expected = {name: case[name] for name in list(case)[3:]}
    assert {name: getattr(point, name) for name in expected} == pytest.approx(expected, tolerance)
    assert point.error <= tolerance


def test_the_papers_chain_serves_its_own_cases_and_owns_up_to_rare_defects():
    usual = SOC(Bernoulli(0.2, 0.2), 0.01, horizon=8).at(0.2)
    assert usual.down_fraction == pytest.approx(CASES[6]["down_fraction"], rel=2e-3)
    rare = SOC(Bernoulli(0.02, 0.9), 0.001, horizon=7).at(9)
    assert rare.false_alarms_per_failure == pytest.approx(1.43, abs=0.005)
    assert rare.error > 0.9


# R's spc 0.6.7: xgrsr.arl(shift / 2, log(limit), c(0, shift), zr = -12, MPT = TRUE, r = 300)
@pytest.mark.parametrize(
    ("shift", "limit", "expected"),
    [
        (0.5, 200, (267.9640695, 24.2173301)),
        (1, 500, (893.0541711, 10.91904345)),
        (1, 10000, (17846.13191, 16.88115167)),
        (2, 1000, (3125.004786, 4.057899494)),
        (3, 1000, (5109.30988, 2.180885264)),
    ],
)
def test_a_vanishing_hazard_gives_the_shiryaev_roberts_run_lengths(shift, limit, expected):
    point = SOC(Normal(shift), 1e-12).at(1e-12 * limit)
    assert lengths(point) == pytest.approx(expected, rel=1e-6)


# The published tables are as quoted in the examples of spc's xcusum.arl and xewma.arl.
def test_cusum_run_lengths_agree_with_published_tables():
    cusum = SOC(Normal(1), 1e-6).chart("cusum")
    assert cusum.at(limit=3).healthy_run_length == pytest.approx(117.59, abs=0.01)  # Brook, Evans
    healthy, failed = lengths(cusum.at(limit=4))
    assert (round(healthy / 2), round(failed, 2)) == (168, 8.38)  # Lucas and Crosier, two-sided
    assert lengths(cusum.at(limit=5)) == pytest.approx((930.8870121, 10.3759753), 1e-6)  # spc


@pytest.mark.parametrize(
    ("smoothing", "limit", "shift", "expected"),
    [
        (0.5, 3.071, 1, (500, 17.5)),  # Lucas and Saccucci (1990), table 3
        (0.5, 3.071, 3, (500, 1.93)),
        (0.03, 2.437, 0.5, (500, 29.3)),
        (0.05, 2, 1, (127.53, 8.38)),  # Crowder (1987), table 1
        (0.5, 2, 2, (26.45, 1.94)),
    ],
)
def test_two_sided_ewma_run_lengths_agree_with_published_tables(smoothing, limit, shift, expected):
    chart = SOC(Normal(shift), 1e-6).chart("ewma", smoothing=smoothing, two_sided=True)
    assert lengths(chart.at(limit=limit)) == pytest.approx(expected, rel=3e-3)


def test_a_one_sided_ewma_agrees_with_spc():
    point = SOC(Normal(1), 1e-6).chart("ewma", smoothing=0.1).at(limit=2.5)
    assert lengths(point) == pytest.approx((273.7806145, 8.631241582), rel=1e-6)


@pytest.mark.parametrize("evidence", [Normal(2), Densities(stats.norm(5, 3), stats.norm(11, 3))])
def test_a_shewhart_chart_has_geometric_run_lengths(evidence):
    point = SOC(evidence, 0.01).chart("shewhart").at(limit=3)
    assert lengths(point) == pytest.approx(1 / stats.norm.sf([3, 1]), rel=2e-3)


def test_a_two_sided_shewhart_chart_has_the_textbook_run_length():
    point = SOC(Normal(1), 0.01).chart("shewhart", two_sided=True).at(limit=3)
    assert lengths(point) == pytest.approx((370.398, 43.895), rel=1e-4)


def test_a_pass_fail_cusum_that_needs_two_defects_in_a_row_has_that_waiting_time():
    """Steps of +-log 9 against a limit between one and two of them."""
    limit = 1.5 / (2 * math.sqrt(0.1 * 0.9))
    point = SOC(Bernoulli(0.1, 0.1), 0.01).chart("cusum").at(limit=limit)
    assert lengths(point) == pytest.approx((1.1 / 0.1**2, 1.9 / 0.9**2), rel=1e-6)


@pytest.mark.parametrize(
    ("pair", "same"),
    [
        (Densities(stats.norm(10, 2), stats.norm(8, 2)), Normal(1)),
        (Densities(stats.lognorm(1), stats.lognorm(1, scale=math.e**2)), Normal(2)),
        (Densities(stats.bernoulli(0.2), stats.bernoulli(0.7)), Bernoulli(0.2, 0.3)),
    ],
)
def test_scipy_pairs_give_what_the_equivalent_sensor_gives(pair, same):
    got, expected = SOC(pair, 1e-4).at(3), SOC(same, 1e-4).at(3)
    assert got.false_alarm_rate == pytest.approx(expected.false_alarm_rate, rel=1e-3)
    assert got.detection_delay == pytest.approx(expected.detection_delay, rel=1e-3)


@pytest.mark.parametrize("kind", ["shewhart", "cusum", "ewma"])
@pytest.mark.parametrize("shift", [0.5, 3])
def test_no_chart_beats_the_odds_rule_at_the_same_false_check_rate(kind, shift):
    soc, goal = SOC(Normal(shift), 1e-3), Goal("budget", 500)
    best, chart = soc.choose(goal).measures, soc.chart(kind).choose(goal).measures
    assert chart.false_check_interval == pytest.approx(500, rel=1e-4)
    assert best.detection_delay < chart.detection_delay
