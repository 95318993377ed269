"""Checks, the commands for a machine, and silence."""

import pytest

from millwatch.detectors.errors import InputError
from millwatch.service.fleet.checks import Remarks
from millwatch.service.schema.checks import CheckQuery
from millwatch.service.schema.errors import ConflictError, NotFoundError
from tests.daemons import START
from tests.service.fleet.bench import Bench


def test_a_check_is_acknowledged_and_then_closed_across_restarts(bench, record):
    bench.restart()
    for _ in range(2):
        bench.fleet.answers.acknowledge(bench.state.check(record.check.id), 5.0)
        bench.commit()
    bench.restart()
    assert (bench.view("pump").check_id, bench.view("pump").acknowledged) == (record.check.id, True)
    closed = bench.verdict(record, "fault", " worn seal ", "replaced")
    assert (closed.state, closed.outcome, closed.acknowledged_at) == ("closed", "fault", 5.0)
    assert (closed.cause, closed.note) == ("worn seal", "replaced")
    bench.restart()
    view = bench.view("pump")
    assert (view.check_id, view.probability, view.outcomes) == (None, 0, {"fault": 1})
    assert view.performance.achieved_delay == record.check.time - record.check.onset
    assert bench.notices == [("opened", "pump"), ("closed", "pump")]


def test_a_repeated_verdict_is_harmless_and_a_conflicting_one_is_refused(bench, record, plant):
    first = bench.verdict(record, "fault", "seal")
    bench.send(plant.messages("pump", 100, fault_at=50, start=START + 100))
    assert bench.verdict(record, "fault") == first
    with pytest.raises(ConflictError, match='already closed as "fault"'):
        bench.verdict(record, "nothing")
    with pytest.raises(ConflictError):
        bench.fleet.answers.acknowledge(first, bench.now)
    assert bench.view("pump").outcomes == {"fault": 1}
    assert bench.view("pump").check_id == bench.checks[0].check.id != record.check.id


def test_two_verdicts_in_one_batch_cannot_both_win(bench, record):
    bench.fleet.answers.verdict(record, "fault", Remarks(), bench.now)
    with pytest.raises(ConflictError):
        bench.fleet.answers.verdict(record, "nothing", Remarks(), bench.now)


@pytest.mark.parametrize("words", [("x" * 101, None), (None, "x" * 4001), ("\ud800", None)])
def test_a_cause_or_note_that_cannot_be_kept_leaves_the_check_open(bench, record, words):
    with pytest.raises(InputError):
        bench.verdict(record, "fault", *words)
    bench.commit()
    assert bench.checks == [record]


def test_a_check_that_closes_itself_is_no_verdict_but_can_be_given_one(tmp_path, given, plant):
    bench = Bench(tmp_path, given + '[[machine]]\nclose_after = "1m"')
    bench.send(plant.messages("pump", 60, fault_at=50) + plant.messages("pump", 900)[60:])
    [record] = bench.checks
    assert (record.outcome, bench.view("pump").performance.false_checks) == ("recovered", 0)
    assert bench.verdict(record, "nothing").outcome == "nothing"
    view = bench.view("pump")
    assert (view.performance.false_checks, view.outcomes) == (1, {"recovered": 0, "nothing": 1})
    assert view.closed_as == {"recovered": 1}
    assert bench.notices == [("opened", "pump"), ("closed", "pump")]


@pytest.mark.parametrize("action", ["renew", "relearn", "forget"])
def test_a_machine_that_starts_afresh_has_its_check_withdrawn(bench, record, action):
    bench.act("pump", action)
    bench.restart()
    assert [r.outcome for r in bench.checks] == ["withdrawn"]
    statuses = [bench.view(name).status for name in bench.fleet.machines]
    assert statuses == {"renew": ["watching"], "relearn": ["learning"], "forget": []}[action]
    assert bench.verdict(record, "fault").outcome == "fault"


def test_a_forgotten_machine_comes_back_as_a_new_one(tmp_path, plant):
    bench, messages = Bench(tmp_path), plant.messages("pump", 200)
    bench.send(messages)
    assert bench.rows("lessons")
    bench.act("pump", "forget")
    assert bench.rows("lessons") == bench.rows("machines") == 0
    with pytest.raises(NotFoundError):
        bench.act("pump", "pause")
    bench.send(messages[:10])
    bench.restart()
    assert bench.view("pump").readings == 30


def test_a_paused_machine_raises_no_check_until_it_is_resumed(bench, plant):
    messages = plant.messages("pump", 300, fault_at=50)
    bench.send(messages[:10])
    bench.act("pump", "pause")
    bench.send(messages[10:200])
    bench.restart()
    assert (bench.view("pump").status, bench.checks) == ("paused", [])
    bench.act("pump", "resume")
    bench.send(messages[200:])
    assert len(bench.checks) == 1


def test_silence_is_told_once_and_is_not_a_check(bench, plant):
    messages = plant.messages("pump", 20)
    bench.send(messages[:10])
    bench.wait(59)
    assert not bench.view("pump").silent
    bench.wait(2)
    bench.restart()
    bench.send(messages[:10])  # repeats are not news
    bench.wait(600)
    assert (bench.view("pump").silent, bench.checks) == (True, [])
    bench.send(messages[10:])
    bench.wait(1)
    assert not bench.view("pump").silent
    assert bench.notices == [("silent", "pump"), ("heard", "pump")]


def test_no_machine_is_silent_for_want_of_a_broker_or_while_paused(tmp_path, given, plant):
    bench = Bench(tmp_path, given + '[[machine]]\nmatch = "rare*"\nsilence = "never"')
    for name in ("pump", "paused", "rare"):
        bench.send(plant.messages(name, 10))
    bench.act("paused", "pause")
    bench.wait(86400, listened=0)
    bench.wait(30, listened=30)
    assert bench.notices == []
    bench.wait(40, listened=70)
    bench.act("paused", "resume")
    bench.wait(1)
    assert bench.notices == [("silent", "pump")]


def test_checks_are_listed_newest_first_in_pages_and_by_filter(bench, plant):
    for number in range(5):
        bench.send(plant.messages(f"m{number}", 60, fault_at=10 * (number + 1)))
    bench.verdict(bench.checks[0], "nothing")

    def listed(**terms):
        page = bench.state.checks(CheckQuery(**terms))
        return "".join(record.check.machine[1] for record in page.checks), page.total

    assert listed(per_page=2, page=2) == ("21", 5)
    assert listed(page=10**30) == ("", 5)
    assert listed(states=("open", "acknowledged")) == ("3210", 4)
    assert listed(outcome="nothing") == listed(machine="m4") == ("4", 1)
    assert listed(since=START + 20, until=START + 39) == ("21", 2)
