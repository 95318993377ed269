"""No signal's time stops another from being judged."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.machines import PERIOD, block, sluggish
from millwatch.detectors import coverage
from millwatch.detectors.monitor import Monitor
from millwatch.detectors.readings import Block
from millwatch.offline.replay.run import Replay
from millwatch.offline.tuning import TuneOptions
from tests.machines import RARE, checks_in, first, rng, row, time_of, tuned

NAMES = ("s0", "s1", "s2")
JUMP = 50


@pytest.fixture(scope="module")
def profile():
    return tuned(rng(9).normal(size=(2000, 3))).profile


def stream(rows, fault=None, skews=(0, 0, 0), every=(1, 1, 1), seed=0):
    """Readings in order of arrival: the row, the signal, its time and its value."""
    values = rng(seed).normal(size=(rows, 3))
    if fault:
        values[fault[0] :, fault[1]] += JUMP
    return [
        (number, name, time_of(number + skews[index]), values[number, index])
        for number in range(rows)
        for index, name in enumerate(NAMES)
        if number % every[index] == 0
    ]


def feed(monitor, readings):
    """Each check, after the row with which it came."""
    return [
        (number, check)
        for number, name, time, value in readings
        for check in checks_in(monitor.read(float(time), (name,), (value,)))
    ]


SKEWS = st.sampled_from([0, 0, 0.4, -1, 2, -3, 5, -8, 40, -120, 3600, -3600, -500_000])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    skews=st.tuples(SKEWS, SKEWS, SKEWS),
    every=st.tuples(*[st.sampled_from([1, 1, 1, 2, 7, 15])] * 3),
    faulty=st.integers(0, 2),
    stray=st.tuples(SKEWS, st.sampled_from([1, 10])),
    duplicates=st.sampled_from([0, 0.1]),
    backlog=st.sampled_from([0, 3, 30]),
    seed=st.integers(0, 9),
)
def test_a_jump_is_found_whatever_the_skews_rates_duplicates_and_order(
    profile, skews, every, faulty, stray, duplicates, backlog, seed
):
    rows, onset, chance = 120 * max(every), 105 * max(every), rng(seed)
    readings = stream(rows, (onset, faulty), skews, every, seed)
    readings += [(n, "rssi", time_of(n + stray[0]), -60.0) for n in range(0, rows, stray[1])]
    readings.sort(key=lambda reading: reading[0] + chance.random())
    sent = []
    for index, (number, name, time, value) in enumerate(readings):
        sent.append((number, name, time, value))
        if chance.random() < duplicates:
            sent.append(readings[max(index - chance.integers(12), 0)])
        if chance.random() < 0.05:
            sent += [(number, name, time - (900 - n) * PERIOD, -JUMP) for n in range(backlog)]
    monitor = Monitor("m", profile)
    early = feed(monitor, sent[: len(sent) // 2])
    monitor = Monitor.restore(monitor.save(), profile)
    [(number, check)] = early + feed(monitor, sent[len(sent) // 2 :])
    assert onset <= number <= onset + 6 * every[faulty] + max(every)
    assert first(check)[::2] == (NAMES[faulty], "up")
    assert min(abs(row(check.time) - number - skew) for skew in skews) <= 2 * max(every) + 2
    assert monitor.coverage == 1
    assert monitor.readings + sum(monitor.skipped.values()) == len(sent)


@pytest.mark.parametrize("skew", [-120, -5, 5, 3600])
def test_times_are_told_by_the_clock_that_most_signals_keep(profile, skew):
    monitor = Monitor("m", profile)
    [(number, check)] = feed(monitor, stream(200, (150, 1), (0, skew, 0)))
    assert 150 <= row(check.onset) <= row(check.time) <= number <= 153
    assert monitor.offsets == {"s1": pytest.approx(skew * PERIOD, abs=PERIOD)}


def test_one_wild_time_costs_no_observation_and_harms_only_its_own_signal(profile):
    readings = stream(120, (102, 1))
    readings[300] = (100, "s0", time_of(4000), 0.0)
    monitor = Monitor("m", profile)
    [(number, check)] = feed(monitor, readings)
    assert (number, row(check.time)) == pytest.approx((103, 103), abs=1)
    assert [(gap.name, gap.cause) for gap in monitor.gaps] == [("s0", "late")]
    monitor.set_back()
    feed(monitor, stream(160, (102, 1))[360:])
    assert (monitor.gaps, monitor.offsets, row(monitor.last_time)) == ([], {}, 159)


def test_a_lagging_signal_is_judged_after_the_one_ahead_has_died(profile):
    readings = [r for r in stream(300, (250, 1), (3600, 0, 3600)) if r[0] < 100 or r[1] == "s1"]
    monitor = Monitor("m", profile)
    [(number, _)] = feed(monitor, readings)
    assert number <= 253
    assert [(gap.name, gap.cause) for gap in monitor.gaps] == [("s0", "stopped"), ("s2", "stopped")]
    assert monitor.coverage == pytest.approx(1 / 3)


def test_a_batch_that_catches_up_is_not_taken_for_a_skew(profile):
    readings = stream(400)
    readings.sort(key=lambda r: r[0] // 20 * 20 + 19.5 if r[1] == "s2" and r[0] > 20 else r[0])
    monitor = Monitor("m", profile)
    assert not feed(monitor, readings)
    assert (monitor.offsets, row(monitor.last_time)) == ({}, 399)


def test_signals_that_the_profile_lacks_show_that_its_own_have_stopped(profile):
    monitor = Monitor("m", profile)
    feed(monitor, stream(50))
    feed(monitor, [(n, "rssi", time_of(n + 9000), -60.0) for n in range(5)])
    assert monitor.coverage == 1
    feed(monitor, [(n, "rssi", time_of(n + 9000), -60.0) for n in range(5, 20)])
    assert (monitor.coverage, row(monitor.last_time)) == (0, 49)


def test_a_silence_of_the_whole_machine_is_not_held_against_its_slow_signals(profile):
    monitor = Monitor("m", profile)
    feed(monitor, [*stream(50), (0, "s0", time_of(5000), 0.0), (1, "s0", time_of(5001), 0.1)])
    assert monitor.coverage == 1


@pytest.mark.parametrize("skew", [-8, 3600, -5_000_000])
def test_a_machine_teaches_itself_beside_a_signal_on_another_clock(skew):
    replay = Replay(options=TuneOptions(RARE * PERIOD))
    values, found = rng().normal(size=(700, 3)), []
    values[600:, 1] += JUMP
    for number in range(700):
        found += checks_in(replay.read(block(values[number : number + 1], number)))
        if number % 10 == 0:
            beside = np.array([time_of(number - skew)]), np.array([[-60.0 - number % 7]])
            found += checks_in(replay.read(Block("m", ("rssi",), *beside)))
    [check] = found
    assert (first(check)[0], row(check.onset), row(check.time)) == ("s1", 600, 601)


@pytest.mark.parametrize("every", [2, 15, 300])
@pytest.mark.parametrize("memory", [0, 0.995])
def test_readings_that_come_less_often_give_the_true_direction_and_values(every, memory):
    values = sluggish(rng(), 5000 + 60 * every, memory, 3)
    values /= values.std()
    monitor, live = Monitor("m", profile := tuned(values[:5000]).profile), values[5000::every]
    live[40:, 1] += JUMP
    times = time_of(5000 + every * np.arange(60))
    [check] = checks_in(monitor.read_block(Block("m", NAMES, times, live)))
    suspect = check.signals[0]
    assert times[40] <= check.time <= times[44]
    assert (suspect.name, suspect.direction) == ("s1", "up")
    assert (suspect.before, suspect.after) == pytest.approx((0, JUMP), abs=4)
    assert coverage.slower(monitor.live, profile)["s1"] == (PERIOD, every * PERIOD)
    assert (monitor.coverage, monitor.healthy_time > 30 * every * PERIOD) == (1, True)


@pytest.fixture(scope="module")
def filled():
    """A historian's export, in which each value stands until the next change."""
    changes = rng(3).random((30_000, 3)) < 0.02
    latest = np.maximum.accumulate(np.where(changes, np.arange(30_000)[:, None], 0))
    values = np.take_along_axis(rng(4).normal(size=(30_000, 3)), latest, axis=0)
    return tuned(values[:20_000]).profile, values[20_000:], changes[20_000:]


def test_a_change_that_is_sent_once_is_judged_while_it_is_held(filled):
    profile, values, changes = filled
    monitor = Monitor("m", profile)
    sent = np.where(changes | (np.arange(len(values)) == 0)[:, None], values, np.nan)
    assert not checks_in(monitor.read_block(block(sent)))
    assert not checks_in(monitor.read(time_of(10_000), ("s1",), (JUMP,)))
    later = Monitor.restore(monitor.save(), profile)
    [check] = checks_in(monitor.wait(20 * PERIOD))
    assert (first(check)[::2], row(check.onset), monitor.coverage) == (("s1", "up"), 10_000, 1)
    assert checks_in(later.read(time_of(11_000), ("s0",), (0.0,))) == [check]  # as in a replay


def test_a_signal_that_repeats_on_its_beat_is_not_held_once_it_stops(filled):
    profile, values, _ = filled
    monitor, values = Monitor("m", profile), values[:200].copy()
    values[100:, 2] = np.nan
    monitor.read_block(block(values))
    assert ([gap.name for gap in monitor.gaps], monitor.filling) == (["s2"], False)
