"""A shift's commands and evidence, through either of two workers, and after one has died."""

import time

from millwatch.offline.text.units import iso_time
from tests.clusters import start_together
from tests.daemons import START, interleaved

NAMES = [f"pump-{number}" for number in range(6)]


def test_pauses_budgets_corrections_and_evidence_outlast_a_worker(
    nats, make_worker, start_hook, plant
):
    hook = start_hook()
    tables = '[[machine]]\nmatch = ["pump-0", "pump-1"]\narea = "hall"\nremind = "2s"\n'
    tables += f'[[notify]]\ntype = "webhook"\nurl = "{hook.url}"\narea = "hall"'
    keys = {"profile": plant.profile, "cluster": 'partitions = 4\nlease = "3s"'}
    one, two = start_together(*(make_worker(nats, tables, **keys) for _ in range(2)))

    def post(worker, path, **body):
        return worker.post(f"/api/v1/{path}", body).raise_for_status().json()

    pause = post(one, "pauses", match="fan-*", end=iso_time(time.time() + 3600), reason="overhaul")
    machines = [*NAMES, "fan-1", "fan-2"]
    nats.publish(interleaved(*(plant.messages(name, 500, fault_at=400) for name in machines)))
    one.wait_for_readings(dict.fromkeys(machines, 1500))
    checks = {check["machine"]: check for check in one.checks()}
    assert sorted(checks) == NAMES
    assert [c["area"] for c in two.get("/api/v1/checks", area="hall")] == ["hall", "hall"]
    listed = two.http.get("/api/v1/checks.csv").text
    assert [listed.count(check["id"]) for check in checks.values()] == [1] * len(NAMES)
    one.wait_for(lambda: any(notice["event"] == "check_reminder" for notice in hook.taken))
    assert {(notice["area"], notice["severity"]) for notice in hook.taken} == {("hall", "warning")}
    for name, check in checks.items():
        post(one, f"checks/{check['id']}/verdict", found="nothing")
        corrected = post(two, f"checks/{check['id']}/verdict", found="fault", replace=True)
        assert corrected["acts"][-1]["undone"]
        post(two, f"budgets/{name}", false_checks="1/d")
    assert one.post("/api/v1/machines/pump-0/forget").status_code == 204

    one.kill()
    two.wait_for(lambda: two.owned == 4)
    for name, check in checks.items():
        evidence = two.get(f"/api/v1/checks/{check['id']}/evidence")
        assert (
            evidence["traces"][0]["value"] == plant.block(name, 500, 400).values[100:, 1].tolist()
        )
    for name in NAMES[1:]:
        assert two.machine(name)["performance"]["promised_false_check_interval"] < 90_000
        assert len(two.get(f"/api/v1/evidence/{name}", since=iso_time(START))["times"]) == 500
    assert two.get("/api/v1/pauses") == [pause]
    assert two.machine("fan-1")["status"] == "paused"
    post(two, f"pauses/{pause['id']}/cancel")
    assert (two.get("/api/v1/pauses"), two.machine("fan-2")["status"]) == ([], "watching")
    assert two.post("/api/v1/pauses/other/cancel").status_code == 404
    two.stop()
