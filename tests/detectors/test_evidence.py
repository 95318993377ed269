"""Each kind of evidence against the likelihood ratio that it stands for."""

import math

import numpy as np
import pytest
from scipy import stats

from millwatch import PTR, Normal
from millwatch.detectors import evidence, odds
from millwatch.detectors.observer import CORE
from tests.machines import rng


@pytest.mark.parametrize("score", [-3, -0.4, 0, 1, 2.9])
def test_surprise_is_the_log_likelihood_ratio_of_a_step(score):
    ratios = [stats.norm.logpdf(score, step) - stats.norm.logpdf(score) for step in (2, -2)]
    assert evidence.surprise(score) == pytest.approx(ratios)


@pytest.mark.parametrize(
    ("kind", "sought"),
    [
        (lambda x: evidence.surprise(x)[0], 2),
        (lambda x: evidence.level(x)[0], 2.5),
        (lambda x: evidence.wear(x)[0], 4),
        (evidence.jump, 6),
    ],
)
def test_evidence_is_against_a_fault_on_a_healthy_machine_and_for_it_on_a_failed_one(kind, sought):
    scores = rng().normal(size=2000)
    assert np.mean([kind(x) for x in scores]) < 0 < np.mean([kind(x + sought) for x in scores])
    assert kind(1e12) < 300


def test_noise_tells_of_the_spread_and_not_of_the_sign():
    scores = rng().normal(size=2000)
    assert np.mean([*map(evidence.noise, scores)]) < 0 < np.mean([*map(evidence.noise, 3 * scores)])
    assert evidence.noise(-3.0) == evidence.noise(3.0)


def test_a_change_of_value_rules_a_stuck_sensor_out():
    assert evidence.stuck(True, 2.0) == 2
    assert math.exp(evidence.stuck(False, 2.0)) == math.exp(evidence.stuck(True, 0.0)) == 0


@pytest.mark.parametrize("count", [3, 50])
def test_pooled_noise_is_as_rare_as_chi_squared_says(count):
    mean_square = stats.chi2.isf(stats.norm.sf(2.5), count) / count
    assert evidence.pooled_noise(mean_square, count) == pytest.approx(3 * (2.5 - 1.5), abs=0.1)


def test_the_monitor_and_the_exported_rule_keep_the_same_odds():
    rule = PTR(Normal(shift=2), hazard=1e-3, odds=1e30, both_directions=True)
    state, recursions = np.zeros(1, CORE)[0]["odds"], np.zeros(2, odds.RECURSION)
    state["gains"], state["reach"], recursions["weight"] = 1.0, 100.0, 1.0
    for time, score in enumerate(np.clip(rng().normal(0.7, 1, 100), -3, 3)):
        rule.update(score)
        recursions["evidence"] = evidence.surprise(score)
        odds.weigh(state, recursions, 1e-3, time)
        assert math.log(state["odds"]) == pytest.approx(rule.log_odds, abs=1e-4)
