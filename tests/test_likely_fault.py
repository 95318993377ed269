import json

import numpy as np

from millwatch.offline.text.units import iso_time
from tests.commands import json_lines, millwatch

START = 1767225600


def write(path, rows, faults, seed):
    values = np.random.default_rng(seed).normal([100, 4, 12], [1, 0.05, 0.2], (rows, 3))
    for row, shift in faults.items():
        values[row : row + 60] += shift
    lines = (f"{iso_time(START + 60 * n)},{a},{b},{c}\n" for n, (a, b, c) in enumerate(values))
    path.write_text("time,flow,pressure,current\n" + "".join(lines))


def period(row, cause):
    return (
        "--faulty-period",
        f"{iso_time(START + 60 * row)}/{iso_time(START + 60 * (row + 59))}={cause}",
    )


def test_labelled_history_gives_replay_hints_and_the_same_checks(tmp_path):
    history, stream, profile = (tmp_path / name for name in ("h.csv", "s.csv", "p.json"))
    write(history, 2000, {500: [-6, -0.3, 0], 1200: [-6, 0.3, 0]}, seed=0)
    write(stream, 1500, {200: [-8, 0.4, 0], 700: [-5, -0.25, 0], 1200: [0, 0, 1.5]}, seed=1)
    labels = *period(500, "leak"), *period(1200, "blockage"), *period(1700, "rumour")
    assert (
        '"rumour" is too short or too ordinary'
        in millwatch("tune", history, *labels, "--out", profile).stderr
    )
    replay = "replay", stream, "--profile", profile, "--close-after", "30m"
    *checks, _ = json_lines(*replay)
    assert [check["likely_fault"]["cause"] for check in checks] == ["blockage", "leak", None]
    assert '; like "leak", seen once before' in millwatch(*replay).stdout

    document = json.loads(profile.read_text())
    del document["machines"]["*"]["examples"]
    profile.write_text(json.dumps(document))
    assert json_lines(*replay)[:-1] == [check | {"likely_fault": None} for check in checks]


def test_a_verdict_on_one_machine_gives_a_hint_on_another(start_daemon, broker, plant):
    daemon = start_daemon(broker, profile=plant.profile)
    broker.publish(plant.messages("pump-1", 150, fault_at=50))
    daemon.wait_for_readings({"pump-1": 450})
    [first] = daemon.checks()
    assert first["likely_fault"] is None
    verdict = {"found": "fault", "cause": "worn seal"}
    daemon.post(f"/api/v1/checks/{first['id']}/verdict", verdict).raise_for_status()
    broker.publish(plant.messages("pump-2", 150, fault_at=50))
    daemon.wait_for_readings({"pump-2": 450})
    [second] = [check for check in daemon.checks() if check["machine"] == "pump-2"]
    assert second["likely_fault"]["sentence"] == 'like "worn seal", seen once before'
    exported = daemon.get("/api/v1/profiles")["machines"].values()
    assert [[e["cause"] for e in profile["examples"]] for profile in exported] == [
        ["worn seal"]
    ] * 2

    export = "machines", "export", "--config", daemon.config
    running = millwatch(*export).stdout
    daemon.kill()
    assert millwatch(*export).stdout == running
    assert list(json.loads(millwatch(*export, "pump-2").stdout)["machines"]) == ["pump-2"]
    assert 'no profile for "pump-3"' in millwatch(*export, "pump-3", expect=2).stderr
    assert "no daemon answers" in millwatch(*export, "--url", daemon.url, expect=2).stderr
