"""`simulate`, `publish`, `record` and `preview --config`, as a user runs them."""

import json
import re
import tempfile
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from tests.commands import json_lines, millwatch
from tests.forks import Fork
from tests.servers import free_port, publish, wait_until


@contextmanager
def listener(*words):
    """The command, once it has subscribed."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "stdout"), Path(folder, "stderr")
        err.touch()
        process = Fork(words, out, err, {})
        try:
            assert "Listening to" in (said := wait_until(err.read_text)), said
            yield process, out
        finally:
            process.kill()


def readings(file):
    lines = json_lines("preview", file)
    return sorted((r["machine"], r["signal"], r["time"], r["value"]) for r in lines)


def test_a_recording_of_a_published_file_holds_the_same_readings(broker, tmp_path):
    sent, saved = tmp_path / "sent.csv", tmp_path / "saved.csv"
    millwatch("simulate", "--history", sent, "--healthy", "50s", "--machines", 3)
    with listener("record", saved, "--url", broker.url, "--count", 150) as (recorder, _):
        done = millwatch("publish", sent, "--url", broker.url, "--speed", 1000)
        assert recorder.wait(60) == 0
    assert "Sent 150 messages" in done.stdout
    assert len(readings(sent)) == 50 * 14
    assert readings(saved) == readings(sent)


def test_record_keeps_an_earlier_file_and_text_stays_text(mosquitto, tmp_path):
    file, whole = tmp_path / "a.csv", "time,machine,signal,value\n2026-01-01T00:00:00Z,a,x,1.5\n"
    file.write_text(whole + "2026-01-01T00:00:01Z,a,x,1")
    assert "--append" in millwatch("record", file, "--url", mosquitto.url, expect=2).stderr
    with listener("record", file, "--url", mosquitto.url, "--append") as (recorder, _):
        mosquitto.publish([("plant/=a,b/data", {"time": "2026-01-01T00:00:02Z", "x": 2.5})])
        wait_until(lambda: "2.5" in file.read_text())
        recorder.terminate()
        assert recorder.wait(60) == 0
    assert file.read_text() == whole + '2026-01-01T00:00:02Z,"\'=a,b",x,2.5\n'


def test_publish_owns_up_when_a_stock_broker_drops_messages(start_mosquitto, tmp_path):
    server, file = start_mosquitto("sys_interval 1"), tmp_path / "plant.csv"
    millwatch("simulate", "--history", file, "--healthy", "150s")
    words = "publish", file, "--url", server.url, "--rate", "max"
    assert "nobody was subscribed to 1,200" in millwatch(*words).stderr
    absent = paho.Client(paho.CallbackAPIVersion.VERSION2, "absent", clean_session=False)
    absent.on_subscribe = lambda client, *_: client.disconnect()
    absent.connect("127.0.0.1", server.port)
    absent.subscribe("plant/#", 1)
    absent.loop_forever()
    assert "dropped 200 messages" in millwatch(*words, expect=1).stderr


@pytest.mark.parametrize("words", [["simulate"], ["record", "out.csv"]])
def test_a_broker_that_is_not_there_is_a_mistake(tmp_path, words):
    url = f"mqtt://127.0.0.1:{free_port()}"
    assert "cannot connect" in millwatch(*words, "--url", url, expect=2, cwd=tmp_path).stderr


def test_simulate_sends_history_and_then_goes_live(mosquitto, tmp_path):
    file = tmp_path / "saved.csv"
    with listener("record", file, "--url", mosquitto.url, "--count", 30) as (recorder, _):
        plant = "--machines", 1, "--period", "50ms", "--healthy", "1s", "--duration", "500ms"
        [fault] = json_lines("simulate", "--url", mosquitto.url, *plant)
        assert recorder.wait(60) == 0
    times = list(dict.fromkeys(line.split(",")[0] for line in file.read_text().splitlines()[1:]))
    assert (len(times), fault["machine"], fault["time"]) == (30, "pump-1", times[25])


def test_preview_explains_live_messages_beside_a_running_daemon(start_daemon):
    daemon = start_daemon()
    good = "plant/a/data", {"time": "2026-01-01T00:00:00Z", "flow": 1.5, "level": None}
    words = "preview", "--config", daemon.config, "--count", 2
    with listener(*words) as (one, people), listener(*words, "--json") as (two, scripts):
        publish(daemon.broker_port, [good, ("plant/b/data", "\x1b[2J{")])
        assert (one.wait(60), two.wait(60)) == (0, 0)
        shown = people.read_text("utf-8")
        lines = [json.loads(line) for line in scripts.read_text("utf-8").splitlines()]
    assert "a  2026-01-01T00:00:00Z  flow=1.5" in shown and "skipped level (null)" in shown
    assert "\x1b" not in shown
    assert [line["type"] for line in lines] == ["reading", "skip", "skip"]
    daemon.wait_for_readings({"a": 1})
    assert "connection lost" not in daemon.log


@pytest.mark.parametrize(
    "words", [[], ["a.csv", "--config", "a"], ["--config", "a", "--timezone", "UTC"]]
)
def test_preview_takes_a_file_or_a_configuration(words):
    assert re.search("either a FILE|is for a file", millwatch("preview", *words, expect=2).stderr)
