"""Each kind of fault is found and named, and what is not a fault is not."""

import numpy as np
import pytest

from benchmarks import machines
from benchmarks.machines import PERIOD, block, sluggish
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.readings import Block
from millwatch.offline.tuning import TuneOptions, tune
from tests.machines import RARE, checks_in, first, rng, row, time_of, tuned, watch


@pytest.mark.parametrize("memory", [0, 0.6, 0.9, 0.99])
@pytest.mark.parametrize(("size", "direction"), [(6, "up"), (-6, "down")])
def test_300_rows_find_a_step_of_six_deviations_within_15_observations(memory, size, direction):
    for seed in range(5):
        values = sluggish(rng(seed), 400, memory, 3)
        values[350:, 1] += size
        [check] = watch(values, 300, 30 * 86400)
        assert first(check) == ("s1", "level", direction)
        assert 350 <= row(check.time) < 365
        assert abs(row(check.onset) - 350) <= 5


def test_a_check_says_from_what_to_what():
    values = 4.17 + 0.01 * rng().normal(size=(700, 1))
    values[600:] += 0.25
    suspect = watch(values, 500)[0].signals[0]
    assert (suspect.before, suspect.after) == pytest.approx((4.17, 4.42), abs=0.02)


def test_slow_wear_is_found_before_four_deviations():
    values = sluggish(rng(), 12_000, 0.95, 2)
    values[8000:, 0] += np.arange(4000) / 1000
    check = watch(values, 8000, 40_000)[0]
    assert first(check) == ("s0", "drift", "up")


def test_more_noise_is_found():
    values = rng().normal(size=(2200, 3))
    values[2100:, 2] *= 2.5
    check = watch(values, 2000)[0]
    assert check.signals[0].name == "s2"
    assert 2100 <= row(check.time) < 2160


def test_a_broken_relation_is_found_though_each_signal_looks_normal():
    load, other = sluggish(rng(), 3400, 0.95, 2).T
    values = np.column_stack([load, load]) + 0.2 * rng(1).normal(size=(3400, 2))
    share = np.clip((np.arange(3400) - 3100) / 30, 0, 1)
    values[:, 1] += np.sqrt(1 - share) * load + np.sqrt(share) * other - load
    assert watch(values[:, 1:], 3000) == []
    check = watch(values, 3000)[0]
    assert check.signals[0].change == "relation"
    assert 3100 <= row(check.time) < 3200


def test_a_sensor_that_sticks_at_a_normal_value_is_found_once():
    values = rng().normal(size=(1600, 3))
    values[1100:, 0] = 0.1
    [check] = watch(values, 1000)
    assert first(check)[:2] == ("s0", "stuck")
    assert row(check.time) < 1130


@pytest.mark.parametrize("memory", [0, 0.95])
@pytest.mark.parametrize("size", [8, -50, 1e12])
def test_one_wild_reading_raises_no_check_and_hides_no_fault(memory, size):
    values = sluggish(rng(), 4000, memory, 3)
    values[2050:3500:100, 0] += size
    values[3550] += size
    values[3600:, 0] += 6
    assert [row(check.onset) for check in watch(values, 2000, 40_000)] == [3600]


def test_one_wild_reading_raises_a_check_when_asked_to():
    values = rng().normal(size=(1200, 3))
    values[1100, 1] = 15
    [check] = watch(values, 1000, spikes=True)
    assert (first(check), row(check.time)) == (("s1", "spike", "up"), 1100)


def test_constants_counters_switches_and_copies_neither_break_the_fit_nor_drown_the_rest():
    rows = np.arange(3000)
    real = rng().normal(size=(3000, 2))
    count = np.cumsum(rng(1).poisson(3, 3000)) % 2500
    odd = [np.zeros(3000), np.full(3000, 7.5), count, rows, rows // 170 % 2, real[:, 0] * 1.8 + 32]
    values = np.column_stack([real, *odd])
    values[2800:, 1] += 4
    roles = [sensor.role for sensor in tuned(values[:2000]).profile.sensors]
    assert roles[4:7] == ["counter", "counter", "switch"]
    [check] = watch(values, 2000)
    assert first(check) == ("s1", "level", "up")
    assert row(check.time) < 2808


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (-3, 1e4)])
def test_units_do_not_matter(scale, offset):
    values = machines.mixed(rng(), 2500)
    values[2000:, 3] += 2.5
    times = [check.time for check in watch(values, 1500, 5000)]
    assert times
    assert [check.time for check in watch(values * scale + offset, 1500, 5000)] == times


