"""A baseline that knows causes, and what engineers can tell it."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import machines
from benchmarks.machines import DAY, PERIOD, block, sluggish
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.offline.output.sentences import describe
from millwatch.offline.profiles.concerns import parse_concerns
from millwatch.offline.tuning import tune
from millwatch.offline.tuning.summary import describe_tuning, likely_conditions
from tests.machines import checks_in, first, rng, row, tuned, watch

SPEED = {"conditions": ("s0",)}


def pump(rows, speed=None):
    """Speed, then flow, pressure, current, vibration and a lagging temperature."""
    if speed is None:
        speed = np.clip(0.8 + 0.1 * sluggish(rng(1), rows, 0.99)[:, 0], 0.5, 1.1)
    heat = speed[0] ** 2 + lfilter([1 / 16], [1, -15 / 16], speed**2 - speed[0] ** 2)
    levels = np.column_stack(
        [100 * speed, 120 * speed, 6 * speed**2, 30 * speed**3, 2 * speed, 35 * heat]
    )
    return levels + rng().normal(size=levels.shape) * [0.05, 0.8, 0.04, 0.3, 0.05, 0.15]


@pytest.mark.parametrize("options", [SPEED, {}])
@pytest.mark.parametrize(("signal", "size"), [(2, -0.25), (3, 2), (4, 0.3), (5, 1.2)])
def test_a_fault_far_smaller_than_the_swings_of_load_is_found_and_named(options, signal, size):
    values = pump(7000)
    assert abs(size) < 1.6 * values[:, signal].std()
    values[6500:, signal] += size
    [check] = watch(values, 6000, **options)
    assert first(check)[::2] == (f"s{signal}", "up" if size > 0 else "down")
    assert 6500 <= row(check.time) < 6520


def test_a_check_says_what_was_expected_at_that_speed():
    values = pump(7000)
    values[6500:, 4] += 0.5
    [check] = watch(values, 6000, **SPEED)
    suspect, speed = check.signals[0], values[row(check.time), 0]
    assert suspect.expected == pytest.approx(speed / 50, abs=0.03)
    assert suspect.after == pytest.approx(speed / 50 + 0.5, abs=0.15)
    assert describe(suspect).endswith("is expected at this s0")


def test_the_band_is_as_narrow_as_the_conditions_allow():
    values = pump(6500)
    monitor = Monitor("m", tuned(values[:6000], **SPEED).profile)
    monitor.read_block(block(values[6000:], 6000))
    speed, _, pressure, *_ = monitor.view()
    assert speed.expected is None
    assert (pressure.expected, pressure.band) == pytest.approx(
        (6e-4 * speed.value**2, 0.12), abs=0.05
    )


def test_the_time_of_day_and_of_the_week_explain_what_they_can():
    days = np.arange(36 * 96) / 96
    values = 8 * np.sin(2 * np.pi * days) + 3 * np.cos(2 * np.pi * days / 7)
    history = block(values[:, None] + rng().normal(size=(len(days), 1)))
    history.times[:] = machines.START + 15 * PERIOD * np.arange(len(days))
    assert tune(history).profile.channels[0].spread == pytest.approx(1, abs=0.1)


def test_a_condition_is_never_blamed_and_may_leave_its_range():
    rows = np.arange(9000)
    speed = 0.8 + 0.03 * sluggish(rng(1), 9000, 0.99)[:, 0] - 0.3 * np.clip(rows / 500 - 13, 0, 1)
    values = pump(9000, speed)
    values[8500:, 4] += 2
    [check] = watch(values, 6000, **SPEED)
    assert (first(check)[0], row(check.time) // 20) == ("s4", 425)


def test_the_other_signals_stand_in_for_a_condition_that_is_missing():
    values = pump(9000)
    values[6500:, 0] = np.nan
    values[8500:, 4] += 0.5
    check = watch(values, 6000, **SPEED)[0]
    assert (first(check)[0], row(check.time) // 20) == ("s4", 425)


def test_the_signal_that_explains_the_rest_is_suggested_as_a_condition():
    assert likely_conditions(tuned(pump(4000)).profile) == ["s0"]
    assert likely_conditions(tuned(rng().normal(size=(1000, 6))).profile) == []


def test_wear_slower_than_the_baseline_learns_is_found_with_its_onset_and_rate():
    values = rng().normal(size=(40 * DAY, 2))
    values[25 * DAY :, 0] += np.arange(15 * DAY) / (5 * DAY)
    profile = tuned(values[: 20 * DAY], 10 * DAY).profile
    monitor = Monitor("m", profile, Settings(dismiss=True))
    found = checks_in(monitor.read_block(block(values[20 * DAY :], 20 * DAY)))
    check = next(check for check in found if first(check) == ("s0", "drift", "up"))
    assert row(check.onset) == pytest.approx(25 * DAY, abs=4 * DAY)
    assert check.signals[0].rate == pytest.approx(1 / (5 * DAY * PERIOD), rel=0.4)


def test_the_time_to_a_limit_follows_the_wear_and_not_the_load():
    values = pump(9000)
    values[7000:, 4] += np.arange(2000) / 2000
    monitor = Monitor(
        "m", tuned(values[:6000], **SPEED).profile, Settings(limits={"s4": (None, 5)})
    )
    monitor.read_block(block(values[6000:], 6000))
    left = (5 - values[-1, 0] / 50 - 1) * 2000 * PERIOD
    assert monitor.view()[4].time_to_limit == pytest.approx(left, rel=0.25)


@pytest.mark.parametrize("where", ["profile", "settings"])
@pytest.mark.parametrize("memory", [0, 0.95])
@pytest.mark.parametrize(("size", "checks"), [(-30, 0), (5, 0), (20, 1)])
def test_only_the_direction_and_the_size_that_matter_raise_a_check(where, memory, size, checks):
    values, concerns = (
        sluggish(rng(), 5000, memory, 2),
        parse_concerns({"s0": "up"}, {"s0": 10}, ""),
    )
    values[3500:4200, 0] += size
    profile = tuned(values[:3000], concerns=concerns if where == "profile" else {}).profile
    monitor = Monitor("m", profile, Settings(concerns=concerns if where == "settings" else {}))
    assert len(checks_in(monitor.read_block(block(values[3000:], 3000)))) == checks


def stopping(rows, stops):
    speed = np.clip(0.8 + 0.05 * sluggish(rng(1), rows, 0.99)[:, 0], 0.5, 1.1)
    for start in stops:
        speed[start : start + 200] *= np.append(0.6 ** np.arange(1, 9), np.zeros(192))
    return pump(rows, speed)


def test_a_stop_that_history_never_showed_is_known_by_its_rule():
    values, rule = stopping(8000, [6500]), parse_concerns({}, {}, "s0 < 5")
    values[7500:, 2] -= 0.5
    monitor = Monitor("m", tuned(values[:6000], concerns=rule).profile)
    events = [*monitor.read_block(block(values[6000:6600], 6000))]
    assert monitor.status == "stopped"
    [check] = checks_in([*events, *monitor.read_block(block(values[6600:], 6600))])
    assert (first(check)[0], row(check.onset)) == ("s2", 7500)


@pytest.mark.parametrize("options", [SPEED, {}])
def test_one_planned_stop_in_history_is_a_stop_and_not_a_likely_fault(options):
    values = stopping(9000, [3000, 7000])
    tuning = tuned(values[:6000], **options)
    assert tuning.left_out == ()
    assert any("taken as stopped when s0 is under" in line for line in describe_tuning(tuning))
    values[8500:, 1] = 0  # no flow, at full speed
    assert [row(check.onset) for check in watch(values, 6000, **options)] == [8500]
