"""What tuning makes of history."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import machines
from benchmarks.machines import DAY, PERIOD, block, sluggish
from millwatch.detectors.errors import InputError
from millwatch.detectors.monitor import Monitor
from millwatch.detectors.readings import Block
from millwatch.offline.tuning import TuneOptions, fit, tune
from millwatch.offline.tuning.curve import SMALL_FAULT
from millwatch.offline.tuning.summary import describe_tuning
from tests.machines import checks_in, rng, row, time_of, tuned, watch


def has_one_level(profile):
    return all(len(channel.levels) == 1 for channel in profile.channels)


@pytest.mark.parametrize("kind", machines.STEADY)
def test_false_checks_come_at_the_rate_asked_for(kind):
    checks = watch(kind(rng(), (21 + 60) * DAY), 21 * DAY, DAY)
    assert 0.5 <= len(checks) / 60 <= 2


def test_short_history_stays_near_its_budget_and_says_how_unsure_it_is():
    counts = [len(watch(machines.mixed(rng(seed), 10_300), 300, 10_000)) for seed in range(6)]
    assert np.mean(counts) <= 1.5
    short, long = (tuned(rng().normal(size=(n, 2)), 2000).profile.promise for n in (300, 40_000))
    assert short.longest_interval / short.shortest_interval > 4
    assert long.longest_interval / long.shortest_interval < 3


def test_the_promised_delay_is_what_faults_get():
    profile, delays = tuned(rng().normal(size=(5000, 3)), 40_000).profile, []
    for seed in range(40):
        values = rng(100 + seed).normal(size=(200, 3))
        values[100:, seed % 3] += SMALL_FAULT
        check = checks_in(Monitor("m", profile).read_block(block(values)))[0]
        delays.append((row(check.time) - 100) * PERIOD)
    assert profile.promise.small_fault_delay == pytest.approx(np.median(delays), rel=0.35)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_faults_in_history_are_left_out_and_named(memory):
    values = sluggish(rng(), 6000, memory, 3)
    values[1000:1200, 0] += 8
    values[2500:2700, 1] *= 4
    values[4000:4300, 2] = 0.3
    values[5000:5300, 0] += np.linspace(0, 10, 300)
    tuning = tuned(values)
    assert [why for _, _, why in tuning.left_out][::2] == ["s0 moved", "s2 stuck"]
    for (start, end, _), fault in zip(tuning.left_out, (1100, 2600, 4150, 5250), strict=True):
        assert start < time_of(fault) < end
    assert tuning.observations > 3500
    spreads = [channel.spread for channel in tuning.profile.channels]
    assert spreads == pytest.approx([1, 1, 1], abs=0.1)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_history_that_ends_in_a_fault_does_not_take_it_for_a_state(memory):
    values = sluggish(rng(), 600, memory, 3)
    values[400:, 1] += 6
    tuning = tuned(values)
    assert [why for _, _, why in tuning.left_out] == ["s1 moved"]
    assert has_one_level(tuning.profile)


@pytest.mark.parametrize(
    "kind", [machines.mixed, machines.daily, machines.quantised, machines.gusty]
)
def test_nothing_is_left_out_of_healthy_history(kind):
    tuning = tuned(kind(rng(), 8000))
    assert tuning.observations > 7800
    assert has_one_level(tuning.profile)


def test_an_excluded_period_is_not_learned():
    values = rng().normal(size=(2000, 1))
    values[:1200] = 50 + 9 * values[:1200]
    [channel] = tuned(values, exclude_periods=((time_of(0), time_of(1199)),)).profile.channels
    assert channel.intercept == pytest.approx(0, abs=0.1)


def test_a_labelled_fault_is_found_sooner_when_it_comes_again():
    history, period = rng().normal(size=(6000, 12)), (time_of(3000), time_of(3299))
    history[3000:3300, :4] += 1
    medians = []
    for kind in ("exclude_periods", "faulty_periods"):
        profile, delays = tuned(history, 40_000, **{kind: (period,)}).profile, []
        for seed in range(20):
            values = rng(100 + seed).normal(size=(400, 12))
            values[100:, :4] += 1
            found = checks_in(Monitor("m", profile).read_block(block(values)))
            delays.append(row(found[0].time) - 100 if found else np.inf)
        medians.append(np.median(delays))
    assert medians[1] < 0.6 * medians[0]


def test_too_little_history_is_refused_with_what_is_needed():
    with pytest.raises(InputError, match=r"has 20 observations.*at least 50"):
        tuned(rng().normal(size=(20, 2)))


COLUMNS = {
    "noise": lambda r, n: r.normal(size=n),
    "zero": lambda r, n: np.zeros(n),
    "empty": lambda r, n: np.full(n, np.nan),
    "once": lambda r, n: np.where(np.arange(n) == n // 2, 3.0, np.nan),
    "rare flag": lambda r, n: 1.0 * (r.random(n) < 0.01),
    "huge": lambda r, n: 1e60 * r.normal(size=n),
    "tiny": lambda r, n: 1e-60 * r.normal(size=n),
    "walk": lambda r, n: np.cumsum(r.normal(size=n)),
    "sine": lambda r, n: np.sin(np.arange(n) / 7),
    "stairs": lambda r, n: np.repeat(r.normal(size=n), 40)[:n],
    "cauchy": lambda r, n: r.standard_cauchy(n),
    "patchy": lambda r, n: np.where(r.random(n) < 0.7, np.nan, r.normal(size=n)),
    "one change": lambda r, n: np.where(np.arange(n) < n // 3, 1.0, 2.0),
    "sawtooth": lambda r, n: np.arange(n) % 3.0,
    "on and off": lambda r, n: (np.arange(n) // 50 % 2) * r.normal(30, 1, n),
}


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.sampled_from(sorted(COLUMNS)), min_size=1, max_size=5), st.integers(60, 700))
@pytest.mark.filterwarnings("error")
def test_any_mix_of_signals_tunes_and_runs_or_is_refused_with_a_reason(kinds, rows):
    values = np.column_stack([COLUMNS[kind](rng(i), 2 * rows) for i, kind in enumerate(kinds)])
    try:
        checks = watch(values, rows)
    except InputError as error:
        assert "noise" not in kinds or "observations" in str(error)
    else:
        assert len(checks) <= 2 * len(kinds) + 3
        assert all(np.isfinite([s.before, s.after]).all() for c in checks for s in c.signals)


def test_several_bursts_of_noise_in_history_do_not_hide_the_next():
    values = sluggish(rng(), 11_000, 0.5, 2)
    for start in (2000, 5000, 8000, 10_500):
        values[start : start + 250, 0] *= 4
    assert 10_500 <= row(watch(values, 10_000)[0].time) < 10_520


def test_readings_that_come_in_bursts_are_paced_by_the_bursts():
    rows = np.arange(3000)
    times = time_of(rows // 10 * 10) + rows % 10 * 0.01
    tuning = tune(Block("m", ("s0",), times, rng().normal(size=(3000, 1))))
    assert tuning.healthy_time == pytest.approx(3000 * PERIOD, rel=0.01)


def test_a_warm_up_at_the_start_of_history_is_left_out_and_hides_no_fault():
    values = rng().normal(size=(500, 3))
    values[:, 1] -= 20 * np.exp(-np.arange(500) / 20)
    values[400:, 1] += 6
    [(name, settled)] = tuned(values[:300]).warm_ups
    assert name == "s1"
    assert 40 < row(settled) < 150
    assert row(watch(values, 300)[0].time) in range(400, 411)


@pytest.mark.parametrize("kind", [machines.white, machines.mixed, machines.gusty])
def test_a_machine_that_was_already_warm_has_no_warm_up(kind):
    assert not any(tuned(kind(rng(seed), 400)).warm_ups for seed in range(5))


@pytest.mark.parametrize("memory", [0.98, 0.995])
def test_wander_on_short_history_is_not_taken_for_states(memory):
    for seed in range(25):
        assert has_one_level(tuned(sluggish(rng(seed), 300, memory, 8)).profile)


def test_habitual_dropouts_in_history_neither_raise_checks_nor_hide_a_step():
    values = 50 + machines.mixed(rng(), 12_000)
    values[11_700:, 2] += 5
    values[np.arange(12_000) % 500 > 496] = 0
    tuning = tuned(values[:6000])
    assert any("taken as stopped" in line for line in describe_tuning(tuning))
    [check] = watch(values, 6000)
    assert (check.signals[0].name, check.signals[0].direction) == ("s2", "up")
    assert 11_700 <= row(check.time) < 11_710


@pytest.mark.parametrize("kind", [kind for kind in machines.STEADY if kind != machines.stop_start])
def test_a_machine_that_never_stops_is_given_no_rule_for_a_stop(kind):
    assert not any(sensor.concern.stopped for sensor in tuned(kind(rng(), 3000)).profile.sensors)


@pytest.mark.parametrize(
    ("rows", "value"), [(np.arange(2000) % 8 < 4, 0), (np.arange(2000) < 4, 100)]
)
def test_upsets_unlike_the_habitual_dropouts_raise_a_check(rows, value):
    values = 50 + rng().normal(size=(9100, 2))
    values[np.arange(9100) % 500 > 496, 0] = 0
    values[7100:, 0][rows] = value
    checks = watch(values, 6000)
    assert 7100 <= row(checks[0].time) < 7500
    assert len(checks) <= 2


def test_a_signal_that_was_only_read_in_an_excluded_period_does_not_stop_the_fit():
    values = rng().normal(size=(3000, 3))
    values[500:, 2] = np.nan
    assert tuned(values, exclude_periods=((time_of(0), time_of(600)),)).observations > 2000


def test_habitual_dropouts_are_known_in_every_state():
    rows = np.arange(14_000)
    values = machines.pump(rng(3), np.where(rows % 800 >= 400, 0.75, 1.0))
    values[rows % 700 > 696] = 0
    assert watch(values, 8000) == []


def test_a_long_history_is_tried_from_its_start_to_its_end(monkeypatch):
    monkeypatch.setattr(fit, "_MOST_TRIED", 0)
    values = np.random.default_rng(0).normal(size=(48_000, 1))
    values[:24_000] *= 1.5
    history = Block("long", ("flow",), np.arange(48_000.0), values)
    tuning, trial = fit.fit(history, TuneOptions())
    first, second = np.split(trial.tape["residual"], 2)
    assert (len(trial.tape), tuning.profile.observations) == (9984, 48_000)
    assert first.std() / second.std() == pytest.approx(1.5, rel=0.05)
