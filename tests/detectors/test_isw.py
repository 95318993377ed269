import doctest
import math

import numpy as np
import pytest
from river.base import DriftDetector
from scipy.signal import lfilter

from millwatch import ISW, InputError
from millwatch.detectors import isw, isw_detector, isw_line
from millwatch.detectors.isw_paper import chord_error, hoeffding_bound

EPOCH = 1.8e9


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def run(values, times=None, detector=None):
    detector = detector or ISW()
    finished = []
    for row, value in enumerate(values):
        detector.update(value, None if times is None else times[row])
        if detector.drift_detected:
            finished.append(detector.finished)
    return [*finished, detector.current]


def cuts(values, **options):
    return np.cumsum([fit.readings for fit in run(values, **options)])[:-1].tolist()


def line_through(times, values):
    line = np.zeros(1, isw_line.LINE)[0]
    for time, value in zip(times, values, strict=True):
        isw_line.extend(line, float(time), float(value))
    return line


def test_it_is_a_river_detector_whose_example_runs():
    assert isinstance(ISW(), DriftDetector)
    assert ISW(0.9).clone().confidence == 0.9
    assert doctest.testmod(isw_detector) == (0, 2)


def test_the_line_is_least_squares_with_uneven_and_equal_times():
    times = np.array([0, 0, 0, 1, 1, 4, 9, 9.5, 30])
    values = 2 * times + noise(9)
    line = line_through(EPOCH + times, values)
    (slope, level), (error,), *_ = np.polyfit(times, values, 1, full=True)
    assert isw_line.slope(line) == pytest.approx(slope)
    assert isw_line.level_at(line, EPOCH) == pytest.approx(level)
    assert line["error"] == pytest.approx(error)


@pytest.mark.parametrize("times", [[0, 1, 2, 5], [0, 0, 0, 5], [0, 0, 0, 0]])
def test_retracting_a_reading_undoes_it(times):
    line = line_through(times, [3, 1, 4, 9])
    isw_line.retract(line, float(times[3]), 9.0, float(times[2]))
    assert line.item() == pytest.approx(line_through(times[:3], [3, 1, 4]).item())


def test_a_steep_counter_on_a_large_offset_keeps_its_small_spread():
    rows = np.arange(50_000)
    (fit,) = run(1e12 + 1000 * rows + noise(50_000), times=EPOCH + rows)
    assert fit.slope == pytest.approx(1000, rel=1e-8)
    assert fit.spread == pytest.approx(1, rel=0.03)


def test_paper_mode_reproduces_the_papers_example():
    values = [4.1, 4, 4.4, 4.8, 4.7]
    assert hoeffding_bound(0.8, 4.0, 0.95) == pytest.approx(0.064, abs=5e-4)
    assert chord_error(line_through(range(5), values), 4.7) == pytest.approx(0.025)
    assert cuts(values, detector=ISW(paper=True)) == []


def test_paper_mode_follows_the_rule_written_out_in_full():
    values, start, expected = noise(500) / 10, 0, []
    for row in range(500):
        old, new = values[start:row], values[start : row + 1]
        error = np.mean((new - np.linspace(new[0], new[-1], len(new))) ** 2)
        if len(old) >= 2 and error > np.ptp(old) * math.sqrt(math.log(1 / 0.95) / (2 * len(old))):
            expected.append(start := row)
    assert len(expected) > 20
    assert cuts(values, detector=ISW(paper=True)) == expected


@pytest.mark.parametrize("size", [-50, -3, 3, 6])
def test_a_step_is_cut_within_three_readings(size):
    step = size * (np.arange(300) >= 200)
    found = [cuts(noise(300, seed) + step) for seed in range(30)]
    assert sum(len(rows) == 1 and abs(rows[0] - 200) <= 3 for rows in found) >= 27


def test_segments_on_each_side_of_a_step_have_their_own_lines():
    rows = np.arange(600)
    first, second = run(np.where(rows < 300, 10, 40 - 0.05 * rows) + noise(600) / 2)
    assert (first.start, first.end, second.start, second.end) == (0, 299, 300, 599)
    assert (first.level, second.level) == pytest.approx((10, 25), abs=0.2)
    assert (first.slope, second.slope) == pytest.approx((0, -0.05), abs=0.001)


def test_slow_wear_after_a_long_steady_run_is_cut_before_two_standard_deviations():
    (row, *_) = cuts(noise(22_000) + np.maximum(np.arange(22_000) - 20_000, 0) / 1000)
    assert 20_000 < row < 22_000


