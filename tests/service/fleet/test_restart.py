"""Restarts, learning, reloads and the size of the state."""

import math
import random
from dataclasses import asdict
from functools import partial
from operator import attrgetter

import pytest

from millwatch.offline.profiles.file import save_profiles
from millwatch.service.fleet import batch
from millwatch.service.fleet.changes import Changes, SavedMachine
from millwatch.service.fleet.fleet import UnreadableError
from millwatch.service.fleet.learning import queue_shelf
from millwatch.service.fleet.recorder import LEVELS
from millwatch.service.fleet.window import Window
from millwatch.service.schema.checks import CheckQuery
from tests.daemons import START, interleaved
from tests.service.fleet.bench import Bench


def outcome(bench):
    machines = {name: bench.fleet.machine(name) for name in bench.fleet.names}
    charts = [
        [*bench.state.history(name, kind, 10**9), machines[name].tails[kind].data]
        for name in sorted(machines)
        for kind in ("odds", "segments")
    ]
    charts += [
        [*bench.state.history(name, kind, 10**9), machines[name].recorder.pack()]
        for name in sorted(machines)
        for kind in LEVELS
    ]
    views = [bench.view(name) for name in sorted(machines)]
    figures = [(view.readings, view.probability, view.threshold, view.signals) for view in views]
    return (
        [(r.check, r.outcome, r.signature) for r in bench.checks],
        figures,
        charts,
        sorted(bench.notices),
    )


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, plant):
    """A configuration, a stream, and what comes of them."""
    text = '[[machine]]\nclose_after = "30s"\n'
    text += f'[[machine]]\nmatch = "g"\nprofile = "{plant.profile.as_posix()}"'
    streams = {"a": None, "b": 1250, "c": 400, "g": 700}
    messages = interleaved(*(plant.messages(name, 1700, at) for name, at in streams.items()))
    calm = Bench(tmp_path_factory.mktemp("calm"), text)
    calm.send(messages)
    calm.teach()
    assert len(calm.checks) >= 3
    return text, messages, outcome(calm)


@pytest.mark.parametrize("seed", range(3))
def test_restarts_batching_and_slow_fits_change_nothing(tmp_path, undisturbed, monkeypatch, seed):
    monkeypatch.setattr(batch, "_LEAST_WORK", 300)
    text, messages, expected = undisturbed
    rough = Bench(tmp_path, text, partial(Window, messages=500))
    dice, sent = random.Random(seed), 0
    while sent < len(messages):
        size, crash = dice.randrange(1, 150), dice.random()
        rough.send(messages[max(sent - dice.randrange(300), 0) : sent + size], commit=crash > 0.1)
        sent += size if crash > 0.1 else 0
        if crash < 0.25:
            rough.restart(at_once=dice.randrange(5))
        if dice.random() < 0.3:
            rough.teach()
    rough.wait(0)
    rough.teach()
    assert outcome(rough) == expected
    assert not any(machine.queue for machine in rough.fleet.machines.values())


def test_a_unloaded_machine_keeps_its_rows_while_others_run_on(tmp_path, given, plant, monkeypatch):
    monkeypatch.setattr(batch, "_LEAST_WORK", 100)
    bench = Bench(tmp_path, given + "[limits]\nmachines = 2", partial(Window, messages=20))
    quiet, busy = plant.messages("quiet", 30), plant.messages("busy", 900)
    bench.send(quiet[:5] + busy[:5])
    bench.send(quiet[5:])
    before = bench.view("quiet")
    for start in range(5, 600, 50):
        bench.restart(at_once=0)
        bench.send(busy[start : start + 50] + plant.messages("third", 1))
    assert (list(bench.fleet.machines), bench.fleet.size) == (["busy"], 2)
    assert bench.view("quiet") == before
    bench.commit()
    bench.restart(at_once=0)
    assert bench.view("quiet") == before
    for start in range(605, 900, 50):
        bench.send(busy[start : start + 50])
    assert bench.rows("journal") <= 3


