"""What is set for a machine while the daemon runs: pauses, its budget and its units."""

import math
from dataclasses import replace

import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.profiles.file import save_profiles
from millwatch.offline.text.units import DAY
from millwatch.service.decoders import Decoded
from millwatch.service.fleet import commands
from millwatch.service.fleet.pauses import new_pause
from millwatch.service.schema.errors import NotFoundError
from tests.service.fleet.bench import Bench


def pause(bench, match, start, end):
    made = new_pause([match], bench.now + start, bench.now + end, "overhaul", "planner", bench.now)
    bench.fleet.schedule.pauses.add(made, bench.now)
    bench.commit()
    bench.restart()
    return made


def paused(bench):
    return {name for name in bench.fleet.names if bench.view(name).status == "paused"}


def test_a_planned_pause_holds_from_its_first_reading_to_its_last(bench, plant):
    made = pause(bench, "pump-*", 100, 200)
    first = plant.messages("pump-1", 300, fault_at=50)
    bench.send(first[:50])
    assert paused(bench) == set()
    bench.now += 100
    bench.send(first[50:200] + plant.messages("pump-2", 99, 50) + plant.messages("fan", 50))
    bench.restart()
    assert (paused(bench), bench.checks) == ({"pump-1", "pump-2"}, [])
    assert bench.view("pump-2").pause == made
    bench.now += 100
    bench.send(first[200:])
    assert [record.check.machine for record in bench.checks] == ["pump-1"]
    bench.wait(1)
    assert (paused(bench), bench.view("pump-2").pause) == (set(), None)
    assert ("silent", "pump-2") not in bench.notices


def test_pauses_overlap_and_give_way_to_commands(bench, plant):
    for name in "abc":
        bench.send(plant.messages(name, 5))
    bench.act("c", "pause")
    everyone, own = pause(bench, "*", 0, 100), pause(bench, "a", 0, 300)
    bench.wait(1)
    assert [bench.view(name).pause for name in "abc"] == [own, everyone, None]
    bench.act("b", "resume")
    bench.restart()
    bench.wait(1)
    assert paused(bench) == {"a", "c"}
    bench.wait(100)
    assert paused(bench) == {"a", "c"}
    bench.act("a", "resume")
    assert (paused(bench), bench.fleet.schedule.pauses.ending_after(bench.now)) == ({"c"}, [])


def test_a_pause_that_is_called_off_never_begins(bench, plant):
    made, pauses = pause(bench, "*", 100, 200), bench.fleet.schedule.pauses
    assert pauses.cancel(made.id, "day-shift", bench.now).cancelled_by == "day-shift"
    assert pauses.cancel(made.id, "night-shift", bench.now).cancelled_by == "day-shift"
    with pytest.raises(NotFoundError):
        pauses.cancel("other", None, bench.now)
    bench.now += 150
    bench.send(plant.messages("pump", 5))
    assert (paused(bench), pauses.ending_after(0)) == (set(), [])


@pytest.mark.parametrize(
    ("match", "start", "end", "reason", "told"),
    [
        ([], None, 20, "why", "needs 1 to"),
        (["a"], None, 20, " ", "needs a reason"),
        (["a"], None, 20, "x" * 201, "longer than"),
        (["\ud800"], None, 20, "why", "Unicode"),
        (["a"], 0, 9, "why", "must end after"),
        (["a"], 30, 20, "why", "must end after"),
        (["a"], None, math.nan, "why", "within 5 years"),
        (["a"], math.inf, 20, "why", "within 5 years"),
    ],
)
def test_a_pause_that_makes_no_sense_is_refused(match, start, end, reason, told):
    with pytest.raises(InputError, match=told):
        new_pause(match, start, end, reason, None, 10)


def promised(bench):
    return bench.view("pump").performance.promised_false_check_interval


def test_a_tuned_machines_budget_outlasts_a_restart_and_a_new_profile(bench, plant, tmp_path):
    bench.send(plant.messages("pump", 50) + plant.messages("fan", 50))
    before = bench.view("pump")
    commands.set_budget(bench.fleet, "pump", DAY, bench.now, "planner")
    bench.commit()
    bench.restart()
    view = bench.view("pump")
    assert (promised(bench), view.budget.user) == (pytest.approx(DAY, rel=0.01), "planner")
    assert view.threshold < before.threshold == bench.view("fan").threshold
    assert view.performance.healthy_time == before.performance.healthy_time
    save_profiles(tmp_path / "other.json", {"*": plant.tuned().changed(spikes=True)})
    bench.reload('profile = "other.json"')
    assert bench.fleet.machine("pump").monitor.profile.spikes
    assert promised(bench) == pytest.approx(DAY, rel=0.01)
    commands.set_budget(bench.fleet, "pump", None, bench.now, None)
    assert (bench.view("pump").threshold, bench.view("pump").budget) == (before.threshold, None)
    for interval in (0, -1, math.nan, math.inf):
        with pytest.raises(InputError, match="budget must be"):
            commands.set_budget(bench.fleet, "pump", interval, bench.now, None)


def test_a_budget_set_while_a_machine_learns_holds_for_each_of_its_fits(tmp_path, plant):
    bench, messages = Bench(tmp_path), plant.messages("pump", 1500)
    bench.send(messages[:10])
    commands.set_budget(bench.fleet, "pump", DAY, bench.now, None)
    for rows in (messages[10:400], messages[400:]):
        bench.send(rows)
        bench.restart('[[machine]]\nfalse_checks = "1/7d"')
        bench.teach()
        assert promised(bench) == pytest.approx(DAY, rel=0.01)
    commands.set_budget(bench.fleet, "pump", None, bench.now, None)
    assert promised(bench) == pytest.approx(7 * DAY, rel=0.01)


def test_units_are_the_configurations_then_the_sources_then_the_profiles(tmp_path, plant):
    profile = plant.tuned()
    sensors = [replace(sensor, unit="tuned") for sensor in profile.sensors]
    save_profiles(tmp_path / "units.json", {"*": profile.changed(sensors=sensors)})
    bench = Bench(tmp_path, 'profile = "units.json"\n[[machine]]\nunits = { flow = "set" }')
    messages = plant.messages("pump", 100, fault_at=50)
    bench.send(messages[:10])
    stated = [("pump", "flow", "sent"), ("pump", "pressure", "sent"), ("nobody", "flow", "sent")]
    bench.fleet.take(Decoded(units=stated), "s", bench.now, "births")
    bench.commit()
    bench.restart()
    bench.send(messages[10:])
    assert [signal.unit for signal in bench.view("pump").signals] == ["set", "sent", "tuned"]
    assert bench.checks[0].check.signals[0].unit == "sent"
    assert bench.fleet.names == ["pump"]
