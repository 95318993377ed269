"""The daemon's main job, with real processes and real brokers."""

import csv
import signal
import socket
import sys

import pytest

from tests.commands import json_lines, millwatch
from tests.daemons import interleaved
from tests.servers import Mosquitto, is_listening, publish

SAME_IN_REPLAY = ("id", "machine", "time", "onset", "probability", "sentence")


def write_recording(path, messages):
    with path.open("w", newline="") as file:
        table = csv.DictWriter(file, ["machine", *messages[0][1]])
        table.writeheader()
        table.writerows({"machine": topic.split("/")[1], **body} for topic, body in messages)
    return path


def essence(checks):
    return sorted(
        [check[key] for key in SAME_IN_REPLAY]
        + [(s["name"], s["direction"], s["before"], s["after"]) for s in check["signals"]]
        for check in checks
    )


def test_the_daemon_raises_the_checks_that_replay_does(start_daemon, broker, plant, tmp_path):
    faults = {"pump-1": 100, "pump-2": None, "pump-3": 250}
    messages = interleaved(*(plant.messages(name, 300, at) for name, at in faults.items()))
    daemon = start_daemon(broker, profile=plant.profile)
    broker.publish(messages)
    daemon.wait_for_readings(dict.fromkeys(faults, 900))
    recording = write_recording(tmp_path / "stream.csv", messages)
    *replayed, _ = json_lines("replay", recording, "--profile", plant.profile)
    assert {check["machine"] for check in replayed} == {"pump-1", "pump-3"}
    assert essence(daemon.checks()) == essence(replayed)
    assert daemon.metric("millwatch_check_open") == 2
    assert "pump-1: pressure rose" in daemon.log
    daemon.stop()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_with_no_broker_and_no_profile_a_machine_learns_and_is_watched(start_daemon, plant, stop):
    daemon = start_daemon()
    assert f"mqtt://127.0.0.1:{daemon.broker_port}: publish to plant/" in daemon.log
    messages = plant.messages("pump-1", 600, fault_at=500)
    publish(daemon.broker_port, messages[:100])
    daemon.wait_for_readings({"pump-1": 300})
    assert daemon.machine("pump-1")["status"] == "learning"
    publish(daemon.broker_port, messages[100:])
    daemon.wait_for_readings({"pump-1": 1800})
    assert daemon.machine("pump-1")["status"] == "watching"
    [check] = daemon.checks()
    assert check["signals"][0]["name"] == "pressure"
    daemon.process.send_signal(stop)
    assert daemon.process.wait(120) == 0
    assert not is_listening(daemon.broker_port)


def test_a_broker_that_is_down_at_start_up_is_waited_for(make_daemon, tmp_path):
    broker = Mosquitto(tmp_path)
    daemon = make_daemon(broker).start(ready=False)
    daemon.wait_for(lambda: broker.url in daemon.http.get("/readyz").text)
    assert daemon.http.get("/readyz").status_code == 503
    with broker:
        daemon.wait_for(lambda: daemon.answers("/readyz"))
    daemon.stop()


def test_a_second_daemon_on_the_same_state_is_refused(start_daemon, make_daemon, embedded):
    first = start_daemon(embedded)
    second = make_daemon(embedded, state_dir=first.state_dir)
    for config in (first.config, second.config):
        refusal = millwatch("run", "--config", config, expect=2, timeout=120).stderr
        assert "in use by another millwatch" in refusal
    assert first.answers("/readyz")


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs SIGHUP")
def test_a_reload_changes_settings_and_sources_and_a_bad_one_changes_nothing(
    start_daemon, mosquitto, plant
):
    def reload(expected):
        before = daemon.log.count(expected)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for(lambda: daemon.log.count(expected) > before)

    daemon, messages = start_daemon(mosquitto), plant.messages("pump", 300, fault_at=150)
    mosquitto.publish(messages[:100])
    daemon.wait_for_readings({"pump": 300})
    daemon.configure(profile=plant.profile)
    reload("reloaded")
    assert daemon.log.count("subscribed to") == 1
    mosquitto.publish(messages[100:200])
    daemon.wait_for_readings({"pump": 600})
    [check] = daemon.checks()
    daemon.configure('[[machine]]\nwiat = "1s"')
    reload('Did you mean "wait"?')
    daemon.configure(profile=plant.profile, state_dir="elsewhere")
    reload("state_dir needs a restart")
    assert daemon.metric("millwatch_last_reload_successful") == 0
    assert daemon.machine("pump")["status"] == "watching"
    daemon.configure(profile=plant.profile, source='topic = "mill/{machine}/data"')
    reload("subscribed to mill/+/data")
    mosquitto.publish((topic.replace("plant", "mill"), body) for topic, body in messages[200:])
    daemon.wait_for_readings({"pump": 900})
    assert daemon.checks() == [check]
    assert daemon.metric("millwatch_last_reload_successful") == 1
    daemon.stop()


RELOADED_WHILE_STARTING = """
import os, signal, sys
from millwatch.service.cli.main import main
def interfere(event, details):
    if event == "import" and details[0] == "millwatch.service.daemon.run":
        os.kill(os.getpid(), signal.SIGHUP)
sys.addaudithook(interfere)
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGHUP")
def test_a_reload_during_start_up_waits_and_a_stop_during_a_request_is_clean(
    make_daemon, mosquitto
):
    daemon = make_daemon(mosquitto).start(program=[sys.executable, "-c", RELOADED_WHILE_STARTING])
    daemon.wait_for(lambda: "reloaded" in daemon.log)
    with socket.create_connection(("127.0.0.1", daemon.port)) as client:
        client.sendall(
            b"POST /api/v1/readings HTTP/1.1\r\nHost: localhost\r\n"
            b"Content-Length: 9\r\nExpect: 100-continue\r\n\r\n"
        )
        assert b"100 Continue" in client.recv(100)
        daemon.stop()


def test_bad_messages_are_counted_with_few_log_lines_and_silence_is_seen(
    start_daemon, embedded, plant
):
    daemon = start_daemon(embedded, '[[machine]]\nsilence = "1s"\nwait = "1s"')
    good = plant.messages("pump", 300)
    embedded.publish(interleaved(good, [("plant/pump/data", b'{"flow": ')] * 300))
    daemon.wait_for_readings({"pump": 900})
    assert daemon.metric("millwatch_skipped_total", reason="malformed") == 300
    assert daemon.log.count("(malformed)") <= 4
    daemon.wait_for(lambda: daemon.machine("pump")["silent"])
    embedded.stop()
    daemon.wait_for(lambda: not daemon.machine("pump")["silent"])
    assert daemon.checks() == []