def test_a_unloaded_machines_gauges_need_no_waking_and_its_counts_are_exact(bench, plant):
    bench.restart(at_once=0)
    streams = {name: plant.messages(name, 90, fault_at=20) for name in ("saved", "moved", "late")}
    bench.send([message for stream in streams.values() for message in stream[:25]])
    bench.send(streams["moved"][25:29] + streams["late"][27:29])
    bench.send(streams["late"][25:27])
    before = {name: bench.view(name) for name in streams}
    bench.restart(at_once=0)
    saved, moved, late = map(bench.fleet.stored_view, streams)
    assert asdict(saved) == asdict(before["saved"]) | {"warnings": [], "past_limit": []}
    exact = attrgetter("readings", "last_reading", "check_id", "status")
    assert exact(moved) == exact(before["moved"]) and math.isnan(moved.performance.healthy_time)
    assert (late, bench.fleet.machines) == (None, {})


def test_a_unloaded_machine_that_cannot_be_read_harms_no_other(bench, plant):
    bench.send(plant.messages("pump", 30) + plant.messages("fan", 30))
    bench.writer.commit(Changes(2, machines=[SavedMachine("fan", None, b"\0\0\0\0")]), 0.0)
    with pytest.raises(UnreadableError, match="fan"):
        bench.restart()
    bench.restart(at_once=0)
    bench.send(plant.messages("pump", 40)[30:] + plant.messages("fan", 40)[30:])
    assert (bench.view("pump").readings, bench.view("fan").readings) == (120, 30)
    assert "started afresh" in bench.view("fan").problem and bench.rows("set_aside") == 1


def test_only_what_is_committed_is_shown(bench, plant):
    messages = plant.messages("pump", 100, fault_at=50)
    bench.send(messages[:10])
    bench.send(messages[10:], commit=False)
    assert (bench.view("pump").readings, bench.view("pump").check_id) == (30, None)


def test_a_fit_that_fails_is_reported_and_tried_again_with_more(tmp_path, plant):
    bench, messages = Bench(tmp_path), plant.messages("pump", 700)
    bench.send(messages[:400])
    assert "once its profile has been fitted" in bench.view("pump").problem
    bench.fleet.deliver_fit(bench.fleet.learning.next(), "it would not settle", bench.now)
    bench.catch_up()
    view = bench.view("pump")
    assert (view.status, view.readings) == ("learning", 1200)
    assert "would not settle" in view.problem and "would not settle" in bench.lines[-1]
    bench.send(messages[400:])
    bench.teach()
    assert (bench.view("pump").status, bench.view("pump").problem) == ("watching", None)


def test_a_fit_that_was_overtaken_by_a_relearn_is_dropped(tmp_path, plant):
    bench = Bench(tmp_path)
    bench.send(plant.messages("pump", 320))
    stale = bench.fleet.learning.next()
    bench.act("pump", "relearn")
    bench.fleet.deliver_fit(stale, plant.tuned(), bench.now)
    assert (bench.view("pump").status, bench.rows("lessons")) == ("learning", 0)


@pytest.mark.parametrize("action", ["relearn", "forget"])
def test_rows_that_wait_for_a_fit_wait_in_the_store_and_none_is_lost(tmp_path, plant, action):
    bench, messages = Bench(tmp_path), plant.messages("pump", 520)
    for start in range(0, 520, 10):
        bench.send(messages[start : start + 10])
        assert len(bench.fleet.machine("pump").queue) <= 32
    bench.act("pump", action)
    bench.restart()
    bench.catch_up()
    assert bench.state.lessons(queue_shelf("pump"), 99) == []
    assert [bench.view(name).readings for name in bench.fleet.names] == [1560] * (
        action != "forget"
    )


def test_a_new_budget_reaches_self_taught_machines_by_their_names(tmp_path, plant):
    bench = Bench(tmp_path, '[[machine]]\nfalse_checks = "1/d"')
    for name in ("pump", "fan"):
        bench.send(plant.messages(name, 400))
    bench.teach()
    pump, fan = bench.view("pump"), bench.view("fan")
    bench.reload(bench.text + '\n[[machine]]\nmatch = "p*"\nfalse_checks = "1/100d"')
    bench.restart()
    assert bench.view("fan").threshold == fan.threshold
    assert bench.view("pump").threshold > pump.threshold + math.log(10)


