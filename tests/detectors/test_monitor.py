"""The monitor's promises to its caller."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import machines
from benchmarks.machines import PERIOD, block, sluggish
from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Check, Grown, Lesson, Ready, Recovered, Segment
from millwatch.detectors.failure import WeibullLaw
from millwatch.detectors.monitor import Monitor, Settings, _quick_run
from millwatch.detectors.readings import Block
from millwatch.offline.replay.run import Replay
from millwatch.offline.tuning import TuneOptions, teach
from tests.machines import RARE, checks_in, rng, row, time_of, tuned

OPTIONS = TuneOptions(RARE * PERIOD)
NAMES = ("s0", "s1", "s2")


@pytest.fixture(scope="module")
def profile():
    return tuned(rng(9).normal(size=(2000, 3))).profile


def eventful():
    values = rng().normal(size=(1700, 3))
    values[500:, 0] += 8
    values[900:1000, 0] -= 8
    values[1600:, 1] *= 4
    values[rng(1).random(values.shape) < 0.02] = np.nan
    return values


class Caller:
    """Keeps lessons, and answers `Ready` after `lateness` more calls."""

    def __init__(self, profile, lateness=0):
        self.monitor = Monitor("m", profile, Settings(dismiss=True))
        self.lateness, self.events, self.lessons, self.fit, self.wait = lateness, [], [], None, None

    def take(self, events):
        for event in events:
            if isinstance(event, Lesson):
                self.lessons.append(event.block)
            elif isinstance(event, Ready):
                self.fit, self.wait = teach(self.lessons, event, OPTIONS), self.lateness
            else:
                self.events.append(event)
        if self.wait is not None:
            self.wait -= 1
            if self.wait < 0:
                self.answer()

    def answer(self):
        self.wait = None
        self.take(self.monitor.adopt(self.fit))

    def restart(self):
        monitor = self.monitor
        self.monitor = Monitor.restore(monitor.save(), monitor.profile, monitor.settings)
        if self.monitor.awaiting and self.wait is None:
            self.answer()


@pytest.mark.parametrize("self_taught", [False, True])
@settings(derandomize=True, max_examples=8, deadline=None)
@given(cuts=st.lists(st.integers(1, 1699), min_size=5, max_size=40), lateness=st.integers(0, 6))
def test_batches_restarts_and_slow_fits_change_nothing(profile, self_taught, cuts, lateness):
    values, start = eventful(), None if self_taught else profile
    whole, parts = Caller(start), Caller(start, lateness)
    whole.take(whole.monitor.read_block(block(values)))
    edges = [0, *sorted({*cuts, 300, 505, 520}), 1700]
    for index in range(len(edges) - 1):
        part = block(values[edges[index] : edges[index + 1]], edges[index])
        if index % 3:
            parts.take(parts.monitor.read_block(part))
        else:
            for time, readings in zip(part.times, part.values, strict=True):
                for name, value in zip(NAMES, readings, strict=True):
                    parts.take(parts.monitor.read(float(time), (name,), (value,)))
        parts.restart()
    while parts.wait is not None:
        parts.answer()
    assert len(checks_in(whole.events)) == 2
    assert parts.events == whole.events
    assert parts.monitor.readings == np.isfinite(values).sum()
    assert parts.monitor.log_odds == whole.monitor.log_odds


def test_every_monitor_calls_one_compiled_loop(profile, monkeypatch):
    """It skips the check of its arguments' types, so they must never differ."""
    types, run = set(), _quick_run()

    def noting(*arguments):
        types.add(tuple(map(numba.typeof, arguments)))
        assert len(types) == 1
        return run(*arguments)

    monkeypatch.setattr("millwatch.detectors.monitor._quick_run", lambda: noting)
    for start in (None, profile):
        monitor = Monitor("m", start)
        monitor.read_block(block(eventful()[:200]))
        Monitor.restore(monitor.save(), start).read_block(block(eventful()[200:250], 200))
        monitor.read(time_of(200), NAMES, (0, 0, 0))
        monitor.read_block(block(np.asfortranarray(eventful()[250:300]), 250))
    assert len(types) == 1


def test_a_complete_observation_runs_at_once(profile):
    monitor = Monitor("m", profile)
    for count, values in enumerate([(0, 0, 0.1), (0.2, 0.1, 0), (0, 50, 0.3)]):
        assert not checks_in(monitor.read(time_of(count), NAMES, values))
    [check] = checks_in(monitor.read(time_of(3), NAMES, (0.1, 51, 0)))
    assert (row(check.time), row(check.onset)) == (3, 2)


