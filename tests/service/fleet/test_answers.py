"""Severity, corrections, planned repairs, reminders, and who did what."""

from dataclasses import replace

import pytest

from millwatch.service.fleet import commands
from millwatch.service.schema.checks import CheckQuery
from millwatch.service.schema.errors import ConflictError
from tests.daemons import START
from tests.service.fleet.bench import Bench

LIMITED = "[[machine]]\nlimits = { pressure = { high = 22 } }\n"


def past_the_limit(plant, rows, skip):
    return [
        (t, b | {"pressure": b["pressure"] + 3}) for t, b in plant.messages("pump", rows)[skip:]
    ]


def steps(record):
    return [(act.step, act.user) for act in record.acts]


def test_a_wrong_nothing_is_undone_by_its_correction(tmp_path, given, plant):
    right, wrong, left = (Bench(tmp_path / name, given) for name in ("right", "wrong", "left"))
    messages = plant.messages("pump", 900, fault_at=50)
    for bench, found in ((right, "fault"), (wrong, "nothing"), (left, "nothing")):
        bench.send(messages[:400])
        first = bench.verdict(bench.checks[0], found, user="day-shift")
    wrong.restart()
    corrected = wrong.verdict(first, "fault", "seal", user="night-shift", replace=True)
    assert wrong.verdict(first, "fault", "seal", replace=True) == corrected
    assert steps(corrected) == [("nothing", "day-shift"), ("fault", "night-shift")]
    assert (corrected.acts[-1].replaced, corrected.acts[-1].undone) == ("nothing", True)
    view = wrong.view("pump")
    assert (view.outcomes, view.corrected) == ({"nothing": 0, "fault": 1}, {"nothing": 1})
    assert (view.performance.false_checks, view.closed_as) == (0, {"nothing": 1})
    assert [kind for kind, _ in wrong.notices] == ["opened", "closed", "corrected"]
    for bench in (right, wrong, left):
        bench.send(messages[400:])
    assert [len(bench.checks) for bench in (right, wrong, left)] == [2, 2, 1]


def test_a_wrong_fault_leaves_no_cause_and_no_example(bench, record):
    def causes():
        machine = bench.fleet.machine("pump")
        profile = bench.fleet.hints.enriched(machine.facts.family, machine.monitor.profile)
        return [example.cause for example in profile.examples]

    bench.verdict(record, "fault", "seal")
    assert causes() == ["seal"]
    corrected = bench.verdict(record, "nothing", replace=True)
    performance = bench.view("pump").performance
    assert (corrected.cause, causes()) == (None, [])
    assert (performance.false_checks, performance.achieved_delay) == (1, None)


def test_a_planned_repair_keeps_the_check_open_until_things_get_worse(tmp_path, given, plant):
    bench = Bench(tmp_path, given + LIMITED)
    bench.send(plant.messages("pump", 100, fault_at=50))
    [record] = bench.checks
    bench.verdict(record, "nothing")
    planned = bench.verdict(record, "planned", note="Sunday", user="day-shift", replace=True)
    assert (planned.state, planned.outcome, planned.doubt) == ("acknowledged", None, "planned")
    assert bench.verdict(record, "planned") == planned
    bench.restart()
    view = bench.view("pump")
    assert (view.check_id, view.planned, view.severity) == (record.check.id, True, "warning")
    bench.send(past_the_limit(plant, 200, skip=100))
    [worse] = bench.checks
    assert (worse.state, worse.doubt, worse.acts[-1].step) == ("open", "alarm", "alarm")
    view = bench.view("pump")
    assert (view.planned, view.severity, view.past_limit) == (False, "alarm", ["pressure"])
    assert view.size > 20 and bench.notices[-1] == ("grew", "pump")
    bench.verdict(record, "fault")
    assert sum(bench.view("pump").closed_as.values()) == 1
    assert bench.view("pump").outcomes == {"nothing": 0, "fault": 1}


