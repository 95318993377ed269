"""What the verdict `nothing` teaches, and what it must not."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import machines
from benchmarks.machines import block, sluggish
from detectors.monitor import Monitor
from tests.machines import checks_in, first, rng, row, tuned, watch


@pytest.mark.parametrize("memory", [0, 0.7, 0.95])
@pytest.mark.parametrize("size", [3, 6, 100])
def test_a_dismissed_step_raises_no_further_check(memory, size):
    values = sluggish(rng(), 9000, memory, 3)
    values[4100:, 0] += size
    assert len(watch(values, 4000)) == 1


@pytest.mark.parametrize("size", [30, 32_767, 1e30])
def test_a_dismissed_burst_of_garbage_leaves_no_deafness_behind(size):
    values = sluggish(rng(), 3600, 0.5, 3)
    values[3100:3300, 0] += size * rng(1).normal(size=200)
    values[3360:, 0] += 6
    *_, fault = watch(values, 3000)
    assert 3360 <= row(fault.time) <= 3366  # it may take a few readings to tell from that noise


def test_a_dismissed_glitch_does_not_linger_in_the_baseline():
    values = sluggish(rng(), 3600, 0, 3)
    values[3070:3075, 0] += 100
    values[3300:, 0] += 6
    _, fault = watch(values, 3000)
    assert row(fault.time) - 3300 <= 3


def test_a_signal_that_runs_away_long_after_a_dismissed_warm_up_is_found():
    values = sluggish(rng(), 12_000, 0.5, 3)
    values[3000:, 0] -= 15 * np.expm1(-np.arange(9000) / 100)
    values[8000:, 0] += np.arange(4000) / 200
    _, wear = watch(values, 3000)
    assert 8000 < row(wear.time) < 10_000


def test_a_constant_that_takes_to_toggling_costs_one_check():
    values = np.column_stack([rng().normal(size=12_000), np.zeros(12_000)])
    values[3000:, 1] = np.arange(9000) % 700 > 400
    assert len(watch(values, 3000)) == 1


def test_a_jump_that_keeps_being_dismissed_does_not_hide_one_the_other_way():
    values = rng().normal(size=(19_000, 3))
    values[3000:, 0] += 12 * (np.arange(16_000) % 1000) / 1000
    values[18_500:, 0] += 8
    assert row(watch(values, 3000, 10_000)[-1].time) in range(18_500, 18_505)


def test_dismissed_noise_raises_no_further_check():
    values = rng().normal(size=(6000, 3))
    values[3100:, 0] *= 3
    assert len(watch(values, 3000)) == 1


@pytest.mark.parametrize("slope", [0.001, 0.01, 0.1])
def test_a_dismissed_ramp_raises_no_stream_of_checks(slope):
    values = sluggish(rng(), 14_000, 0.6, 3)
    values[4000:, 0] += slope * np.arange(10_000)
    assert len(watch(values, 4000)) == 1


@pytest.mark.parametrize(("signal", "after"), [(0, 65), (1, 65), (1, 25)])
def test_a_new_fault_is_found_soon_after_a_dismissal(signal, after):
    values = rng().normal(size=(3400, 3))
    values[3100:, 0] += 8
    values[3100 + after :, signal] += 5
    _, second = watch(values, 3000)
    assert first(second) == (f"s{signal}", "level", "up")
    assert row(second.time) - 3100 - after < 8


def test_a_check_dismissed_long_after_teaches_the_same():
    values = sluggish(rng(), 8000, 0.5, 3)
    values[3100:, 0] += 6
    monitor = Monitor("m", tuned(values[:3000]).profile)
    assert len(checks_in(monitor.read_block(block(values[3000:5000], 3000)))) == 1
    monitor.answer("nothing")
    assert (monitor.check, monitor.probability) == (None, 0)
    assert checks_in(monitor.read_block(block(values[5000:], 5000))) == []


def test_the_verdict_fault_teaches_nothing():
    values = rng().normal(size=(3600, 3))
    values[3100:3300, 0] += 6
    values[3500:, 0] += 6
    monitor = Monitor("m", tuned(values[:3000]).profile)
    monitor.read_block(block(values[3000:3300], 3000))
    monitor.answer("fault")
    [again] = checks_in(monitor.read_block(block(values[3300:], 3300)))
    assert row(again.onset) == 3500


def test_going_back_and_forth_between_dismissed_regimes_costs_one_check():
    values = sluggish(rng(), 14_000, 0.5, 3)
    values[4000:] += machines.starts_stopping(rng(), 10_000)[0]
    assert len(watch(values, 4000)) == 1


@pytest.mark.parametrize("surprise", machines.SURPRISES)
def test_a_healthy_machine_that_leaves_its_history_stays_near_its_budget(surprise):
    counts = []
    for seed in range(3):
        values = sluggish(rng(seed), 35_000, 0.6, 3)
        offsets, regimes = surprise(rng(seed + 1), 30_000)
        values[5000:] += offsets
        counts.append(len(watch(values, 5000, 10_000)))
    assert np.mean(counts) <= 3 * 3 + regimes


def test_an_unseen_speed_with_a_lagging_temperature_costs_one_check():
    rows = np.arange(15_000)
    speed = np.where((rows > 4000) & (rows % 1100 > 600), 0.7, 1.0)
    assert len(watch(machines.pump(rng(), speed), 4000)) == 1


@pytest.mark.parametrize("length", [5, 15, 30, 50, 90])
def test_unseen_stops_of_any_length_cost_one_check(length):
    rows = np.arange(12_000)
    running = (rows < 4000) | (rows % 500 < 500 - length)
    values = machines.pump(rng(), running.astype(float))
    values[~running, :4] = 0.0
    values[11_700:, 3] += 1.5
    stop, fault = watch(values, 4000)
    assert row(stop.onset) == 4500 - length
    assert first(fault)[0] == "s3"


def answered_late(values, history, wait):
    """The checks after the first rows, each dismissed `wait` rows later, across a restart."""
    profile = tuned(values[:history]).profile
    monitor, checks = Monitor("m", profile), []
    for start in range(history, len(values), 20):
        checks += checks_in(monitor.read_block(block(values[start : start + 20], start)))
        monitor = Monitor.restore(monitor.save(), profile) if monitor.check else monitor
        if monitor.check and start >= row(monitor.check.time) + wait:
            monitor.answer("nothing")
    return checks


@pytest.mark.parametrize("length", [10, 40, 200])
def test_a_stop_that_is_dismissed_after_the_machine_has_started_again_is_learned(length):
    rows = np.arange(12_000)
    running = (rows < 4000) | (rows % 1000 < 1000 - length)
    values = machines.pump(rng(), running.astype(float))
    values[11_500:, 3] += 1.5
    stop, fault = answered_late(values[:11_600], 4000, wait=450)
    assert (row(stop.onset), row(fault.onset)) == (5000 - length, 11_500)


def test_a_check_dismissed_in_another_state_does_not_blur_the_two():
    values = rng().normal(size=(14_000, 3))
    values[:, 0] += 8 * (np.arange(14_000) % 1000 >= 500)
    values[6300:6303, 1] += 8
    assert len(answered_late(values, 6000, wait=400)) == 1


def test_an_upset_that_is_twice_dismissed_late_is_waited_out():
    values = rng().normal(size=(9000, 3))
    values[3000:, 0] += 12 * (np.arange(6000) % 600 > 592)
    assert len(answered_late(values, 3000, wait=200)) == 2


def test_an_unseen_weekend_on_a_machine_that_follows_the_day_is_soon_learned():
    days = np.arange(21 * machines.DAY) / machines.DAY
    slower = lfilter([0.1], [1, -0.9], days % 7 > 5)
    speed = 1 - 0.3 * slower + 0.08 * np.sin(2 * np.pi * days)
    assert 1 <= len(watch(machines.pump(rng(), speed), 4 * machines.DAY)) <= 3


def test_a_dismissed_step_is_not_raised_again_in_the_machine_s_other_states():
    values = machines.recipes(rng(), 12_000)
    values[8100:, 2] -= 6
    assert len(watch(values, 8000)) == 1


@pytest.mark.parametrize("lead", range(56, 72, 2))
def test_a_stop_at_the_end_of_a_spell_is_not_learned_as_part_of_its_cause(lead):
    values = machines.stop_start(rng(), 14_000)
    running = values[:, 0] > 25
    stop = next(r for r in range(9000, 14_000) if running[r - 300 : r].all() and not running[r])
    values[stop - lead : stop - lead + 3, 1] += 8
    assert len(watch(values, 8000)) == 1


def test_an_upset_that_is_dismissed_twice_is_waited_out_but_a_lasting_step_is_not():
    values = rng().normal(size=(9000, 3))
    values[3000:, 0] += 7 * (np.arange(6000) % 300 > 292)
    values[8500:, 0] += 7
    *upsets, lasting = watch(values, 3000)
    assert len(upsets) == 2
    assert row(lasting.onset) == 8500
    assert row(lasting.time) < 8530


def test_a_followed_movement_is_raised_again_when_it_runs_away():
    values = sluggish(rng(), 30_000, 0.6, 3)
    values[4000:, 0] += 6 * np.sin(2 * np.pi * np.arange(26_000) / machines.DAY)
    values[24_000:, 0] += np.arange(6000) / 100
    rows = [row(check.time) for check in watch(values, 4000)]
    assert sum(r < 24_000 for r in rows) <= 2
    assert any(24_000 < r < 28_000 for r in rows)


def test_one_chance_dismissal_leaves_every_later_delay_as_it_was():
    values = rng().normal(size=(4000, 3))
    values[3300:, 0] += 1.5
    [undisturbed, *_] = watch(values, 3000)
    values[3100:3103, 0] += 8
    _, after, *_ = watch(values, 3000)
    assert abs(row(after.time) - row(undisturbed.time)) <= 2


def test_a_dismissed_stuck_sensor_no_longer_breaks_its_relations():
    values = machines.mixed(rng(), 12_000)
    values[4100:, 0] = values[4100, 0]
    assert len(watch(values, 4000)) <= 2


def with_bursts(size, length, rows=25_000):
    values = sluggish(rng(), rows, 0.6, 3)
    for start in range(4000, rows - 1000, 2000):
        values[start : start + length] += size * rng(start).normal(size=(length, 3))
    return values


@pytest.mark.parametrize(("size", "length"), [(2, 500), (3, 30), (10, 100)])
def test_dismissed_noise_is_known_when_it_returns_and_hides_no_step(size, length):
    values = with_bursts(size, length)
    values[24_000:, 0] += 6
    *bursts, fault = watch(values, 3000)
    assert len(bursts) <= 2  # of 10
    assert first(fault) == ("s0", "level", "up")
    assert 24_000 <= row(fault.time) < 24_012


def test_noise_that_was_over_by_the_verdict_is_known_when_it_returns():
    assert len(answered_late(with_bursts(3, 100), 3000, 600)) <= 2


def test_noise_far_beyond_what_was_dismissed_is_a_new_cause():
    values = with_bursts(2, 300, 9000)
    values[7000:, 0] += 20 * rng(1).normal(size=2000)
    assert any(7000 <= row(check.time) < 7020 for check in watch(values, 3000))


@pytest.mark.parametrize("length", [30, 400])
def test_a_dismissed_freeze_is_known_when_it_returns_but_one_that_lasts_is_found(length):
    values = sluggish(rng(), 17_000, 0.9, 3)
    for start in range(4000, 14_000, 2000):
        values[start : start + length] = values[start]
    values[15_000:, 1] = values[15_000, 1]
    _, fault = watch(values, 3000)
    assert first(fault)[:2] == ("s1", "stuck")
    assert row(fault.time) < 15_000 + 3 * length + 30


def test_an_upset_that_is_waited_out_does_not_delay_a_step_the_other_way():
    values = rng().normal(size=(9000, 2))
    values[3000:, 0] += 10 * (np.arange(6000) % 1000 < 8)
    values[8500:, 0] -= 8
    assert row(watch(values, 3000)[-1].time) in range(8500, 8503)


def test_noise_that_lasts_far_longer_than_what_was_dismissed_is_a_new_cause():
    values = with_bursts(3, 30, 9000)
    values[7000:, 0] += 3 * rng(1).normal(size=2000)
    _, fault = watch(values, 3000)
    assert 7000 <= row(fault.time) < 7500


def test_a_late_verdict_on_a_short_burst_does_not_excuse_long_noise():
    values = rng().normal(size=(10_000, 2))
    values[4000:4030, 0] *= 4
    values[9000:, 0] *= 4
    _, fault = answered_late(values, 3000, 2880)
    assert row(fault.time) < 9500


@pytest.mark.parametrize("seed", range(3))
def test_changes_of_state_do_not_keep_excusing_noise(seed):
    rows = np.arange(12_000)
    values = 30 * (rows % 300 >= 150)[:, None] + rng(seed).normal(size=(12_000, 3))
    noisy = (rows >= 9000) | ((rows >= 6320) & (rows < 6440))
    values[:, 0] += 3 * noisy * rng(9).normal(size=12_000)
    assert any(9000 <= row(check.time) < 11_000 for check in watch(values, 5000))


def test_a_sensor_that_goes_from_a_dismissed_freeze_to_another_value_and_sticks_is_found():
    values = 50 + rng().normal(size=(4000, 1))
    values[1200:1600], values[1600:] = values[1200], 50.0
    _, fault = watch(values, 1000)
    assert first(fault)[:2] == ("s0", "stuck")
