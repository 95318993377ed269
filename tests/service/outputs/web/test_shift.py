"""A shift's work through the API: corrections, pauses, budgets, places and the report."""

import csv
import io
import time
from dataclasses import replace

import pytest

from millwatch.offline.text.units import DAY, iso_time
from millwatch.service.outputs.web import report_routes
from millwatch.service.schema.checks import Act
from millwatch.service.schema.machines import Pause
from tests.daemons import START
from tests.service.outputs.web.conftest import Site
from tests.service.outputs.web.still import NOW, WATCHED, StillFleet, check_of, served


@pytest.fixture(scope="module")
def site(tmp_path_factory, plant):
    with Site.with_users(tmp_path_factory.mktemp("site"), plant) as daemon:
        yield daemon.start()
        daemon.stop()


def steps(check):
    return [(act["step"], act["user"], act["replaced"]) for act in check["acts"]]


def test_a_check_shows_who_did_what_and_a_verdict_can_be_corrected(site):
    path = f"/api/v1/checks/{site.break_down('named')['id']}"
    site.post_as("day-shift", f"{path}/acknowledge")
    assert site.post_as("day-shift", f"{path}/verdict", {"found": "nothing"}).is_success
    assert site.post_as("planner", f"{path}/verdict", {"found": "fault"}).status_code == 409
    check = site.post_as("planner", f"{path}/verdict", {"found": "fault", "replace": True}).json()
    assert check["outcome"] == "fault"
    assert steps(check) == [
        ("acknowledged", "day-shift", None),
        ("nothing", "day-shift", None),
        ("fault", "planner", "nothing"),
    ]
    assert site.machine("named")["performance"]["false_checks"] == 0


def test_a_planned_repair_keeps_the_check_open_and_an_alarm_outranks_it(site):
    name = "hall-a/planned"
    path = f"/api/v1/checks/{site.break_down(name)['id']}"
    assert site.post(f"{path}/verdict", {"found": "planned"}).json()["doubt"] == "planned"
    assert (
        site.machine(name).items() >= {"condition": "acknowledged", "standing": "planned"}.items()
    )

    site.feed(name, 200, fault_at=60, skip=80, shift=3)
    alarm = {"condition": "check", "standing": "alarm", "past_limit": ["pressure"]}
    assert site.machine(name).items() >= alarm.items()
    [check] = site.get("/api/v1/checks", machine=name, severity="alarm", area="Hall A", line="1")
    assert path.endswith(check["id"])
    assert site.get("/api/v1/checks", machine=name, severity="warning") == []


def test_evidence_has_measured_against_expected_and_outlasts_the_machine(site):
    name, path = "hall-a/shown", "/api/v1/evidence/hall-a/shown"
    check = site.break_down(name)
    wanted = {"since": iso_time(START + 50), "until": iso_time(START + 59), "signal": "pressure"}
    evidence = site.get(path, **wanted)
    [trace] = evidence["traces"]
    assert evidence["times"] == [iso_time(START + second) for second in range(50, 60)]
    assert trace["value"] == pytest.approx(site.plant.block(name, 60).values[50:, 1], abs=1e-4)
    assert trace["expected"] == pytest.approx([20] * 10, abs=0.1)
    assert (trace["unit"], trace["high"]) == ("bar", 22)

    site.post(f"/api/v1/machines/{name}/forget")
    kept = site.get(f"/api/v1/checks/{check['id']}/evidence")
    assert kept["times"][0] < check["onset"] <= kept["times"][-1]
    assert kept["traces"][0]["name"] == "pressure"


def test_a_pause_takes_in_a_pattern_and_can_be_planned_and_cancelled(site):
    def pause(**times):
        body = {"match": "kiln-*", "reason": " relining ", **times}
        return site.post_as("planner", "/api/v1/pauses", body).raise_for_status().json()

    site.feed("kiln-1")
    later = pause(start=iso_time(time.time() + DAY), end=iso_time(time.time() + 2 * DAY))
    assert (later["state"], site.machine("kiln-1")["status"]) == ("planned", "watching")
    now = pause(end=iso_time(time.time() + 3600))
    assert (now["state"], now["user"], now["reason"]) == ("active", "planner", "relining")
    assert site.machine("kiln-1")["pause"] == now
    assert site.get("/api/v1/pauses", machine="kiln-2") == [now, later]
    assert site.get("/api/v1/pauses", machine="mill-1") == []
    assert site.post(f"/api/v1/pauses/{now['id']}/cancel").json()["state"] == "cancelled"
    assert site.machine("kiln-1")["status"] == "watching"