@pytest.mark.parametrize("kind", [machines.stop_start, machines.recipes])
def test_states_that_history_shows_raise_no_check_but_a_fault_within_one_does(kind):
    values = kind(rng(), 12_000)
    assert watch(values, 6000) == []
    calm = (np.ptp(values[r - 90 : r + 20, 0]) < 8 for r in range(9000, 11_000))
    running = 9000 + list(calm).index(True)
    values[running:, 1] += 6
    assert 0 <= row(watch(values, 6000)[0].time) - running < 10


def declared(rows, seed=0):
    state = np.array([0, 1, 2, 1])[np.arange(rows) // 200 % 4]
    noise = rng(seed).normal(size=(rows, 2)) * np.where(state == 0, 30, 1)[:, None]
    return np.column_stack([noise + 3 * state[:, None], state])


def test_a_state_signal_gives_each_state_its_own_baseline():
    values = declared(8000)
    options = {"state_signal": "s2", "stopped": (0.0,)}
    assert watch(values, 4000, **options) == []
    values[5100:5200, :2] += 3  # the level of state 2, but in state 1
    assert 5100 <= row(watch(values, 4000, **options)[0].time) < 5115


def test_a_stopped_machine_does_not_age():
    values = declared(4800)
    monitor = Monitor("m", tuned(values[:4000], state_signal="s2", stopped=(0.0,)).profile)
    monitor.read_block(block(values[4000:4200], 4000))
    assert monitor.status == "stopped"
    monitor.read_block(block(values[4200:], 4200))
    assert (monitor.status, monitor.healthy_time) == ("watching", pytest.approx(600 * PERIOD, 0.01))


def test_a_declared_state_that_history_never_showed_is_learned_without_a_check():
    values = declared(5000)
    values[4300:] = np.column_stack([40 + rng(1).normal(size=(700, 2)), np.full(700, 9)])
    values[4800:, 0] += 6
    assert [row(c.onset) for c in watch(values, 4000, state_signal="s2", stopped=(0.0,))] == [4800]


def test_a_slow_signal_is_watched_at_its_own_rate():
    values = rng().normal(size=(6000, 2))
    values[5000:, 1] += 6
    values[np.arange(6000) % 10 != 3, 1] = np.nan
    [check] = watch(values, 4000)
    assert first(check) == ("s1", "level", "up")
    assert row(check.time) < 5050


def test_a_step_reported_once_by_exception_is_found():
    values = np.column_stack([rng().normal(size=4000), np.full(4000, np.nan)])
    sent = np.sort(rng(1).choice(3400, 150, replace=False))
    values[sent, 1] = 20 + 0.5 * rng(2).normal(size=150)
    values[3500, 1] = 30
    [check] = watch(values, 3000)
    assert first(check) == ("s1", "level", "up")
    assert row(check.time) < 3510


def test_gaps_and_missing_signals_give_no_evidence():
    values = machines.mixed(rng(), 6000)
    values[3200:3900] = np.nan
    values[4200:5000, 2] = np.nan
    values[5000:][rng(1).random((1000, 8)) < 0.3] = np.nan
    assert watch(values, 3000) == []


def test_a_fault_that_begins_in_a_gap_is_found():
    values = sluggish(rng(), 3000, 0.5, 2)
    values[2200:2500] = np.nan
    values[2500:, 0] += 5
    assert row(watch(values, 2000)[0].time) < 2515


def test_signals_sent_one_by_one_are_aligned_into_observations():
    values = machines.mixed(rng(), 2600)
    values[2500:, 4] += 5
    spread = np.full((2600 * 8, 8), np.nan)
    spread[np.arange(2600 * 8), np.tile(np.arange(8), 2600)] = values.ravel()
    times = time_of(np.arange(2600 * 8) / 8)
    names = block(values).signals
    tuning = tune(Block("m", names, times[:16_000], spread[:16_000]), TuneOptions(RARE * PERIOD))
    assert (tuning.observations, tuning.profile.period) == (2000, PERIOD)
    monitor = Monitor("m", tuning.profile, Settings(dismiss=True))
    [check] = checks_in(monitor.read_block(Block("m", names, times[16_000:], spread[16_000:])))
    assert first(check) == ("s4", "level", "up")
    assert row(check.time) < 2506


def test_a_slow_temperature_does_not_keep_quick_signals_from_being_watched_after_a_start():
    values = machines.stop_start(rng(), 9000)
    start = 6200 + int(np.argmax(np.diff((values[6200:, 0] > 25).astype(int)) > 0))
    values[start:, 1] += 8
    assert row(watch(values, 6000)[0].time) - start < 30


def test_a_rare_stop_in_history_is_a_state_and_not_a_fault():
    values = 50 + rng().normal(size=(12_000, 3))
    for start in (3000, 10_000):
        values[start : start + 100] = 0
    assert watch(values, 8000) == []


def test_a_signal_that_now_reports_far_less_often_is_still_watched():
    values = rng().normal(size=(4000, 3))
    values[3500:, 0] += 10
    values[3000:, 0][np.arange(1000) % 25 > 0] = np.nan
    [check] = watch(values, 3000)
    assert first(check) == ("s0", "level", "up")
    assert 3500 < row(check.time) < 3750


def test_a_step_far_past_another_state_is_a_fault_though_the_signal_wanders():
    for seed in range(5):
        values = sluggish(rng(seed), 1000, 0.98, 2)
        values[np.arange(1000) % 400 >= 200, 0] += 10
        values[900:, 0] += 40
        assert 900 in [row(check.onset) for check in watch(values, 800, 40_000)]


def two_speeds(rows, seed=0):
    """A pump that changes speed every 400 rows."""
    return machines.pump(rng(seed), np.where(np.arange(rows) % 800 >= 400, 0.7, 1.0))


def test_one_signal_that_heads_for_another_state_alone_is_not_waited_for():
    values = two_speeds(5200)
    values[5100:, 0] -= 20
    [check] = watch(values, 4600)
    assert first(check)[::2] == ("s0", "down")
    assert row(check.time) < 5110


def test_a_signal_that_always_leads_a_change_of_state_is_waited_for():
    running = (np.arange(16_000) % 800 >= 400).astype(float)
    levels = np.column_stack([np.roll(running, -15), running, running])
    assert watch(30 * levels + rng().normal(size=levels.shape), 12_000) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_machine_first_seen_just_after_a_change_of_state_is_left_to_settle(seed):
    values = two_speeds(5200, seed)
    monitor = Monitor("m", tuned(values[:4600]).profile)
    assert checks_in(monitor.read_block(block(values[4805:], 4805))) == []


def test_a_signal_that_moves_between_levels_is_watched_closely_at_each():
    values = rng().normal(size=(9000, 1)) + 40 * (np.arange(9000) % 600 >= 300)[:, None]
    assert len(tuned(values[:6000]).profile.channels[0].levels) == 2
    values[8500:] += 5
    assert 8500 <= row(watch(values, 6000)[0].time) < 8510


@pytest.mark.parametrize("memory", [0, 0.9, 0.99])
@pytest.mark.parametrize("length", [3, 5, 10])
def test_a_brief_large_event_is_found_while_it_lasts(memory, length):
    values = sluggish(rng(), 3200, memory, 4)
    values[3100 : 3100 + length, 2] -= 20
    [check] = watch(values, 3000)
    assert first(check) == ("s2", "level", "down")
    assert 3100 <= row(check.time) < 3100 + length


def test_small_shifts_in_many_signals_are_found_sooner_than_in_one():
    delays = []
    for shifted in (1, 30):
        values = rng().normal(size=(7000, 30))
        values[6100:, :shifted] += 0.6
        checks = watch(values, 6000, 20_000)
        delays.append(row(checks[0].time) - 6100 if checks else np.inf)
    assert 0 <= delays[1] < 120 < delays[0]


@pytest.mark.parametrize("lost", [0.25, 0.4])
def test_a_signal_that_loses_many_readings_is_still_found_to_stick(lost):
    values = sluggish(rng(), 2200, 0.8, 2)
    values[2100:, 0] = values[2100, 0]
    values[rng(1).random(2200) < lost, 0] = np.nan
    [check] = watch(values, 2000)
    assert first(check)[:2] == ("s0", "stuck")


def test_a_machine_stopped_by_its_state_is_watched_under_a_profile_with_no_state_signal():
    values = declared(900)
    monitor = Monitor("m", tuned(values[:400], state_signal="s2", stopped=(0.0,)).profile)
    monitor.read_block(block(values[800:850], 800))
    assert monitor.status == "stopped"
    monitor.switch(tuned(values[200:400, :2]).profile, Settings())
    monitor.read_block(block(values[850:], 850))
    assert monitor.status == "watching"
