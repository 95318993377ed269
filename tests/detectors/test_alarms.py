"""Limits, and verdicts that are taken back."""

import numpy as np
import pytest

from benchmarks.machines import PERIOD, block
from millwatch.detectors.events import Check, Grown, Recovered
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.profile import Concern
from millwatch.offline.output.sentences import summary
from tests.machines import checks_in, first, rng, row, time_of, tuned

LIMITS = {"s0": (-30, 30)}


@pytest.fixture(scope="module")
def profile():
    return tuned(rng(9).normal(size=(2000, 3))).profile


def noise(rows, seed=0, about=0):
    return rng(seed).normal(about, size=(rows, 3))


def told(events):
    return [e.check if isinstance(e, Grown) else e for e in events if isinstance(e, Check | Grown)]


@pytest.mark.parametrize("learning", [False, True])
@pytest.mark.parametrize(("step", "words"), [(40, "above"), (-40, "below")])
def test_a_signal_that_stays_past_its_limit_is_an_alarm(profile, learning, step, words):
    values = noise(200)
    values[[20, 50, 51], 0] = [99, 99 * learning, 99 * learning]
    values[100:, 0] = step + 0.01 * noise(100)[:, 0]
    settings = Settings(limits=LIMITS, units={"s0": "bar"})
    monitor = Monitor("m", None if learning else profile, settings)
    news = told(monitor.read_block(block(values)))
    assert [check.severity for check in news] == ["warning"] * (not learning) + ["alarm"]
    assert (len({check.id for check in news}), row(news[-1].onset)) == (1, 100)
    assert summary(news[-1]) == f"s0 is {step} bar, {words} its limit of {30 * np.sign(step)}"
    assert monitor.past_limit == ["s0"]


def test_a_signal_that_hovers_at_its_limit_is_one_alarm(profile):
    settings = Settings(limits={"s0": (None, 0)}, close_after=20 * PERIOD)
    events = Monitor("m", profile, settings).read_block(block(noise(3000, about=(0.3, 0, 0))))
    assert [check.severity for check in told(events)] == ["alarm"]


def test_an_alarm_closes_itself_only_once_the_signal_is_back(profile):
    values = noise(1000)
    values[100:700, 0] += 40
    settings = Settings(limits=LIMITS, close_after=20 * PERIOD)
    events = Monitor("m", profile, settings).read_block(block(values))
    [recovered] = (event for event in events if isinstance(event, Recovered))
    assert 720 <= row(recovered.time) < 780


@pytest.mark.parametrize("verdict", ["nothing", "fault"])
def test_no_verdict_teaches_a_limit_away_and_an_alarm_costs_nothing(profile, verdict):
    monitor = Monitor("m", profile, Settings(limits=LIMITS))
    for lap in range(5):
        [check] = checks_in(monitor.read_block(block(noise(200, lap, about=(40, 0, 0)), 200 * lap)))
        assert lap == 0 or (check.severity, row(check.time)) == ("alarm", 200 * lap)
        assert monitor.check.severity == "alarm"
        monitor.answer(verdict)
        assert monitor.past_limit == ["s0"]
    assert monitor.cores["odds"]["gains"].min() >= 1
    assert not checks_in(monitor.read_block(block(noise(200), 1000)))
    assert monitor.view()[0].expected == pytest.approx(0, abs=0.5)


def test_a_limit_holds_on_a_signal_that_the_profile_lacks(profile):
    monitor = Monitor("m", profile, Settings(limits={"other": (None, 1)}))
    [check] = checks_in(e for n in range(9) for e in monitor.read(time_of(n), ("other",), (2.0,)))
    assert (check.severity, row(check.time)) == ("alarm", 2)


def test_learning_again_does_not_hide_a_limit(profile):
    monitor = Monitor("m", profile, Settings(limits=LIMITS))
    monitor.read_block(block(noise(50, about=(40, 0, 0))))
    monitor.relearn()
    [check] = checks_in(monitor.read_block(block(noise(50, about=(40, 0, 0)), 50)))
    assert check.severity == "alarm"


def test_a_dismissed_warning_does_not_hide_the_limit(profile):
    values = noise(3000)
    values[:, 0] += np.arange(3000) / 75
    settings = Settings(limits=LIMITS, dismiss=True)
    found = checks_in(Monitor("m", profile, settings).read_block(block(values)))
    alarms = [row(check.time) for check in found if check.severity == "alarm"]
    assert 2150 < alarms[0] <= alarms[-1] < 2400