def test_a_budget_does_what_its_preview_said(site):
    def promised():
        return site.machine("thrifty")["performance"]["promised_false_check_interval"]

    site.feed("thrifty")
    before, path = promised(), "/api/v1/budgets/thrifty"
    effect = site.get(path, false_checks="1/1d")
    assert effect["then"]["false_check_interval"] < effect["now"]["false_check_interval"]
    assert promised() == before
    assert site.post_as("planner", path, {"false_checks": "1/1d"}).json() == effect
    assert promised() == effect["then"]["false_check_interval"]
    assert site.machine("thrifty")["budget"].items() >= {"interval": DAY, "user": "planner"}.items()
    site.post(path, {"false_checks": None})
    assert (promised(), site.machine("thrifty")["budget"]) == (before, None)


def raised(check_id, after, **changes):
    record = check_of(changes.pop("machine", "m"), check_id)
    check = replace(record.check, time=NOW + after, onset=NOW + after)
    return replace(record, check=check, **{"raised_at": NOW + after, "area": "=A", **changes})


def closed(after):
    return {"state": "closed", "outcome": "fault", "closed_at": NOW + after}


ANSWERED = {"cause": "@seal", "note": "-1", "acts": (Act(NOW + 60, "fault", "+shift"),)}
PLANT = StillFleet(
    views=(
        replace(WATCHED, name="m", area="=A"),
        replace(WATCHED, name="blind", area="=A", line="2", coverage=0.5),
        replace(WATCHED, name="forgotten-pause", area="=A", status="paused"),
        replace(WATCHED, name="far", area="B", silent=True),
    ),
    records=(
        raised("next-shift", 3600),
        raised("elsewhere", 9, area="B"),
        raised("first", 0, machine="=m", **closed(60), **ANSWERED),
        raised("carried", -50, **closed(30)),
        raised("done-before", -100, **closed(-10)),
    ),
    planned=(
        Pause("inside", ("m*",), NOW - 10, NOW + 10, "=belt", "@planner"),
        Pause("other-area", ("far",), NOW, NOW + 10, "belt"),
        Pause("called-off", ("m",), NOW + 20, NOW + 20, "belt", cancelled=True),
        Pause("later", ("m",), NOW + 3600, NOW + 7200, "belt"),
    ),
)
# NOW is 09:06:40 in Berlin.
SHIFT = {
    "since": "2026-03-13T09:06:40",
    "until": "2026-03-13T10:06:40",
    "timezone": "Europe/Berlin",
    "area": "=A",
}


@pytest.fixture(scope="module")
def still():
    with served(PLANT) as client:
        yield client


def test_the_report_has_one_shift_of_one_area(still):
    report = still.get("/api/v1/report", params=SHIFT).json()
    found = {key: [each["id"] for each in report[key]] for key in ("checks", "carried", "pauses")}
    assert found == {"checks": ["first"], "carried": ["carried"], "pauses": ["inside"]}
    assert [machine["name"] for machine in report["unwatched"]] == ["blind", "forgotten-pause"]


def test_the_reports_csv_is_in_local_time_and_holds_no_formula(still):
    table = still.get("/api/v1/report.csv", params=SHIFT).content.decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(table)))
    assert [row["kind"] for row in rows[:4]] == [
        "carried over",
        "check",
        "pause",
        "not fully watched",
    ]
    times = [rows[1][column] for column in ("from", "until", "timezone")]
    assert times == ["2026-03-13 09:06:40", "2026-03-13 09:07:40", "CET"]
    assert (rows[1]["user"], rows[2]["what"]) == ("'+shift", "'=belt")
    assert not [cell for row in rows for cell in row.values() if cell[:1] in tuple("=+-@")]


def test_a_report_that_is_too_long_says_so(still, monkeypatch):
    monkeypatch.setattr(report_routes, "MOST_CHECKS", 2)
    answer = still.get("/api/v1/report", params={"since": "2026-01-01"})
    assert "more than 2 checks" in answer.json()["detail"]


def test_a_check_that_was_stored_without_acts_still_says_when_it_was_answered(still):
    [check] = still.get("/api/v1/report", params=SHIFT).json()["carried"]
    assert [(act["at"], act["step"]) for act in check["acts"]] == [(iso_time(NOW + 30), "fault")]


def test_the_fleet_is_counted_and_filtered_by_area(still):
    overview = still.get("/page/fleet", params={"area": "=A"}).json()
    assert overview["counts"] == {"watching": 1, "partial": 1, "paused": 1}
    assert overview["areas"] == [
        {"name": "=A", "machines": 3, "troubled": 1},
        {"name": "B", "machines": 1, "troubled": 1},
    ]
    assert overview["lines"] == [{"name": "2", "machines": 1, "troubled": 1}]
    assert still.get("/page/fleet?area=B").json()["lines"] == []
    line = still.get("/page/fleet?line=2").json()
    assert (line["counts"], line["matching"]) == ({"partial": 1}, 1)
    assert [each["name"] for each in still.get("/api/v1/machines?area=B").json()] == ["far"]
