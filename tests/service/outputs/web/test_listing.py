import asyncio
import csv
import io
from dataclasses import replace

from millwatch.service.outputs.paging import every_check
from millwatch.service.outputs.ranking import rate, worst_first
from millwatch.service.schema.checks import CheckQuery
from tests.commands import json_lines, millwatch
from tests.service.outputs.web.still import HEALTH, MARKUP, WATCHED, StillFleet, check_of, served


def machine(name, **changes):
    return replace(WATCHED, **{"name": name, "log_odds": -20.0, **changes})


def names(machines, **options):
    return [each.machine.name for each in worst_first(rate(machines, HEALTH), **options)]


def test_the_fleet_is_listed_worst_first():
    fleet = [
        machine("zz", check_id="c1", severity="alarm", size=5.0),
        machine("zy", check_id="c2", severity="alarm", size=50.0, acknowledged=True, planned=True),
        machine("zx", past_limit=["pressure"], status="learning"),
        machine("zw", check_id="c3", size=30.0),
        machine("zv", check_id="c4", size=4.0, silent=True),
        machine("yz", check_id="c5", size=40.0, acknowledged=True),
        machine("yy", check_id="c6", size=60.0, acknowledged=True, planned=True),
        machine("x", status="mismatched"),
        machine("w", silent=True),
        machine("v", source="yard"),
        machine("uz", coverage=0.25),
        machine("uy", coverage=0.99),
        machine("u", coverage=1.0, log_odds=-1.0),
        machine("t", log_odds=-3.0),
        machine("s", warnings=["its clock is frozen"]),
        machine("Pump-2", log_odds=None),
        machine("pump-10", log_odds=-9.0),
        machine("c", status="learning", threshold=None),
        machine("b", status="stopped"),
        machine("a", status="paused", silent=True),
    ]
    assert names(reversed(fleet)) == [each.name for each in fleet]


def test_a_machine_behind_a_dead_broker_is_not_called_silent():
    [rated] = rate([machine("m", source="yard", silent=True)], HEALTH)
    assert rated.condition == "disconnected"


def test_a_script_that_asks_for_checks_still_gets_the_alarms():
    fleet = [machine("alarm", check_id="c1", severity="alarm"), machine("warning", check_id="c2")]
    assert names(fleet, conditions=["check"]) == ["alarm", "warning"]
    assert names(fleet, conditions=["alarm"]) == ["alarm"]


def test_the_command_shows_coverage_skew_warnings_and_limits():
    blind = machine("blind", coverage=0.999, skew=120.0, warnings=["its clock is frozen"])
    with served(StillFleet(views=(blind, machine("hot", past_limit=["flow"])))) as client:
        listed = millwatch("machines", "--url", client.base_url)
    _, first, second = (line.split() for line in listed.stdout.splitlines())
    assert (first[:2], second[:2]) == (["hot", "past_limit"], ["blind", "partial"])
    assert second[-3:] == ["99%", "2", "minutes"]
    assert listed.stderr == "hot: past a limit: flow\nblind: its clock is frozen\n"


def test_a_search_takes_words_in_any_order_and_case():
    fleet = [machine("Straße 2/pump"), machine("strasse 2/fan"), machine("pump", silent=True)]
    assert names(fleet, search="PUMP strasse") == ["Straße 2/pump"]
    assert names(fleet, search="pump", conditions=["silent"]) == ["pump"]


def test_a_check_raised_during_an_export_repeats_no_row():
    fleet = StillFleet(records=tuple(check_of("m", f"c{n}") for n in range(600)))

    async def export():
        ids = []
        async for record in every_check(fleet, CheckQuery()):
            if not ids:
                fleet.records = (check_of("m", "new"), *fleet.records)
            ids.append(record.check.id)
        return ids

    assert asyncio.run(export()) == [f"c{n}" for n in range(600)]


def test_checks_come_a_hundred_to_a_page_and_all_in_an_export():
    ids = [f"c{n}" for n in range(1050)]
    with served(StillFleet(records=tuple(check_of(MARKUP, each) for each in ids))) as client:
        first = client.get("/api/v1/checks")
        second = client.get(first.links["next"]["url"])
        last = client.get("/api/v1/checks?page=11")
        table = client.get("/api/v1/checks.csv").content.decode("utf-8-sig")
        listed = json_lines("checks", "--url", client.base_url, "--count", 1020)
    assert [check["id"] for check in first.json() + second.json()] == ids[:200]
    assert (first.headers["x-total-count"], len(last.json()), last.links) == ("1050", 50, {})
    assert [row["id"] for row in csv.DictReader(io.StringIO(table))] == ids
    assert [check["id"] for check in listed] == ids[:1020]


def test_no_exported_cell_is_a_formula():
    record = replace(check_of("=1+1"), cause="@SUM(A1)", note='-2, "then"\nmore')
    with served(StillFleet(records=(record, check_of(MARKUP, "c2")))) as client:
        table = client.get("/api/v1/checks.csv").content.decode("utf-8-sig")
    risky, plain = csv.DictReader(io.StringIO(table))
    assert (risky["machine"], risky["cause"]) == ("'=1+1", "'@SUM(A1)")
    assert risky["note"] == '\'-2, "then"\nmore'
    assert risky["sentence"].startswith("'=1+1: pressure rose")
    assert plain["machine"] == MARKUP


def test_a_fleet_that_cannot_answer_gets_503_with_the_cause():
    with served(StillFleet(available=False)) as client:
        answer, ready = client.get("/api/v1/machines"), client.get("/readyz")
    assert (answer.status_code, answer.json()) == (503, {"detail": "the disk is full"})
    assert (ready.status_code, ready.text) == (503, "yard is down\n")
