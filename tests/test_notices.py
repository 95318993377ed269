"""Notices from a real daemon."""

import signal
import threading

SECRET = "hunter2secret"


def test_notices_outlast_a_kill_and_a_reload_and_hold_up_nothing(
    start_daemon, start_hook, mosquitto, plant
):
    released = threading.Event()
    quick, moved = start_hook(), start_hook()
    hung = start_hook(lambda body: released.wait() and 503)

    def tables(slow):
        return f"""
        [[notify]]
        type = "webhook"
        name = "quick"
        url = "{quick.url}"
        [[notify]]
        type = "webhook"
        name = "slow"
        url = "{slow.url}/{SECRET}"
        token_env = "HOOK_TOKEN"
        """

    keys = {"profile": plant.profile, "log_level": "debug"}
    daemon = start_daemon(mosquitto, tables(hung), env={"HOOK_TOKEN": SECRET}, **keys)
    mosquitto.publish(plant.messages("pump-7", 120, fault_at=100))
    [opened] = quick.wait_for(1)
    daemon.wait_for(lambda: hung.tried)
    mosquitto.publish(plant.messages("pump-8", 100))
    daemon.wait_for_readings({"pump-7": 360, "pump-8": 300})
    [check] = daemon.checks()
    assert (opened["text"], opened["check"]["id"]) == (check["sentence"], check["id"])
    assert opened["link"] == f"{daemon.url}/#/checks/{check['id']}"
    daemon.post(f"/api/v1/checks/{check['id']}/verdict", {"found": "fault"}).raise_for_status()
    quick.wait_for(2)

    daemon.kill()
    released.set()
    daemon.start()
    daemon.wait_for(lambda: daemon.metric("millwatch_notifier_up", notifier="slow") == 0)
    assert daemon.metric("millwatch_notices_waiting") >= 2
    shown = daemon.http.get("/metrics").text + str(daemon.get("/api/v1/daemon"))
    assert "it answered 503" in shown

    daemon.configure(tables(moved), **keys)
    daemon.process.send_signal(signal.SIGHUP)
    late = moved.wait_for(2)[:2]
    assert [body["event"] for body in late] == ["check_opened", "check_closed"]
    assert late == quick.taken[:2]
    assert sum(body == opened for body in quick.taken) == 1
    daemon.wait_for(lambda: daemon.metric("millwatch_notices_waiting") == 0)
    daemon.stop()
    assert SECRET not in shown + daemon.log


def test_a_fault_that_was_seen_before_is_named_in_a_notice(
    start_daemon, start_hook, mosquitto, plant
):
    hook = start_hook()
    table = f'[[notify]]\ntype = "webhook"\nurl = "{hook.url}"\nevents = "check_hinted"'
    daemon = start_daemon(mosquitto, table, profile=plant.profile)
    mosquitto.publish(plant.messages("pump-7", 160, fault_at=100))
    daemon.wait_for_readings({"pump-7": 480})
    verdict = {"found": "fault", "cause": "worn seal"}
    daemon.post(f"/api/v1/checks/{daemon.checks()[0]['id']}/verdict", verdict).raise_for_status()
    mosquitto.publish(plant.messages("pump-7", 400, fault_at=340)[160:])
    [named, *_] = daemon.wait_for(lambda: [b for b in hook.taken if "worn seal" in b["hint"]])
    assert named["text"].startswith("pump-7: pressure rose")
    assert {body["event"] for body in hook.taken} == {"check_hinted"}


def test_a_broker_that_lost_the_session_is_told_of_and_shown(
    start_daemon, start_hook, start_mosquitto
):
    hook, broker = start_hook(), start_mosquitto("persistence false")
    daemon = start_daemon(broker, f'[[notify]]\ntype = "webhook"\nurl = "{hook.url}"')
    broker.restart()
    [notice] = hook.wait_for(1)
    assert (notice["event"], notice["source"]) == ("source_problem", broker.url)
    assert "forgotten our session" in notice["text"]
    assert daemon.metric("millwatch_source_problem", reason="session_forgotten") == 1
    assert daemon.answers("/readyz")


def test_a_check_that_grows_is_told_again_and_keeps_that_through_a_kill(
    start_daemon, start_hook, mosquitto, plant
):
    hook = start_hook()
    tables = f'[[notify]]\ntype = "webhook"\nurl = "{hook.url}"\n'
    tables += '[[machine]]\ndirection = { flow = "down" }'
    daemon = start_daemon(mosquitto, tables, profile=plant.profile)
    messages = plant.messages("pump-7", 600, fault_at=100)
    for row, (_, readings) in enumerate(messages):
        readings["flow"] += 5 * (row >= 300)  # in the direction that does not matter
        readings["temperature"] += 40 * (row >= 500)
    mosquitto.publish(messages)
    opened, grew = hook.wait_for(2)
    assert (grew["event"], grew["check"]["id"]) == ("check_grew", opened["check"]["id"])
    assert "now temperature rose from 30 to " in grew["text"]
    daemon.kill()
    daemon.start().wait_for_readings({"pump-7": 1800})
    [check] = daemon.checks()
    assert [signal["name"] for signal in check["signals"]] == ["pressure", "temperature"]
    assert [update["signal"] for update in check["updates"]] == check["signals"][1:]
