import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from millwatch import SOC, Bernoulli, ConstantLaw, Densities, Normal, Terms, WeibullLaw
from millwatch.offline.soc.curves import dominated
from millwatch.offline.soc.sensors import Gaussian
from millwatch.offline.soc.solver import chain
from millwatch.offline.soc.solver.grids import Quadrature
from millwatch.offline.soc.solver.walks import OddsWalk


def between(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def seeded(count):
    return settings(max_examples=count, derandomize=True, deadline=None)


HAZARDS, SHIFTS, ODDS = between(1e-8, 0.3), between(0.1, 6), between(1e-3, 1e3)


@seeded(60)
@given(SHIFTS, HAZARDS, ODDS, st.floats(0, 50), st.floats(0, 50))
def test_the_identities_of_section_4_hold_for_any_checking_times(shift, hazard, odds, g, b):
    terms = Terms(
        check_time=g,
        repair_time=b,
        false_check_cost=2,
        repair_cost=3,
        check_time_cost=5,
        repair_time_cost=7,
        scrap_cost=11,
    )
    m = SOC(Normal(shift), hazard, terms=terms).at(odds)
    mu, delta, r_f, r_t = (
        m.false_alarms_per_failure,
        m.detection_delay,
        m.false_alarm_rate,
        m.true_alarm_rate,
    )
    assert m.good_fraction + m.scrap_fraction + m.down_fraction == pytest.approx(1)
    assert (1 / r_t, r_f / r_t) == pytest.approx((1 / hazard + g * mu + delta + b, mu))
    assert (m.false_alarm_fraction, m.true_alarm_fraction) == pytest.approx((g * r_f, b * r_t))
    assert m.scrap_fraction + m.true_alarm_fraction == pytest.approx(m.failed_fraction)
    assert m.alarm_rate == pytest.approx(r_f + r_t)
    eq_1 = 2 * r_f + 5 * m.false_alarm_fraction + 3 * r_t + 7 * b * r_t + 11 * m.scrap_fraction
    assert m.cost_rate == pytest.approx(eq_1)


@seeded(60)
@given(SHIFTS, HAZARDS, ODDS)
def test_a_normal_result_is_that_of_a_far_finer_grid(shift, hazard, odds):
    walk = OddsWalk(hazard, math.log(odds))
    fine = chain.on_grid(Quadrature.over(Gaussian(shift), walk, 32), walk, hazard)
    assert chain.solve(Gaussian(shift), walk, hazard)[:4] == pytest.approx(fine[:4], rel=1e-5)


@seeded(25)
@given(
    SHIFTS.map(Normal) | st.builds(Bernoulli, st.floats(0.05, 0.4), st.floats(0.05, 0.4)),
    HAZARDS,
    between(0.01, 100),
)
def test_a_sensor_lies_between_no_information_and_perfect_information(evidence, hazard, odds):
    point = SOC(evidence, hazard).at(odds)
    mu = point.false_alarms_per_failure
    assert 0 < mu <= 1.005 / odds  # a check is right with at least the threshold's probability
    blind = SOC(Normal(0), hazard).at(1 / mu)
    assert blind.false_alarms_per_failure <= mu * 1.005
    assert 0 <= point.detection_delay <= blind.detection_delay * 1.005 + 1e-9


@seeded(30)
@given(SHIFTS, HAZARDS, ODDS)
def test_a_higher_threshold_trades_false_checks_for_delay(shift, hazard, odds):
    low, high = (SOC(Normal(shift), hazard).at(odds * factor) for factor in (1, 1.5))
    assert high.false_alarms_per_failure <= low.false_alarms_per_failure * (1 + 1e-6)
    assert high.detection_delay >= low.detection_delay * (1 - 1e-6)


@pytest.mark.parametrize(
    "blind", [Normal(0), Bernoulli(0.3, 0.7), Densities(stats.poisson(3), stats.poisson(3))]
)
def test_a_sensor_with_no_information_checks_by_the_calendar(blind):
    """1 - 0.9^n first reaches a half at n = 7."""
    point, spared = SOC(blind, 0.1).at(1), 0.9**7
    assert point.false_alarms_per_failure == pytest.approx(spared / (1 - spared))
    assert point.detection_delay == pytest.approx(7 / (1 - spared) - 10)


@pytest.mark.parametrize("odds", [1e-5, 0.01, 3])
def test_a_blind_wearing_machine_follows_eqs_32_and_33(odds):
    point, p = SOC(Normal(0), WeibullLaw(shape=2, scale=1e9)).at(odds), odds / (1 + odds)
    j = np.arange(1, 30 / p)
    times = 1e9 * np.sqrt(-j * math.log1p(-p))
    delay = p * (1 - p) ** (j - 1) @ times - 1e9 * math.gamma(1.5)
    assert point.false_alarms_per_failure == pytest.approx(1 / p - 1, rel=1e-3)
    assert point.detection_delay == pytest.approx(delay, rel=5e-3)


@pytest.mark.parametrize(
    "perfect", [Bernoulli(0, 0), Densities(stats.uniform(0, 1), stats.uniform(2, 1))]
)
def test_a_perfect_sensor_has_no_false_check_and_no_delay(perfect):
    point = SOC(perfect, 0.01).at(9)
    assert (point.false_alarm_rate, point.detection_delay) == pytest.approx((0, 0), abs=1e-9)
    assert point.true_alarm_rate == pytest.approx(1 / 101)


@pytest.mark.parametrize("life", [5, 2000, 1e7])
def test_a_weibull_law_of_shape_one_is_a_constant_hazard(life):
    laws = WeibullLaw(shape=1, scale=life), ConstantLaw(mean=life)
    worn, constant = (SOC(Normal(1), law).at(2) for law in laws)
    for name in "false_alarm_rate", "detection_delay", "cycle_length":
        assert getattr(worn, name) == pytest.approx(getattr(constant, name), rel=1e-3)


@pytest.mark.parametrize("evidence", [Normal(0.5), Bernoulli(0.2, 0.2), Normal(0)])
def test_the_steady_state_adds_up_to_the_measures(evidence):
    soc = SOC(evidence, 0.05)
    state, point = soc.steady_state(0.2), soc.at(0.2)
    shares = state.healthy.sum(), state.failed.sum(), state.healthy[0]
    assert shares == pytest.approx(
        (point.good_fraction, point.scrap_fraction, point.down_fraction), 2e-3
    )
    assert sum(map(sum, state.bands(0.2)[1:])) == pytest.approx(1 - point.down_fraction, 2e-3)


def test_the_densities_solve_eq_55_and_obey_bayes_rule():
    state = SOC(Normal(0.5), 0.05).steady_state(0.2)
    odds, g = state.odds[1:], state.healthy_density[1:]
    r, gamma = odds[-30], math.exp(-0.125) / 0.95

    def kernel(y):
        return 0.95 * stats.norm.pdf(math.log(r / gamma) / 0.5 - np.log(0.05 + y) / 0.5) / (0.5 * r)

    assert g[-30] == pytest.approx(integrate.simpson(g * kernel(odds), x=odds) + kernel(0), 3e-3)
    assert state.failed_density[-30] == pytest.approx(r * g[-30])


def test_thresholds_past_the_peak_of_good_production_are_dominated():
    curve = SOC(Normal(1), 0.05).curve(40)
    peak = int(np.argmax([point.good_fraction for point in curve]))
    assert 0 < peak < 39
    assert dominated(curve) == [index > peak for index in range(40)]
