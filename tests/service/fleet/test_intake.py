"""Redelivery, order, limits and mismatched signals."""

import random
import tomllib
from functools import partial

from millwatch.service.fleet.http_readings import take_post
from millwatch.service.fleet.window import Window
from tests.daemons import START
from tests.service.fleet.bench import SOURCE, Bench

WAIT = '[[machine]]\nwait = "5s"'


def test_a_long_run_that_comes_again_has_no_second_effect(bench, plant):
    messages = plant.messages("pump", 2000)
    bench.send(messages)
    bench.send(messages[500:])
    bench.restart()
    bench.send(messages)
    assert bench.view("pump").readings == 6000
    assert bench.skipped == {"repeat": 3 * 3500}


def test_another_value_at_the_same_time_is_not_a_redelivery(bench):
    bench.send([("plant/pump/data", {"time": START, "flow": value}) for value in (-1, -2, -1)])
    assert bench.view("pump").readings == 2


def test_equal_untimed_values_that_arrive_together_all_count(bench):
    bench.send([("plant/pump/flow", b"10")] * 5)
    bench.send([("plant/pump/flow", b"10")] * 5)
    assert bench.view("pump").readings == 10


def test_the_window_covers_its_messages_and_no_more():
    window = Window(messages=100)
    for position in range(1, 31):
        assert all(window.admit(b"%d %d" % (position, row)) for row in range(10))
        window.close_batch(position, 10, 0)
    assert window.start == 21
    assert not window.admit(b"21 0")
    assert window.admit(b"20 9")


def test_a_device_clock_that_steps_back_does_not_silence_the_machine(tmp_path, given, plant):
    for number, table in enumerate(["", WAIT]):
        bench = Bench(tmp_path / str(number), given + table)
        bench.send(plant.messages("pump", 100))
        stepped = plant.messages("pump", 200, fault_at=150, start=START - 3600)
        for start in range(0, 200, 5):  # as time passes, or they would be a backlog
            bench.send(stepped[start : start + 5])
            bench.wait(5)
        [record] = bench.checks
        assert 150 <= record.check.time - (START - 3600) < 160
        bench.wait(60)
        assert bench.view("pump").readings > 870  # those that passed for late are taken up


def test_with_a_wait_shuffled_readings_give_the_check_of_ordered_ones(tmp_path, given, plant):
    messages, dice = plant.messages("pump", 300, fault_at=200), random.Random(1)
    shuffled = [m for _, m in sorted(enumerate(messages), key=lambda e: e[0] + dice.uniform(0, 4))]
    ordered, waiting = Bench(tmp_path / "a", given), Bench(tmp_path / "b", given + WAIT)
    ordered.send(messages)
    for start in range(0, 300, 7):
        waiting.send(shuffled[start : start + 7])
        waiting.restart()
    waiting.wait(60, listened=1)
    assert waiting.view("pump").readings < 900, "late ones may still be in the broker"
    waiting.wait(6)
    waiting.restart()
    assert waiting.view("pump").readings == 900
    assert [r.check for r in waiting.checks] == [r.check for r in ordered.checks] != []


def test_a_reading_later_than_the_wait_is_counted_and_not_applied(tmp_path, given, plant):
    bench, messages = Bench(tmp_path, given + WAIT), plant.messages("pump", 50)
    bench.send([*messages[:10], *messages[11:], messages[10]])
    bench.wait(6)
    assert (bench.view("pump").readings, bench.skipped) == (147, {"late": 3})


def test_past_the_limits_the_excess_is_refused_and_known_machines_carry_on(tmp_path, plant):
    bench = Bench(tmp_path, "[limits]\nmachines = 2\nsignals = 2")
    for name in "abca":
        bench.send(plant.messages(name, 10, start=START + 10 * len(bench.lines)))
    assert {name: m.readings for name, m in bench.fleet.machines.items()} == {"a": 40, "b": 20}
    assert bench.skipped == {"too_many_machines": 30, "too_many_signals": 30}
    bench.act("b", "forget")
    bench.send(plant.messages("c", 10))
    assert bench.view("c").readings == 20


def test_a_mismatch_lists_both_sides_and_offers_a_rename_that_works(bench, plant):
    live = {"flow": "PLC1.Flow.PV", "pressure": "PLC1.Pressure.PV", "temperature": "Temp"}
    messages = [
        (topic, {live.get(key, key): value for key, value in body.items()})
        for topic, body in plant.messages("pump", 100, fault_at=80)
    ]
    bench.send(messages[:30])
    bench.wait(1)
    view = bench.view("pump")
    assert view.status == "mismatched"
    assert all(name in view.problem for name in [*live, *live.values()])
    assert f"pump: {view.problem}" in bench.lines
    rename = view.problem[view.problem.index("rename = ") :]
    assert tomllib.loads(rename)["rename"] == {new: old for old, new in live.items()}
    bench.source = f"{SOURCE}\n{rename}"
    bench.restart()
    bench.send(messages[30:])
    bench.wait(1)
    assert (bench.view("pump").status, bench.view("pump").problem) == ("watching", None)
    assert len(bench.checks) == 1


def test_a_time_that_was_not_believed_does_not_make_the_next_ones_late(bench):
    for time in (START, 0, START + 1, 4e9, START + 2):
        bench.send([("plant/pump/data", {"time": time, "flow": 10})])
        bench.restart()
    assert (bench.view("pump").readings, bench.skipped) == (5, {})


def test_a_state_signal_may_be_posted_as_text(bench):
    bench.reload('[[machine]]\nstate_signal = "recipe"')
    body = b'{"flow": 10, "recipe": "batch-b", "operator": "night shift"}'
    posted = take_post(bench.fleet, bench.config.post_decoder("auto"), body, "pump", bench.now)
    assert (posted.accepted, posted.skipped) == (2, {"not_a_number": 1})


def test_a_post_is_told_what_became_of_its_own_readings(bench, plant):
    post = partial(take_post, bench.fleet, bench.config.post_decoder("auto"))
    bench.send([("plant/other/data", b"{")], commit=False)
    body = b'{"time": "2026-01-01T00:00:09Z", "flow": 10, "pressure": null}'
    first, again = post(body, "pump", bench.now), post(body, "pump", bench.now)
    late = post(body.replace(b"09Z", b"01Z"), "pump", bench.now)
    assert (first.accepted, first.skipped, len(first.details)) == (1, {"null": 1}, 1)
    assert (again.accepted, again.skipped) == (0, {"null": 1, "repeat": 1})
    assert (late.accepted, late.skipped) == (0, {"null": 1, "late": 1})
