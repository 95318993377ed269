import math

import numpy as np
import pytest
from scipy import stats

from millwatch import InputError, compare_curves
from millwatch.offline.curves.kiefer import kiefer_tail

X = np.linspace(0, 10, 10)
TABLE_1 = {
    0.1: (1.45399, 1.61960, 1.75593, 1.87462),
    0.05: (1.58379, 1.74726, 1.88226, 2.00005),
    0.01: (1.84273, 2.00092, 2.13257, 2.24798),
}


def skewed(dice, shape):
    """The paper's noise: lognormal, with mean 0 and variance 1."""
    return (dice.lognormal(size=shape) - math.exp(0.5)) / math.sqrt(math.e**2 - math.e)


@pytest.mark.parametrize("level", TABLE_1)
def test_kiefer_gives_table_1(level):
    tails = [kiefer_tail(length, p) for p, length in enumerate(TABLE_1[level], start=2)]
    assert tails == pytest.approx([level] * 4, rel=1e-4)


@pytest.mark.parametrize("length", [0.3, 1, 2.5, 3.4, 3.8, 6, 12])
def test_kiefer_gives_the_closed_forms_in_one_and_three_dimensions(length):
    k = np.arange(1, 50) * length
    in_three = 2 * np.sum((4 * k**2 - 1) * np.exp(-2 * k**2))
    assert kiefer_tail(length, 1) == pytest.approx(stats.kstwobign.sf(length), rel=1e-3, abs=0)
    assert kiefer_tail(length, 3) == pytest.approx(in_three, rel=1e-3, abs=0)


def test_kiefer_follows_a_simulated_bridge_in_thirteen_dimensions():
    steps = np.random.default_rng(0).normal(size=(1000, 200, 13)) / 200**0.5
    bridges = (steps - steps.mean(axis=1, keepdims=True)).cumsum(axis=1)
    # A walk in steps falls short of the path's peak by 0.5826 steps (Siegmund's correction).
    peaks = np.linalg.norm(bridges, axis=2).max(axis=1) + 0.5826 / 200**0.5
    for share in 0.1, 0.5, 0.9:
        assert kiefer_tail(np.quantile(peaks, 1 - share), 13) == pytest.approx(share, abs=0.04)


def test_statistic_is_that_of_section_5():
    curves = X + 0.1 * X**2 + 2 * skewed(np.random.default_rng(1), (6, 10))
    curves[4:] += 1 + 0.02 * X**2
    design = np.vander(X, 3)
    terms, squares, *_ = np.linalg.lstsq(design, curves.T)
    sums = (terms - terms.mean(axis=1, keepdims=True)).cumsum(axis=1)
    lengths = np.linalg.norm(design @ sums, axis=0) / math.sqrt(6 * squares.mean() / 7)

    change = compare_curves([(X, y) for y in curves])

    assert change.statistic == pytest.approx(lengths.max())
    assert change.after_cycle == lengths.argmax() + 1
    assert change.p_value == pytest.approx(kiefer_tail(lengths.max(), 3))


def ragged(dice, count, wander=0.0):
    """Each cycle has its own number of points, in its own part of the span."""
    cycles = []
    for _ in range(count):
        x = dice.uniform(dice.uniform(0, 3), 10, dice.integers(8, 30))
        cycles.append((x, x * (1 + dice.normal(0, wander)) + 0.1 * x**2 + skewed(dice, len(x))))
    return cycles


@pytest.mark.parametrize(("covariance", "wander"), [("noise", 0), ("cycles", 0.2)])
def test_size_is_kept_under_skewed_noise_with_different_x(covariance, wander):
    dice = np.random.default_rng(0)
    found = [compare_curves(ragged(dice, 40, wander), covariance=covariance) for _ in range(120)]
    assert np.mean([change.p_value < 0.05 for change in found]) <= 0.06
    assert np.mean([change.p_value < 0.5 for change in found]) > 0.25


def test_cycles_that_differ_anyway_are_warned_of():
    dice = np.random.default_rng(0)
    assert "cycles" in compare_curves(ragged(dice, 40, wander=0.2)).warnings[0]


@pytest.mark.parametrize("covariance", ["noise", "cycles"])
def test_change_is_placed_whatever_the_units_and_the_missing_points(covariance):
    cycles = ragged(np.random.default_rng(2), 100)
    named = {f"c{n}": (x, y + (n > 60) * 0.3 * x) for n, (x, y) in enumerate(cycles, 1)}
    named["c5"][1][:2], named["c6"][0][:2], named["c7"][1][:] = np.nan, np.nan, np.nan

    change = compare_curves(named, covariance=covariance)
    moved = {n: (1e6 + 50 * x, 1e-9 * y) for n, (x, y) in named.items()}

    assert (change.after_cycle, change.p_value < 1e-6) == ("c60", True)
    assert change.warnings == [
        'left out 1 cycle, such as "c7": degree 2 needs 4 points, and it has 0'
    ]
    assert compare_curves(moved, covariance=covariance).statistic == pytest.approx(change.statistic)


@pytest.mark.parametrize(
    ("cycles", "options", "cause"),
    [
        ([(X, np.sin(X))] * 2, {}, "2 cycles can be fitted, and the test needs 3"),
        ([], {}, "0 cycles"),
        ([(X[:3], X[:3])] * 9, {}, "degree 2 needs 4 points, and it has 3"),
        ([(X // 6, X)] * 9, {}, "values of x are too few"),
        ([(X, X)] * 9, {}, "fit exactly"),
        ([(X, np.sin(n * X)) for n in range(9)], {"covariance": "cycles"}, "9 cycles are too few"),
        ([(X, X[1:])], {}, "two lists of one length"),
        ([(X, X)], {"degree": 13}, "from 0 to 12"),
        ([(X, X)], {"span": (2, 1)}, "the lower one first"),
    ],
)
def test_what_cannot_be_tested_is_refused_with_its_cause(cycles, options, cause):
    with pytest.raises(InputError, match=cause):
        compare_curves(cycles, **options)