def test_a_start_from_standstill_is_cut_exactly():
    stopped, running = run(np.append(np.zeros(100), 50 + noise(300)))
    assert stopped.readings == 100
    assert (stopped.level, stopped.spread, running.level) == pytest.approx((0, 0, 50), abs=0.2)


def test_a_spike_on_a_constant_neither_moves_the_line_nor_hides_a_later_step():
    values = np.where(np.arange(300) < 200, 5.0, 7.0)
    values[50] = -9999
    first, second = run(values)
    assert (first.readings, first.level, second.level) == pytest.approx((200, 5, 7))


def test_an_on_off_signal_is_cut_at_each_switch():
    assert cuts(np.arange(2000) // 500 % 2) == [500, 1000, 1500]


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (-1.8, 32), (1, 1e6)])
def test_cuts_are_the_same_in_any_unit(scale, offset):
    values = noise(3000) + 5 * (np.arange(3000) // 300 % 3) + noise(3000, 1).cumsum() / 20
    assert len(cuts(values)) >= 9
    assert cuts(values * scale + offset, times=EPOCH + 60 * np.arange(3000)) == cuts(values)


STEADY = {
    "normal": lambda r, n: r.normal(size=n),
    "heavy tails": lambda r, n: r.standard_t(3, n),
    "outliers": lambda r, n: r.normal(size=n) + 1e6 * (r.random(n) < 0.01),
    "autocorrelated": lambda r, n: lfilter([1], [1, -0.95], r.normal(size=n)),
    "quantised": lambda r, n: np.round(r.normal(size=n) * 0.3),
    "constant": lambda r, n: np.full(n, 0.1),
    "counter": lambda r, n: np.arange(n) * 0.1,
}


@pytest.mark.parametrize("kind", STEADY)
def test_a_steady_signal_is_hardly_cut(kind):
    assert len(cuts(STEADY[kind](np.random.default_rng(1), 10_000))) <= 2


@pytest.mark.parametrize("paper", [False, True])
def test_readings_that_are_not_numbers_do_no_harm(paper):
    values, times = noise(200) + 9 * (np.arange(200) >= 100), np.arange(200.0)
    places, bad = [0, 5, 101, 150], [math.nan, math.inf, -math.inf, 1e300]
    spoiled = run(np.insert(values, places, bad), np.insert(times, places, 0), ISW(paper=paper))
    assert spoiled == run(values, times, ISW(paper=paper))


def test_readings_that_all_share_one_time_are_cut_by_level():
    assert cuts(noise(200) + 9 * (np.arange(200) >= 100), times=np.full(200, EPOCH)) == [100]


@pytest.mark.parametrize("paper", [False, True])
def test_a_restored_detector_goes_on_exactly(paper):
    steady, restored = ISW(0.9, paper), ISW(0.9, paper)
    for value in noise(300) + 6 * (np.arange(300) // 70 % 2):
        steady.update(value)
        restored.update(value)
        restored = ISW.restore(restored.save())
        assert (restored.finished, restored.current) == (steady.finished, steady.current)


@pytest.mark.parametrize("data", [b"", ISW().save()[:-1], b"isw0" + ISW().save()[4:]])
def test_a_damaged_state_is_refused(data):
    with pytest.raises(InputError, match="not a state"):
        ISW.restore(data)


@pytest.mark.parametrize("confidence", [0, 1, 95, math.nan])
def test_a_confidence_outside_zero_to_one_is_refused(confidence):
    with pytest.raises(InputError, match="between 0 and 1"):
        ISW(confidence)


def test_time_to_limit_follows_a_significant_slope_only():
    rising, flat = ISW(), ISW()
    assert flat.time_to_limit(high=5) is None
    run(np.arange(501) / 10 + noise(501), detector=rising)
    run(noise(501), detector=flat)
    assert rising.time_to_limit(high=80) == pytest.approx(300, rel=0.02)
    assert rising.time_to_limit(high=40) == 0
    assert rising.time_to_limit(low=-10) is None
    assert flat.time_to_limit(-5, 5) is None


def test_finishing_leaves_a_state_that_cuts_like_a_fresh_one():
    used, fresh = np.zeros(2, isw.STATE)
    for row, value in enumerate(noise(100) * 50):
        isw.step(used, float(row), value, isw.BOUND)
    assert isw.finish(used)
    assert used["finished"]["end"] == 99
    assert not isw.finish(used)
    for row, value in enumerate(noise(200) + 6 * (np.arange(200) >= 100), 1000):
        cut = isw.step(used, float(row), value, isw.BOUND)
        assert cut == isw.step(fresh, float(row), value, isw.BOUND)
    assert used["line"] == fresh["line"]
    assert used["line"]["start"] == 1100