def test_an_open_check_grows_by_a_new_signal_or_a_far_larger_deviation(profile):
    values = rng().normal(size=(2000, 3))
    values[100:, 0] += 6
    values[600:, 1] += 40
    values[1000:, 0] += 3  # not far larger
    values[1500:, 0] += 30
    events = Monitor("m", profile).read_block(block(values))
    [check], grown = checks_in(events), [e.check for e in events if isinstance(e, Grown)]
    assert {later.id for later in grown} == {check.id}
    updates = [(u.signal.name, row(u.time) // 20 * 20) for u in grown[-1].updates]
    assert updates == [("s1", 600), ("s0", 1500)]
    assert [round(suspect.after, -1) for suspect in grown[-1].signals] == [40, 40]


def test_wear_keeps_its_check_open_and_is_always_told_from_the_healthy_level(profile):
    values = rng().normal(size=(6000, 3))
    values[:5000, 0] -= np.arange(5000) / 200
    events = Monitor("m", profile, Settings(close_after=70 * PERIOD)).read_block(block(values))
    [recovered], grown = ([e for e in events if isinstance(e, k)] for k in (Recovered, Grown))
    assert row(recovered.time) > 5000
    told = [update.signal for update in grown[-1].check.updates]
    assert [(s.direction, abs(s.expected) < 0.5) for s in told] == [("down", True)] * len(told)


def test_an_open_check_has_taught_nothing_that_shows(profile):
    values = rng().normal(size=(1000, 3))
    values[100:, 0] += 9
    monitor = Monitor("m", profile)
    monitor.read_block(block(values))
    assert (monitor.view()[0].expected, monitor.view()[0].band) == pytest.approx((0, 3), abs=0.5)
    assert monitor.log_odds >= profile.threshold


def test_a_check_closes_itself_only_after_the_signals_are_back(profile):
    values = rng().normal(size=(2000, 3))
    values[100:1000, 0] += 6
    events = Monitor("m", profile, Settings(close_after=50 * PERIOD)).read_block(block(values))
    check, recovered = (event for event in events if isinstance(event, Check | Recovered))
    assert recovered.check_id == check.id
    assert 1050 <= row(recovered.time) < 1100


def test_a_lasting_step_that_the_baseline_has_followed_keeps_its_check_open():
    values = sluggish(rng(), 21_000, 0.995, 1) / 3
    values[20_100:, 0] += 0.9
    monitor = Monitor("m", tuned(values[:20_000]).profile, Settings(close_after=50 * PERIOD))
    monitor.read_block(block(values[20_000:20_400], 20_000))
    assert monitor.check


def test_time_in_which_nothing_is_watched_is_not_healthy_time(profile):
    monitor = Monitor("m", profile)
    for number in range(50):
        monitor.read(time_of(number), ("other",), (float(number),))
    assert (monitor.status, monitor.healthy_time) == ("mismatched", 0)


def test_repeats_and_late_readings_are_counted_and_have_no_effect(profile):
    monitor = Monitor("m", profile)
    monitor.read_block(block(values := rng().normal(size=(50, 3))))
    odds = monitor.log_odds
    monitor.read(time_of(49), NAMES, values[49])
    monitor.read(time_of(10), NAMES, (99, 99, 99))
    assert (monitor.readings, monitor.log_odds) == (150, odds)
    assert monitor.skipped == {"repeat": 3, "late": 3, "too_many_signals": 0}


def test_a_clock_that_steps_back_for_good_does_not_silence_the_machine(profile):
    values = rng().normal(size=(400, 3))
    values[300:, 2] -= 6
    monitor = Monitor("m", profile)
    assert not checks_in(monitor.read_block(block(values[:200], 100_000)))
    assert not monitor.read_block(block(values[200:], 200))
    [check] = checks_in(monitor.set_back())
    assert (monitor.readings, monitor.skipped["late"]) == (1200, 0)
    assert row(check.onset) == 300


def test_readings_faster_than_the_profile_do_not_spend_the_budget_faster(profile):
    monitor, times = Monitor("m", profile), time_of(np.arange(5000) / 10)
    monitor.read_block(Block("m", NAMES, times, rng().normal(size=(5000, 3))))
    assert monitor.cores["machine"]["observations"] == pytest.approx(500, abs=2)


def test_a_paused_machine_raises_no_check(profile):
    values = rng().normal(size=(600, 3))
    values[100:300] += 20
    monitor = Monitor("m", profile)
    monitor.pause()
    events = list(monitor.read_block(block(values[:300])))
    monitor.resume()
    events += monitor.read_block(block(values[300:], 300))
    assert (checks_in(events), monitor.readings) == ([], 1800)


def test_signals_past_the_limit_are_counted_and_the_rest_go_on(profile):
    monitor = Monitor("m", profile, Settings(max_signals=4))
    for count in range(20):
        monitor.read(time_of(count), (*NAMES, "later", "too many"), rng(count).normal(size=5))
    assert (monitor.readings, monitor.skipped["too_many_signals"]) == (80, 20)
    assert (monitor.status, monitor.unknown_signals) == ("watching", ["later"])


def test_a_profile_that_matches_no_signal_says_so(profile):
    monitor = Monitor("m", profile)
    monitor.read_block(Block("m", ("x",), time_of(np.arange(20)), rng().normal(size=(20, 1))))
    assert (monitor.status, [gap.name for gap in monitor.gaps]) == ("mismatched", list(NAMES))


def test_segments_and_the_time_to_a_limit_are_in_the_signals_units(profile):
    values = 0.01 * rng().normal(size=(400, 3))
    values[200:, 0] += 0.05 * np.arange(200)
    monitor = Monitor("m", profile, Settings(limits={"s0": (None, 20), "s1": (-1, 1)}))
    flat = next(e for e in monitor.read_block(block(values)) if isinstance(e, Segment))
    assert (flat.signal, row(flat.end)) == ("s0", pytest.approx(200, abs=3))
    rising, steady, free = monitor.view()
    assert rising.time_to_limit == pytest.approx(201 * PERIOD, rel=0.02)
    assert (steady.time_to_limit, free.time_to_limit) == (np.inf, None)


def test_a_worn_machine_has_higher_odds_on_the_same_readings():
    law = WeibullLaw(shape=3, scale=20_000 * PERIOD)
    monitor = Monitor("m", tuned(rng(9).normal(size=(2000, 3)), law=law).profile)
    same, odds = rng().normal(size=(1000, 3)), []
    for lap in range(10):
        monitor.read_block(block(same, 1000 * lap))
        odds.append(monitor.log_odds)
    assert odds[9] - odds[1] == pytest.approx(2 * np.log(5), abs=0.2)  # the hazard goes as age²


def test_a_self_taught_machine_refines_its_profile_and_takes_in_a_new_signal():
    values = machines.mixed(rng(), 6000)
    values[:700, 7] = np.nan
    replay, profiles = Replay(options=OPTIONS), []
    for start, end in ((0, 299), (299, 301), (301, 1600), (1600, 6000)):
        assert not checks_in(replay.read(block(values[start:end], start)))
        profiles.append(replay.monitors["m"].profile)
    assert profiles[0] is None
    assert [len(profile.signals) for profile in profiles[1:]] == [7, 8, 8]
    doubts = [p.promise.longest_interval / p.promise.shortest_interval for p in profiles[1:]]
    assert doubts[0] > doubts[1] > doubts[2]


@pytest.mark.parametrize(("appears", "watched_by"), [(6000, 6700), (21_000, 40_600)])
def test_a_self_taught_machine_comes_to_watch_a_signal_whenever_it_appears(appears, watched_by):
    values = rng().normal(size=(watched_by + 100, 3))
    values[:appears, 2] = np.nan
    values[watched_by + 50 :, 2] += 8
    [check] = checks_in(Replay(options=OPTIONS).read(block(values)))
    assert (check.signals[0].name, row(check.onset)) == ("s2", watched_by + 50)


def test_a_self_taught_machine_never_learns_from_a_fault():
    values = rng().normal(size=(3000, 3))
    values[500:1400, 0] += 3
    replay = Replay(options=OPTIONS)
    assert len(checks_in(replay.read(block(values[:1400])))) == 1
    monitor = replay.monitors["m"]
    early = monitor.profile
    monitor.answer("fault")
    assert not checks_in(replay.read(block(values[1400:], 1400)))
    channel = monitor.profile.channels[0]
    assert monitor.profile is not early
    assert (channel.intercept, channel.spread) == pytest.approx((0, 1), abs=0.07)


def test_a_machine_that_cannot_be_fitted_goes_on_learning():
    values = np.column_stack([np.arange(1000.0), rng().normal(size=1000)])
    values[:350, 1] = np.nan
    replay = Replay(options=OPTIONS)
    replay.read(block(values[:400]))
    assert replay.monitors["m"].status == "learning"
    replay.read(block(values[400:], 400))
    assert replay.monitors["m"].status == "watching"


@pytest.mark.parametrize("harm", [lambda d: d[:-5], lambda d: b"\x63\x00" + d[2:], lambda d: b""])
def test_a_damaged_or_newer_state_is_refused(profile, harm):
    with pytest.raises(InputError, match="saved state cannot be read"):
        Monitor.restore(harm(Monitor("m", profile).save()), profile)


def test_a_machine_already_in_service_starts_at_its_age_until_it_is_renewed():
    law = WeibullLaw(shape=3, scale=1e6 * PERIOD)
    profile, readings = (
        tuned(rng(9).normal(size=(2000, 3)), law=law).profile,
        rng().normal(size=(99, 3)),
    )
    young, old = (Monitor("m", profile, Settings(age=age * PERIOD)) for age in (1e5, 5e5))
    for monitor in (young, old):
        monitor.read_block(block(readings))
    assert old.log_odds - young.log_odds == pytest.approx(2 * np.log(5), abs=0.05)
    old.renew()
    old.read_block(block(readings, 99))
    assert old.log_odds < young.log_odds