def test_the_journal_is_replayed_under_the_profile_that_it_ran_with(tmp_path, plant):
    path, profile = tmp_path / "profile.json", plant.tuned()
    save_profiles(path, {"*": profile.changed(threshold=100.0)})
    bench = Bench(tmp_path, 'profile = "profile.json"')
    messages = plant.messages("pump", 103, fault_at=100)
    bench.send(messages[:10])
    bench.send(messages[10:])
    before = bench.view("pump")
    save_profiles(path, {"*": profile})
    bench.restart()
    after = bench.view("pump")
    assert (after.readings, after.probability) == (before.readings, before.probability)
    assert (after.threshold, bench.checks, bench.rows("profiles")) == (profile.threshold, [], 1)


def test_a_machine_that_the_profile_file_leaves_out_is_told_what_the_file_has(tmp_path, plant):
    save_profiles(tmp_path / "profile.json", {"P7": plant.tuned()})
    bench = Bench(tmp_path, 'profile = "profile.json"')
    bench.send(plant.messages("pump-7", 1))
    assert 'now learning: profile.json has no profile for it, only for "P7"' in bench.lines[0]


def test_an_open_check_survives_a_new_profile(bench, plant, tmp_path):
    bench.send(plant.messages("pump", 100, fault_at=50))
    [record] = bench.checks
    save_profiles(tmp_path / "other.json", {"*": plant.tuned().changed(period=2.0)})
    bench.reload('profile = "other.json"')
    bench.send(plant.messages("pump", 100, fault_at=0, start=START + 100))
    assert bench.checks == [record]
    assert bench.verdict(record, "nothing").outcome == "nothing"
    assert bench.view("pump").problem is None


def test_self_taught_profiles_given_back_in_a_file_stay_as_they_are(tmp_path, plant):
    bench, messages = Bench(tmp_path / "state"), plant.messages("pump", 2000)
    bench.send(messages[:400])
    bench.teach()
    taught = bench.fleet.machine("pump").monitor.profile
    save_profiles(tmp_path / "out.json", {"pump": taught})
    bench.reload('profile = "../out.json"')
    bench.send(messages[400:])
    assert (bench.fleet.learning.next(), bench.rows("lessons")) == (None, 0)
    assert bench.view("pump").readings == 6000


def test_the_state_stops_growing(tmp_path, given, plant, monkeypatch):
    monkeypatch.setattr(batch, "_LEAST_WORK", 1000)
    bench = Bench(tmp_path, given + 'retention = "10s"', partial(Window, messages=1000))
    bench.send(plant.messages("open", 100, fault_at=50))
    counts = []
    for turn in range(80):
        bench.now += 1
        bench.send(plant.messages("pump", 400, fault_at=390, start=START + 400 * turn))
        bench.verdict(bench.checks[0], "fault")
        counts.append([bench.rows(table) for table in ("journal", "history", "checks", "outbox")])
    assert all(0 < late <= 1.3 * early for early, late in zip(counts[30], counts[-1], strict=True))
    assert bench.state.checks(CheckQuery(machine="open")).total == 1


def test_a_self_taught_machine_takes_its_state_signal_as_text(tmp_path, plant):
    bench = Bench(tmp_path, '[[machine]]\nstate_signal = "mode"\nstopped = "cleaning"')
    modes = ["batch a"] * 400 + ["cleaning"] * 50
    messages = zip(plant.messages("pump", 450, fault_at=400), modes, strict=True)
    bench.send([(topic, body | {"mode": mode}) for (topic, body), mode in messages])
    bench.teach()
    assert (bench.view("pump").status, bench.checks, bench.skipped) == ("stopped", [], {})


def test_a_profile_that_makes_the_monitor_raise_holds_nothing_up(tmp_path, plant):
    bench = Bench(tmp_path)
    bench.send(plant.messages("pump", 400))
    broken = plant.tuned().model_copy(update={"channels": None})
    bench.fleet.deliver_fit(bench.fleet.learning.next(), broken, bench.now)
    bench.catch_up()
    view = bench.view("pump")
    assert (view.status, view.readings) == ("learning", 1200)
    assert "raised" in view.problem
