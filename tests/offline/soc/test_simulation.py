import math

import numpy as np
import pytest
from scipy import stats

from millwatch import PTR, SOC, Bernoulli, Densities, Normal, TableLaw, WeibullLaw
from millwatch.detectors.failure import ConstantLaw
from millwatch.offline.soc.rules import OddsRule
from millwatch.offline.soc.simulation import live, simulate
from millwatch.offline.soc.tuned import Scores


def test_the_simulation_raises_the_checks_that_the_detector_raises():
    law, evidence = WeibullLaw(shape=2, scale=300), Normal(1)
    readings = np.random.default_rng(5).normal(size=500) + (np.arange(500) >= 400)
    rule = PTR(evidence, law, odds=0.2)
    rows = [row for row, x in enumerate(readings) if rule.update(x) or rule.drift_detected]
    false = sum(row < 400 for row in rows)
    healthy, failed = np.split(evidence.log_ratio(readings), [400])
    outcome = live(
        np.zeros(1), np.array([400]), healthy, failed, *law.hazard_table(), math.log(0.2)
    )
    assert false > 3
    assert list(outcome[0, :2]) == [false, rows[false] - 400]


@pytest.mark.parametrize(
    ("evidence", "law", "odds", "counted"),
    [
        (Normal(0.1), 0.3, 2, True),
        (Normal(2), 1e-8, 9, False),
        (Normal(6), 1e-8, 0.5, False),
        (Bernoulli(0.1, 0.3), 1e-8, 1, False),
        (Bernoulli(0.4, 0.4), 0.3, 4, True),
        (Densities(stats.poisson(2), stats.poisson(5)), 0.01, 1, True),
        (Densities(stats.norm(), stats.norm(0, 2)), 0.01, 1, True),
        (Densities(stats.uniform(0, 1), stats.uniform(0.2, 1)), 0.05, 0.1, True),
        (Normal(1), WeibullLaw(shape=3, scale=200), 0.5, True),
        (Normal(1), WeibullLaw(shape=0.7, scale=1e6), 0.5, False),
        (Normal(0), WeibullLaw(shape=2, scale=60), 0.5, True),
        (Bernoulli(0.2, 0.2), WeibullLaw(shape=2, scale=25), 1, True),
        (Normal(1.5), TableLaw(ages=(100, 150, 400), surviving=(1, 0.6, 0)), 0.5, True),
    ],
)
def test_the_computed_result_lies_in_the_simulated_interval(evidence, law, odds, counted):
    soc = SOC(evidence, law)
    point, simulated = soc.at(odds), soc.verify(odds, observations=3e6)
    assert simulated.counted == counted
    for name in "false_alarms_per_failure", "detection_delay":
        value, low, high = getattr(simulated, name)
        assert low <= getattr(point, name) <= high
        assert high - low < 0.25 * value


@pytest.mark.parametrize(
    "law", [ConstantLaw(mean=500), ConstantLaw(mean=1e7), WeibullLaw(shape=3, scale=1e6)]
)
def test_scores_with_heavy_tails_raise_the_false_checks_that_were_computed(law):
    scores = Scores(stats.t(5).ppf((np.arange(64) + 0.5) / 64), shift=2)
    threshold = np.log(300 / law.mean_life)
    computed = OddsRule(scores.sensor(), law).at(threshold)
    simulated = simulate(scores, law, threshold, computed.delay, observations=2e6)

    value, low, high = simulated.false_alarms_per_failure
    assert low <= computed.false_checks <= high
    assert high - low < 0.25 * value