def test_a_dismissed_alarm_takes_over_again_from_the_one_raised_since(tmp_path, given, plant):
    bench, messages = Bench(tmp_path, given + LIMITED), past_the_limit(plant, 300, skip=50)
    bench.send(plant.messages("pump", 50) + messages[:50])
    first = bench.verdict(bench.checks[0], "nothing")
    bench.send(messages[50:100])
    planned = bench.verdict(first, "planned", replace=True)
    assert (planned.doubt, planned.check.onset) == ("alarm", first.check.onset)
    assert first.check.updates and set(first.check.updates) <= set(planned.check.updates)
    bench.restart()
    bench.send(messages[100:])
    assert [record.outcome for record in bench.checks] == ["withdrawn", None]
    view = bench.view("pump")
    assert (view.check_id, view.planned, view.outcomes.get("fault")) == (first.check.id, True, None)
    bench.verdict(first, "fault")
    assert (bench.view("pump").check_id, bench.view("pump").performance.false_checks) == (None, 0)


def test_a_repair_cannot_be_planned_on_a_check_that_closed_by_itself(bench, record):
    commands.act(bench.fleet, "pump", "renew", bench.now, "day-shift")
    bench.commit()
    with pytest.raises(ConflictError, match="withdrawn"):
        bench.verdict(record, "planned", replace=True)
    bench.verdict(record, "nothing")
    corrected = bench.verdict(record, "fault", replace=True)
    noted = bench.verdict(record, "fault", note="it was the seal", user="night-shift")
    assert corrected.acts[-1].undone is None
    assert (steps(noted)[0], steps(noted)[-1]) == (
        ("withdrawn", "day-shift"),
        ("noted", "night-shift"),
    )


def test_an_alarm_is_no_false_check(tmp_path, given, plant):
    bench = Bench(tmp_path, given + LIMITED)
    bench.send(plant.messages("fan", 60, fault_at=50) + plant.messages("pump", 50))
    bench.send(past_the_limit(plant, 100, skip=50))
    for severity, machine in (("alarm", "pump"), ("warning", "fan")):
        [record] = bench.state.checks(CheckQuery(severity=severity)).checks
        assert record.check.machine == machine
        bench.verdict(record, "nothing")
    assert [bench.view(name).performance.false_checks for name in ("pump", "fan")] == [0, 1]


def test_a_check_is_told_again_until_it_is_answered(bench, record):
    def reminders(after_hours):
        bench.wait(after_hours * 3600, listened=0)
        return bench.notices.count(("reminder", "pump"))

    assert [reminders(3.9), reminders(0.2), reminders(0.1)] == [0, 1, 1]
    bench.restart()
    assert [reminders(3), reminders(1), reminders(3)] == [1, 2, 2]
    bench.fleet.answers.acknowledge(bench.checks[0], bench.now)
    assert [reminders(3), reminders(1)] == [2, 3]
    bench.act("pump", "pause")
    assert reminders(9) == 3
    bench.act("pump", "resume")
    bench.verdict(record, "planned")
    assert reminders(99) == 3


def test_a_check_of_version_1_keeps_its_past_though_it_has_no_acts(bench, record):
    def store_without_acts():
        facts, bare = bench.fleet.machine("pump").facts, replace(bench.checks[0], acts=())
        bench.fleet.batch.changes.checks[record.check.id] = bare
        facts.check = facts.check and bare
        bench.commit()

    bench.wait(3 * 3600, listened=0)
    bench.fleet.answers.acknowledge(record, bench.now)
    bench.commit()
    store_without_acts()
    bench.wait(3 * 3600, listened=0)
    assert ("reminder", "pump") not in bench.notices
    bench.act("pump", "renew")
    store_without_acts()
    bench.verdict(record, "nothing")
    corrected = bench.verdict(record, "fault", replace=True)
    assert corrected.acts[-1].undone is None  # that `nothing` had taught the machine nothing
    past = [act.step for act in corrected.acts]
    assert past == ["acknowledged", "withdrawn", "nothing", "fault"]


def test_checks_are_listed_from_where_a_page_ended_and_by_when_they_closed(bench, plant):
    for number, fault_at in enumerate((20, 20, 20, 30, 40)):
        bench.send(plant.messages(f"m{number}", 60, fault_at, start=START))
    everything, listed, after = bench.checks, [], None
    while page := bench.state.checks(CheckQuery(per_page=2, after=after)).checks:
        listed, after = [*listed, *page], (page[-1].check.time, page[-1].check.id)
    assert listed == everything and len(listed) == 5
    bench.verdict(everything[0], "fault", note='"closed_at":9e99')
    bench.now += 10
    bench.verdict(everything[1], "fault")
    assert bench.state.checks(CheckQuery(closed_since=bench.now - 5)).checks == bench.checks[1:]
