"""An invented press whose tool wears, from its history through a live source to a check."""

import csv
import json
from datetime import datetime

import pytest

from millwatch.offline.curves.example import STROKE, example_press, press_cycles
from tests.commands import json_lines, millwatch

COLUMNS = "--cycle-column", "cycle", "--x", "stroke", "--y", "force"
SOURCE = """[[source]]
url = "mqtt://127.0.0.1:1"
topic = "plant/{machine}/data"
curves = { force = { x = "stroke", degree = 2 } }
"""
HISTORY, HEALTHY, COUNT = 1500, 1700, 2100


def test_profile_tuned_on_curves_finds_the_worn_tool_in_the_live_signals(tmp_path):
    history, signals, profile = (tmp_path / name for name in ("h.csv", "s.csv", "profile.json"))
    history.write_text(example_press(HISTORY, HISTORY))
    (test,) = json_lines("curves", history, *COLUMNS, "--covariance", "cycles", "--out", signals)
    assert test["p_value"] > 0.05
    millwatch("tune", signals, "--false-checks", "1/30d", "--out", profile)

    cycles = list(press_cycles(COUNT, HEALTHY))
    messages = [{"ts": t, "stroke": STROKE.tolist(), "force": y.tolist()} for t, y in cycles]
    (tmp_path / "batch").write_text(json.dumps(messages[HISTORY - 1 :]))
    (tmp_path / "plant.toml").write_text(SOURCE)
    source = "--config", tmp_path / "plant.toml", "--topic", "plant/press/data"
    live = json_lines("preview", tmp_path / "batch", *source)

    *_, last = csv.DictReader(signals.read_text().splitlines())
    assert {line["time"] for line in live[:4]} == {last.pop("time")}
    wanted = {signal: float(value) for signal, value in last.items()}
    assert {line["signal"]: line["value"] for line in live[:4]} == pytest.approx(wanted)

    (tmp_path / "live.jsonl").write_text("\n".join(map(json.dumps, live[4:])))
    check, *_ = json_lines("replay", tmp_path / "live.jsonl", "--profile", profile)
    assert check["type"] == "check"
    assert datetime.fromisoformat(check["time"]).timestamp() >= cycles[HEALTHY][0]
    assert {"force.tilt", "force.bend"} & {signal["name"] for signal in check["signals"]}


def test_command_places_the_change_and_a_machine_with_too_few_cycles_stops_no_other(tmp_path):
    header, *rows = example_press(120, 60).splitlines()
    lines = [f"machine,{header}", *(f"a,{row}" for row in rows), *(f"b,{r}" for r in rows[:42])]
    (tmp_path / "press.csv").write_text("\n".join(lines))

    done = millwatch("curves", tmp_path / "press.csv", *COLUMNS, "--json")

    (change,) = map(json.loads, done.stdout.splitlines())
    assert (change["machine"], change["p_value"] < 1e-6) == ("a", True)
    assert 60 <= change["after_cycle"] <= 75
    assert "b: 2 cycles can be fitted" in done.stderr