@pytest.mark.parametrize("learning", [False, True])
def test_a_stopped_or_paused_machine_raises_no_alarm(learning):
    running = [10, 1500, 0]
    rule = {"s1": Concern(stopped=(-1e9, 5))}
    profile = None if learning else tuned(noise(2000, 9) + running).profile
    monitor = Monitor("m", profile, Settings(limits={"s0": (5, None)}, concerns=rule))
    shares = np.interp(np.arange(200), [50, 58, 150, 156], [1, 0, 0, 1])[:, None]
    assert not told(monitor.read_block(block((noise(200) + running) * shares)))
    monitor.pause()
    assert not told(monitor.read_block(block(noise(50, about=(0, 1500, 0)), 200)))
    monitor.resume()
    assert (
        told(monitor.read_block(block(noise(50, about=(0, 1500, 0)), 250)))[-1].severity == "alarm"
    )


def test_a_state_that_means_stopped_holds_while_learning():
    monitor = Monitor("m", None, Settings(limits={"s0": (5, None)}, idle={"s1": (0.0,)}))
    assert not told(monitor.read_block(block(noise(100) * [1, 0, 1])))


@pytest.mark.parametrize("ahead", [None, 300, 1000])
def test_wear_that_will_reach_a_limit_in_time_is_a_warning(profile, ahead):
    values = noise(2900)
    values[:, 0] += np.arange(2900) / 100
    settings = Settings(limits={"s0": (None, 33)}, warn_before=ahead and ahead * PERIOD)
    news = told(Monitor("m", profile, settings).read_block(block(values)))
    trends = [u for u in news[-1].updates if u.signal.change == "trend"]
    assert news[-1].severity == "warning"
    assert [row(u.time) for u in trends] == pytest.approx([2300] * (ahead == 1000), abs=60)
    if trends:
        assert "hours from its limit of 33" in summary(news[-1])


def test_a_healthy_swing_toward_a_limit_is_no_trend():
    values = noise(12_000)
    values[:, 0] += 10 * np.sin(np.arange(12_000) / 80)
    monitor = Monitor("m", tuned(values[:6000]).profile, Settings(limits={"s0": (-16, 16)}))
    assert not told(monitor.read_block(block(values[6000:], 6000)))


def dismissed(profile):
    monitor = Monitor("m", profile)
    [check] = checks_in(monitor.read_block(block(noise(400, about=(9, 0, 0)))))
    monitor.answer("nothing")
    assert not checks_in(monitor.read_block(block(noise(400, 1, about=(9, 0, 0)), 400)))
    assert monitor.view()[0].expected == pytest.approx(9, abs=0.5)
    return Monitor.restore(monitor.save(), profile), check


@pytest.mark.parametrize("verdict", ["fault", "planned"])
def test_a_corrected_nothing_has_taught_nothing(profile, verdict):
    monitor, check = dismissed(profile)
    assert monitor.take_back(check, "nothing")
    monitor.answer(verdict)
    again = checks_in(monitor.read_block(block(noise(300, 2, about=(9, 0, 0)), 800)))
    assert (len(again), monitor.check.id == check.id) == (verdict == "fault", verdict == "planned")
    assert monitor.view()[0].expected == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("answered", [False, True])
def test_an_earlier_nothing_is_undone_behind_a_later_check(profile, answered):
    monitor, check = dismissed(profile)
    assert checks_in(monitor.read_block(block(noise(300, 2, about=(9, 20, 0)), 800)))
    if answered:
        monitor.answer("nothing")
    assert not monitor.take_back(check, "nothing")
    assert (monitor.check is None) == answered
    monitor.answer("fault")
    [again] = checks_in(monitor.read_block(block(noise(300, 3, about=(9, 0, 0)), 1100)))
    assert first(again)[0] == "s0"


def test_a_corrected_fault_gives_the_machine_its_age_back(profile):
    monitor = Monitor("m", profile, Settings(age=1e6))
    [check] = checks_in(monitor.read_block(block(noise(100, about=(9, 0, 0)))))
    monitor.answer("fault")
    assert monitor.take_back(check, "fault")
    monitor.answer("nothing")
    assert not checks_in(monitor.read_block(block(noise(400, 1, about=(9, 0, 0)), 100)))
    assert monitor.cores["machine"]["age"] == pytest.approx(1e6 + 500 * PERIOD)


def test_the_band_does_not_follow_wear_and_is_gone_with_its_signal(profile):
    values = noise(4000)
    values[:, 0] += np.arange(4000) / 400
    monitor = Monitor("m", profile)
    monitor.read_block(block(values))
    value, expected, band = monitor.bands()[0]
    assert (value, expected + band < 5) == (values[-1, 0], True)
    for number in range(4000, 4005):
        monitor.read(time_of(number), ("s1", "s2"), (0.1 * number % 1, 0.3 * number % 1))
    assert [view.fresh for view in monitor.view()] == [False, True, True]
    assert np.isnan(monitor.bands()[0, 0])
