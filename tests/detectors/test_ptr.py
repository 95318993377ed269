import doctest
import math

import numpy as np
import pytest
from scipy import stats

import millwatch.detectors.ptr
from millwatch import PTR, Bernoulli, Densities, InputError, Normal, TableLaw, WeibullLaw


def log_odds(rule, readings):
    return [rule.update(x) or rule.log_odds for x in readings]


def detections(rule, readings):
    return [row for row, x in enumerate(readings) if rule.update(x) or rule.drift_detected]


def test_the_docstring_example_runs():
    assert doctest.testmod(millwatch.detectors.ptr) == (0, 2)


def test_pass_fail_odds_are_those_of_table_1():
    a, w0, w1 = 0.01, 0.2 / (0.9 * 0.99), 0.8 / (0.1 * 0.99)
    expected = [a * w1, a * (1 + w1) * w0, a * (1 + (1 + w1) * w0) * w1]
    assert np.exp(log_odds(PTR(Bernoulli(0.1, 0.2), a), [1, 0, 1])) == pytest.approx(expected)


def test_the_recursion_gives_the_sum_of_eq_23_for_any_law_and_densities():
    law = TableLaw(ages=(2, 5, 12), surviving=(1, 0.9, 0.2))
    healthy, failed, counts = stats.poisson(2), stats.poisson(4), [1, 3, 2, 0, 5, 2, 4, 3]
    ratios = failed.pmf(counts) / healthy.pmf(counts)
    survival = law.survival(np.arange(9))
    odds = sum((survival[j] - survival[j + 1]) * ratios[j:].prod() for j in range(8)) / survival[8]
    rule = PTR(Densities(healthy, failed), law, odds=1e9)
    assert math.exp(log_odds(rule, counts)[-1]) == pytest.approx(odds)


def test_with_no_information_the_probability_is_that_of_having_failed_by_now():
    rule = PTR(Normal(0), WeibullLaw(shape=2, scale=50))
    log_odds(rule, [0.3] * 40)
    assert rule.probability == pytest.approx(1 - math.exp(-0.64), rel=1e-3)


def test_odds_that_equal_the_threshold_reach_it():
    assert detections(PTR(Bernoulli(0.1, 0.1), 0.1, odds=1), [1]) == [0]


def test_the_odds_of_several_faults_are_the_mean_of_theirs_and_the_likeliest_is_named():
    noise = np.random.default_rng(1).normal(size=(30, 2))
    noise[20:, 1] -= 2
    rule = PTR(Normal(2), odds=1e30, both_directions=True)
    whole = log_odds(rule, [{"flow": a, "heat": b} for a, b in noise])
    parts = [log_odds(PTR(Normal(s), odds=1e30), column) for column in noise.T for s in (2, -2)]
    assert np.exp(whole) == pytest.approx(np.exp(parts).mean(axis=0))
    assert rule.likeliest == ("heat", Normal(-2))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_with_no_settings_it_finds_each_step_once_in_any_unit(unit):
    readings = np.random.default_rng(2).normal(size=1500) + np.repeat([20, 23, 19], 500)
    first, second = detections(PTR(), readings * unit)
    assert 500 <= first < 510
    assert 1000 <= second < 1010


def test_a_reading_that_is_no_number_does_no_harm():
    spoiled = [0.5, math.nan, math.inf, None, 1.5]
    assert log_odds(PTR(Normal(1)), spoiled)[-1] == log_odds(PTR(Normal(1)), [0.5, 1.5])[-1]


def test_certain_evidence_raises_a_check_and_leaves_no_nan():
    assert detections(PTR(Bernoulli(0, 0)), [0, 0, 1, 0, 7]) == [2]
    assert detections(PTR(Normal(3)), [-1e308, 1e308, 0]) == [1]


@pytest.mark.parametrize("evidence", [None, {"a": [Normal(1), Normal(3)], "b": Normal(-1)}])
@pytest.mark.parametrize("cut", [0, 5, 60, 105])
def test_saved_state_restores_exactly(evidence, cut):
    noise = np.random.default_rng(3).normal(size=(200, 2))
    noise[100:] += 3
    rows = [{"a": a, "b": b} for a, b in noise]
    first = PTR(evidence, WeibullLaw(shape=2, scale=300), warm_up=20)
    log_odds(first, rows[:cut])
    second = first.clone()
    second.restore(first.save())
    assert log_odds(second, rows[cut:]) == log_odds(first, rows[cut:])


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: PTR(hazard=1.0),
        lambda: PTR(odds=math.nan),
        lambda: Normal(1, sd=0),
        lambda: Normal.fit([3, 3, math.nan], 1),
        lambda: Bernoulli(0.1, 1.2),
        lambda: Densities(stats.poisson(1), stats.norm()),
        lambda: PTR({"flow": Normal(1)}).update({"heat": 1}),
        lambda: PTR().restore(b'{"version": 2}'),
    ],
)
def test_a_mistake_is_an_input_error(mistake):
    with pytest.raises(InputError):
        mistake()
