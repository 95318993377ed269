import doctest

import numpy as np
import pytest
from pytest import approx

from millwatch.detectors.errors import InputError
from millwatch.offline.faults import separation
from millwatch.offline.faults.separation import Populations

# Table 1 of Nechval and others, adapted there from Bouma and others (1975).
NONCARRIERS = np.transpose([
    [-0.23, -0.18, -0.13, -0.16, -0.025, -0.12, -0.075, -0.02, -0.13, -0.08, -0.025, -0.06, 0,
     0.05, 0.07, 0.03, 0.05, 0.04, 0.1, 0.075, 0.055, 0.06, 0.09, 0.1, 0.11, 0.1, 0.12, 0.14,
     0.21],
    [-0.3, -0.3, -0.3, -0.24, -0.2, -0.08, -0.14, -0.15, -0.05, -0.055, -0.09, -0.04, -0.08,
     -0.08, -0.1, 0.11, 0, -0.03, 0, 0.02, 0.05, 0.1, 0.09, 0.05, 0.035, 0.125, 0.125, 0.07,
     0.11],
])  # fmt: skip
CARRIERS = np.transpose([
    [-0.45, -0.43, -0.42, -0.41, -0.38, -0.35, -0.34, -0.33, -0.24, -0.24, -0.26, -0.26, -0.25,
     -0.22, -0.22, -0.21, -0.175, -0.2, -0.19, -0.075, -0.015, -0.03, -0.025],
    [0.015, -0.095, -0.12, -0.25, -0.28, -0.015, 0.1, -0.13, 0.28, 0.15, 0.08, -0.075, -0.04,
     -0.015, 0.024, -0.04, -0.09, 0.25, 0.175, 0.17, 0.15, 0.0135, 0.08],
])  # fmt: skip
WOMAN = [-0.210, -0.044]
THREE = [[[-2, 5], [0, 3], [-1, 1]], [[0, 6], [2, 4], [1, 2]], [[1, -2], [0, 0], [-1, -4]]]


def every_rule(known, new):
    return [known.fisher(new), known.maximum_separation(new), known.maximum_separation(new, 2)]


def test_example_1_finds_a_carrier():
    known = Populations([NONCARRIERS, CARRIERS])
    # The covariance in eq. 39 is up to 9% off the table's own, so eq. 40 is not compared.
    assert known.separation_ratio(WOMAN) == approx(0.88, abs=0.005)
    assert every_rule(known, WOMAN) == [1, 1, 1]


def test_example_2_finds_the_second_population():
    known = Populations(THREE)
    eigenvalues, directions = known.discriminants()
    assert eigenvalues == approx([2.867071, 0.904357], abs=1e-6)
    signed = directions * np.sign(directions[:, :1])
    assert signed == approx(np.array([[0.386, 0.495], [0.938, -0.112]]), abs=5e-4)
    assert known.fisher_distances([1, 3]) == approx([4.11536, 0.257569, 8.328205], abs=0.02)
    assert every_rule(known, [1, 3]) == [1, 1, 1]


def test_version_2_is_the_mean_eigenvalue_with_the_observation_added():
    samples = [np.array(sample, dtype=float) for sample in THREE]
    samples[2] = np.vstack([samples[2], [1, 3]])
    within = sum(np.cov(sample.T) * (len(sample) - 1) for sample in samples)
    between = np.cov(np.vstack(samples).T) * 9 - within
    expected = np.trace(np.linalg.solve(within, between)) / 2
    assert Populations(THREE).separations([1, 3])[2] == approx(expected)


def test_a_set_is_allocated_better_than_one_observation():
    rng = np.random.default_rng(0)
    known = Populations([rng.normal(mean, 1, (200, 2)) for mean in ([0, 0], [1.5, 0], [0, 1.5])])
    wrong = {
        size: np.sign([every_rule(known, rng.normal(0, 1, (size, 2))) for _ in range(60)]).mean(0)
        for size in (1, 12)
    }
    assert np.all(wrong[12] < 0.05)
    assert np.all(wrong[1] > 0.2)


def test_units_do_not_matter():
    scaled = Populations([np.multiply(sample, [1e6, 1e-3]) for sample in THREE])
    assert scaled.separations([1e6, 3e-3]) == approx(Populations(THREE).separations([1, 3]))


def test_few_cases_of_many_variables_need_shrinkage():
    rng = np.random.default_rng(0)
    samples = [rng.normal(mean, 1, (4, 30)) for mean in (0, 1.5, -1.5)]
    with pytest.raises(InputError, match="shrinkage"):
        Populations(samples).fisher(np.ones(30))
    assert every_rule(Populations(samples, shrinkage=0.5), rng.normal(-1.5, 1, 30)) == [2, 2, 2]


@pytest.mark.parametrize("new", [[1], [1, np.nan], []])
def test_a_malformed_observation_is_refused(new):
    with pytest.raises(InputError):
        Populations(THREE).fisher(new)


def test_the_example_in_the_docstring_runs():
    assert doctest.testmod(separation) == (0, 2)
