from itertools import pairwise

import numpy as np
import pytest

from benchmarks import marked_series
from benchmarks.marked_series import autoregression, f1
from millwatch.detectors.readings import Block
from millwatch.offline.segmentation.comparison import compare
from millwatch.offline.segmentation.methods import BY_ERROR, CUTTERS, Method
from millwatch.offline.segmentation.segments import segment

ROWS = np.arange(600.0)
METHODS = [Method(name, max_error=150 if name in BY_ERROR else None) for name in CUTTERS]
each_method = pytest.mark.parametrize("method", METHODS, ids=CUTTERS)


def noise(rows=600, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def cuts(values, name="offline"):
    values = np.asarray(values, float)
    return Method(name).cut(np.arange(float(len(values))), values)[1:-1].tolist()


def pieces(*columns, method=METHODS[0], joint=False, times=None):
    times = np.arange(float(len(columns[0]))) if times is None else times
    block = Block("m", tuple(map(str, range(len(columns)))), times, np.column_stack(columns))
    return [result.pieces for result in segment(block, method, joint, True)]


def squared_error(values):
    rows = np.arange(len(values))
    return np.sum((values - np.polyval(np.polyfit(rows, values, 1), rows)) ** 2)


def test_f1_counts_row_zero_and_matches_each_cut_once():
    assert f1([], [[]]) == 1
    assert f1([], [[50]]) == pytest.approx(2 / 3)
    assert f1([55, 200], [[50, 56], []]) == pytest.approx(2 * (2 / 3) * (5 / 6) / (2 / 3 + 5 / 6))


@pytest.mark.parametrize("name", ["offline", "iswab"])
def test_steps_are_cut_exactly_and_outliers_are_not(name):
    values = noise() + 8 * (ROWS >= 200) - 12 * (ROWS >= 420)
    values[[0, 50, 300, 301, 302, 599]] += [90, -40, 30, 35, 30, 1e9]
    assert cuts(values, name) == [200, 420]


def test_a_change_of_slope_is_cut():
    assert cuts(np.maximum(ROWS - 350, 0) / 2 + noise()) == [pytest.approx(350, abs=5)]


def test_a_rise_in_noise_is_cut():
    assert cuts(noise() * np.where(ROWS < 250, 1, 4)) == [pytest.approx(250, abs=5)]


def test_a_small_step_is_found_beside_a_huge_one():
    assert cuts(noise() + 1000 * (ROWS >= 200) + 5 * (ROWS >= 400)) == [200, 400]


def test_a_staircase_is_not_taken_for_a_ramp():
    assert cuts(noise() + 3 * (ROWS // 60)) == pytest.approx(range(60, 600, 60), abs=3)


def test_frequent_steps_do_not_pass_for_noise():
    assert cuts(noise() + 12 * (ROWS // 30 % 2)) == list(range(30, 600, 30))


def test_a_warm_up_curve_is_followed_closely_by_a_few_lines():
    (found,) = pieces(100 * (1 - np.exp(-ROWS / 100)) + noise())
    assert 3 <= len(found) <= 10
    assert max(piece.spread for piece in found) < 2


def test_a_value_logged_many_times_over_is_cut_only_where_it_steps():
    assert cuts(np.repeat(noise(200) + 9 * (np.arange(200) >= 120), 10)[3:]) == [1197]


STEADY = {
    "normal": noise(5000),
    "heavy tails": np.random.default_rng(0).standard_t(4, 5000),
    "autocorrelated": autoregression(noise(5000), 0.95),
    "seasonal": np.sin(np.arange(5000) * np.pi / 6) + noise(5000) / 10,
    "quantised": np.round(autoregression(noise(5000), 0.9) / 5),
    "constant": np.full(5000, 0.1),
    "counter": 1e6 + np.arange(5000) * 0.1,
}


@pytest.mark.parametrize("kind", STEADY)
def test_a_steady_signal_is_hardly_cut(kind):
    assert len(cuts(STEADY[kind])) <= 2


def test_a_long_stop_does_not_make_the_running_noise_look_like_steps():
    assert cuts(np.append(np.zeros(9000), 50 + noise(1000))) == [9000]


@pytest.mark.parametrize("name", ["offline", "online", "iswab"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (-1.8, 32), (1e6, 1e9)])
def test_cuts_are_the_same_in_any_unit(name, scale, offset):
    values = noise() + 6 * (ROWS // 100 % 3) + noise(seed=1).cumsum() / 5
    assert len(cuts(values, name)) >= 4
    assert cuts(values * scale + offset, name) == cuts(values, name)


def test_short_series_score_well_above_making_no_cut():
    cases = [c for f in marked_series.FAMILIES for c in marked_series.examples(f, 12, seed=7)]
    ours = np.mean([f1(cuts(values), [marks]) for values, marks in cases])
    assert ours > np.mean([f1([], [marks]) for _, marks in cases]) + 0.1


def test_the_line_is_in_time_and_not_in_rows():
    times = 1.8e9 + np.random.default_rng(0).exponential(10, 600).cumsum()
    ((piece,),) = pieces(7 + 0.25 * (times - times[0]) + noise() / 100, times=times)
    assert (piece.level, piece.slope) == pytest.approx((7, 0.25), rel=1e-3)


@each_method
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("rows", [1, 2, 3, 5, 6, 9, 13, 200])
def test_segments_cover_every_row_whatever_is_missing(method, joint, rows):
    full = noise(rows) + 20 * (np.arange(rows) > rows / 2)
    gappy, single = full.copy(), np.full(rows, np.nan)
    gappy[: rows - 1 : 3], single[-1] = np.nan, 4
    columns = (full, gappy, single, np.ones(rows), np.full(rows, np.nan))
    found = pieces(*columns, method=method, joint=joint, times=np.arange(rows) // 2 * 1.0)
    assert len(found) == 4
    for own in found:
        covered = [row for piece in own for row in range(piece.start_row, piece.end_row + 1)]
        assert covered == list(range(rows))
        assert np.isfinite(own).all()


@pytest.mark.parametrize("name", ["offline", "online"])
def test_joint_cuts_are_shared_whatever_the_units(name):
    first, second = (noise() + 9 * (ROWS >= 200)) * 1e6, noise(seed=1) - 9 * (ROWS >= 400)
    for own in pieces(first, second, noise(seed=2), method=Method(name), joint=True):
        assert [piece.start_row for piece in own] == [0, 200, 400]


def test_a_step_too_small_for_most_signals_alone_is_found_jointly():
    columns = [noise(seed=seed) + 0.45 * (ROWS >= 300) for seed in range(20)]
    assert sum(len(own) > 1 for own in pieces(*columns)) < 10
    starts = [piece.start_row for piece in pieces(*columns, joint=True)[0]]
    assert starts == [0, pytest.approx(300, abs=5)]


def test_copies_of_one_noisy_signal_do_not_add_up_to_a_cut():
    assert len(pieces(*[noise() * k for k in range(1, 13)], joint=True)[0]) == 1


def test_sw_grows_each_segment_until_the_next_reading_would_pass_the_error():
    values = noise().cumsum()
    edges = Method("sw", max_error=30).cut(ROWS, values)
    assert len(edges) > 10
    for first, stop in pairwise(edges[:-1]):
        assert squared_error(values[first:stop]) <= 30 < squared_error(values[first : stop + 1])


def test_swab_keeps_within_the_error_and_finds_corners_that_sw_overshoots():
    values = np.abs(ROWS % 100 - 50)
    edges = Method("swab", max_error=30).cut(ROWS, values)
    assert edges.tolist() == list(range(0, 601, 50))
    errors = {o.method.name: o.error for o in compare(ROWS, values, max_error=30)}
    assert errors["swab"] < 1e-6 < errors["sw"]


def test_the_comparison_gives_sw_as_many_segments_as_isw():
    counts = {o.method.name: o.segments for o in compare(ROWS, noise() + 9 * (ROWS // 100 % 2))}
    assert counts["sw"] == counts["online"] == counts["offline"] == 6
