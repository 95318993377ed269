import gzip
import json
import subprocess

from click.testing import CliRunner

from millwatch.service.cli.preview import command as preview_command
from tests.commands import MILLWATCH, json_lines, millwatch
from tests.offline.files.reading import HISTORIAN


def test_json_is_a_line_for_each_accepted_reading_and_nothing_else():
    lines = json_lines(
        "preview", HISTORIAN / "wincc.csv", "--timezone", "Europe/Berlin",
        "--machine", "pump-7", "--rename", "Pump7_flow=flow", "--exclude", "*temperature",
    )  # fmt: skip

    assert len(lines) == 1200
    assert lines[0] == {
        "type": "reading",
        "machine": "pump-7",
        "signal": "flow",
        "time": "2026-03-13T08:00:00Z",
        "value": 117.178,
    }


def test_the_readable_form_has_the_guesses_the_signals_and_the_skips():
    shown = " ".join(millwatch("preview", HISTORIAN / "pi.csv").stdout.split())

    assert "--timezone taken as UTC" in shown
    assert "pi: 600 rows from 2026-03-13T08:00:00Z to 2026-03-13T08:09:59Z, 1 second apart" in shown
    assert "PUMP7.FLOW.PV 596 117.178" in shown
    assert '7 not a number (line 121, column "PUMP7.FLOW.PV": "I/O Timeout")' in shown


def test_standard_input_may_be_compressed_and_its_output_read_again():
    def piped(data):
        command = [*MILLWATCH, "preview", "-", "--json"]
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    once = piped(gzip.compress("time,Wärme\n2026-03-13 08:00:00.25,1e-7\n".encode()))

    assert '"machine":"stdin","signal":"Wärme","time":"2026-03-13T08:00:00.250Z"' in once.decode()
    assert piped(once) == once


def test_a_mistake_exits_2_and_the_files_text_cannot_steer_the_terminal(tmp_path):
    (tmp_path / "pump.csv").write_text("time,flow\n\x1b[2Jnever,1\n")

    done = millwatch("preview", tmp_path / "pump.csv", "--json", expect=2)

    assert done.stdout == ""
    assert "--time-format" in done.stderr
    assert "\x1b" not in done.stderr


def preview(*words):
    return CliRunner().invoke(preview_command, [*map(str, words)])


def test_message_is_previewed_with_no_broker_less_its_repeats_and_with_its_warnings():
    timed, untimed = '{"ts": 1773388800, "a": 1}', '{"ts": 5, "b": "0199"}'
    payloads = [word for text in (timed, timed, untimed) for word in ("--payload", text)]

    printed = preview("--topic", "plant/m/data", *payloads, "--json").stdout
    lines = [*map(json.loads, printed.splitlines())]

    assert [line["type"] for line in lines] == ["reading", "skip", "reading", "warning", "warning"]
    assert lines[1]["reason"] == "repeat"
    assert "not believed" in lines[3]["detail"] and "hexadecimal" in lines[4]["detail"]


def test_message_in_a_file_is_read_by_the_source_that_its_topic_fits(tmp_path):
    config, message = tmp_path / "plant.toml", tmp_path / "message"
    config.write_text('[[source]]\nurl = "mqtt://127.0.0.1:1"\ntopic = "{machine}/p"\nhex = "p"')
    message.write_text("01E2")

    assert "p=482" in preview(message, "--config", config, "--topic", "m/p").stdout
    assert "{machine}/p" in str(preview(message, "--config", config, "--topic", "m/q").exception)
