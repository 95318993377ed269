"""What the verdict `nothing` teaches, what it must not, and the bound that it keeps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import machines
from benchmarks.machines import block, sluggish
from millwatch.detectors.feedback import PRICE
from millwatch.detectors.monitor import Monitor, Settings
from tests.machines import checks_in, first, rng, row, tuned, watch

MISCHIEF = {
    "walk": lambda r, n: np.cumsum(r.normal(size=n)),
    "cauchy": lambda r, n: r.standard_cauchy(n),
    "stairs": lambda r, n: np.repeat(30 * r.normal(size=n), 50)[:n],
    "louder": lambda r, n: r.normal(size=n) * np.geomspace(1, 1e4, n),
    "runaway": lambda r, n: r.normal(size=n) + np.geomspace(1, 1e6, n),
    "freezes": lambda r, n: np.repeat(r.normal(size=n), r.integers(1, 200, n))[:n],
}


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.sampled_from(sorted(MISCHIEF)), min_size=3, max_size=3), st.integers(0, 99))
def test_false_checks_pass_those_due_by_no_more_than_the_gains_have_fallen(kinds, seed):
    monitor = Monitor(
        "m", tuned(rng().normal(size=(2000, 3)), 1000).profile, Settings(dismiss=True)
    )
    values = np.column_stack(
        [MISCHIEF[kind](rng(seed + i), 20_000) for i, kind in enumerate(kinds)]
    )
    counts = []
    for start in (0, 10_000):
        before = np.log(monitor.cores["odds"]["gains"]).sum()
        counts.append(
            len(checks_in(monitor.read_block(block(values[start : start + 10_000], start))))
        )
        fall = before - np.log(monitor.cores["odds"]["gains"]).sum()
        assert counts[-1] <= 10 + fall / PRICE + 0.1
    assert counts[1] <= 35  # so however unruly the machine, it comes back toward its budget


@pytest.mark.parametrize("memory", [0, 0.7, 0.95])
@pytest.mark.parametrize("size", [3, 6, 100])
def test_a_dismissed_step_raises_no_further_check(memory, size):
    values = sluggish(rng(), 9000, memory, 3)
    values[4100:, 0] += size
    assert len(watch(values, 4000)) == 1


def test_going_back_and_forth_between_dismissed_levels_costs_one_check():
    values = sluggish(rng(), 14_000, 0.5, 3)
    values[4000:] += (np.arange(10_000) % 700 > 500)[:, None] * np.array([-40, -20, -10])
    assert len(watch(values, 4000)) == 1


def test_a_constant_that_takes_to_toggling_costs_one_check():
    values = np.column_stack([rng().normal(size=12_000), np.zeros(12_000)])
    values[3000:, 1] = np.arange(9000) % 700 > 400
    assert len(watch(values, 3000)) == 1


def test_dismissed_noise_raises_no_further_check_but_far_more_does():
    values = rng().normal(size=(7000, 3))
    values[3100:, 0] *= 3
    values[6000:, 0] *= 30
    assert [row(check.time) // 100 for check in watch(values, 3000)][:2] == [31, 60]


@pytest.mark.parametrize("size", [30, 32_767, 1e30])
def test_a_dismissed_burst_of_garbage_leaves_no_deafness_behind(size):
    values = sluggish(rng(), 4200, 0.5, 3)
    values[3100:3300, 0] += size * rng(1).normal(size=200)
    values[3600:, 0] += 6
    *garbage, fault = watch(values, 3000)
    assert len(garbage) <= 2
    assert 3600 <= row(fault.time) < 4200


def test_a_brief_upset_is_known_when_it_returns_but_not_when_it_lasts():
    values = rng().normal(size=(9000, 3))
    values[3000:, 0] += 12 * (np.arange(6000) % 300 > 292)
    values[8500:, 0] = 12 + rng(1).normal(size=500)
    _, lasting = watch(values, 3000)
    assert 8500 <= row(lasting.time) < 8550


@pytest.mark.parametrize("length", [30, 400])
def test_a_dismissed_freeze_is_known_when_it_returns_but_one_that_lasts_is_found(length):
    values = sluggish(rng(), 17_000, 0.9, 3)
    for start in range(4000, 14_000, 2000):
        values[start : start + length] = values[start]
    values[15_000:, 1] = values[15_000, 1]
    _, fault = (check for check in watch(values, 3000) if first(check)[1] == "stuck")
    assert first(fault)[0] == "s1"
    assert 15_000 < row(fault.time) < 15_000 + 3 * length + 30


def test_a_dismissed_stuck_sensor_no_longer_breaks_its_relations():
    values = machines.mixed(rng(), 12_000)
    values[4100:, 0] = values[4100, 0]
    assert len(watch(values, 4000)) == 1


def test_wear_that_goes_on_after_its_dismissal_is_raised_again():
    values = sluggish(rng(), 14_000, 0.6, 3)
    values[4000:, 0] += 0.002 * np.arange(10_000)
    checks = watch(values, 4000)
    assert 3 <= len(checks) <= 12
    assert {first(check)[::2] for check in checks} == {("s0", "up")}
    assert row(checks[-1].time) > 9000


@pytest.mark.parametrize("signal", [0, 1])
def test_a_new_fault_is_found_soon_after_a_dismissal(signal):
    values = rng().normal(size=(3600, 3))
    values[3100:, 0] += 8
    values[3300:, signal] += 5
    _, second = watch(values, 3000)
    assert first(second) == (f"s{signal}", "level", "up")
    assert row(second.time) < 3315


def answered(values, wait, verdict):
    """The checks after 3,000 rows, each answered `wait` rows later, across a restart."""
    profile = tuned(values[:3000]).profile
    monitor, checks = Monitor("m", profile), []
    for start in range(3000, len(values), 50):
        checks += checks_in(monitor.read_block(block(values[start : start + 50], start)))
        if monitor.check and start >= row(monitor.check.time) + wait:
            monitor = Monitor.restore(monitor.save(), profile)
            monitor.answer(verdict)
    return [row(check.onset) for check in checks]


@pytest.mark.parametrize("length", [10, 200])
def test_a_verdict_long_after_its_cause_has_passed_teaches_the_same(length):
    values = rng().normal(size=(7000, 3))
    values[3000:, 0] += 10 * (np.arange(4000) % 1000 >= 1000 - length)
    assert answered(values, 450, "nothing") == [4000 - length]


def test_the_verdict_fault_teaches_nothing():
    values = rng().normal(size=(4500, 3))
    values[3100:3300, 0] += 8
    values[4000:, 0] += 8
    assert answered(values, 250, "fault")[:2] == [3100, 4000]


@pytest.mark.parametrize("surprise", machines.SURPRISES)
def test_a_healthy_machine_that_leaves_its_history_comes_back_to_its_budget(surprise):
    values = sluggish(rng(), 65_000, 0.6, 3)
    values[5000:] += surprise(rng(1), 60_000)[0]
    late = [check for check in watch(values, 5000, 5000) if row(check.time) > 35_000]
    assert len(late) <= 2 * 6
