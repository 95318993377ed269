import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import integrate, stats

from millwatch.detectors.failure import ConstantLaw, FailureLaw, TableLaw, WeibullLaw
from millwatch.detectors.odds import hazard_between

LAWS = [
    ConstantLaw(mean=80),
    WeibullLaw(shape=2.5, scale=100),
    WeibullLaw(shape=0.6, scale=100),
    TableLaw(ages=(10, 30, 90, 120), surviving=(1, 0.8, 0.3, 0.3)),
    TableLaw(ages=(0, 50, 150), surviving=(1, 0.5, 0)),
]


def test_weibull_agrees_with_scipy():
    law, reference = WeibullLaw(shape=2.5, scale=100), stats.weibull_min(2.5, scale=100)
    assert law.mean_life == pytest.approx(reference.mean())
    assert law.survival([5, 100, 250]) == pytest.approx(reference.sf([5, 100, 250]))


def test_a_table_that_ends_at_zero_spreads_its_last_failures_evenly():
    uniform = TableLaw(ages=(100,), surviving=(0,))
    assert uniform.mean_life == pytest.approx(50, rel=1e-3)
    assert uniform.survival([25, 90]) == pytest.approx([0.75, 0.1], rel=1e-3)


@pytest.mark.parametrize("law", LAWS)
def test_the_mean_life_is_the_area_under_the_survival_curve_in_any_unit(law):
    ages = np.append(0, np.geomspace(1e-4, 1e5, 20_000))
    assert law.mean_life == pytest.approx(integrate.trapezoid(law.survival(ages), ages), rel=1e-5)
    assert law.rescaled(60).mean_life == pytest.approx(60 * law.mean_life)
    assert law.rescaled(60).survival(60 * 45) == pytest.approx(law.survival(45))
    assert law.cumulative_hazard(law.age_at([0.01, 3])) == pytest.approx([0.01, 3])


@pytest.mark.parametrize("law", LAWS)
def test_the_hazards_of_successive_observations_multiply_to_the_survival(law):
    table = law.hazard_table()
    hazards = np.array([hazard_between(*table, 7.0 * n, 7.0) for n in range(20)])
    assert np.cumprod(1 - hazards) == pytest.approx(law.survival(7 * np.arange(1, 21)), rel=2e-3)
    assert 0 < hazard_between(*table, 1e15, 1e9) < 1


@pytest.mark.parametrize("law", LAWS)
def test_a_law_comes_back_from_json(law):
    assert TypeAdapter(FailureLaw).validate_json(law.model_dump_json()) == law


@pytest.mark.parametrize(
    ("ages", "surviving", "cause"),
    [
        ((1, 2), (0.5,), "for each age"),
        ((2, 2), (0.9, 0.5), "greater than"),
        ((1, 2), (0.5, 0.6), "cannot rise"),
        ((1, 2), (1, 1), "ever fails"),
        ((0, 2), (0.9, 0.5), "at age 0"),
    ],
)
def test_a_table_that_is_no_survival_curve_is_refused(ages, surviving, cause):
    with pytest.raises(ValidationError, match=cause):
        TableLaw(ages=ages, surviving=surviving)
