import asyncio
import csv
import io
from dataclasses import replace

from service.backend import CheckQuery
from service.web.paging import every_check
from service.web.ranking import condition_of, worst_first
from tests.commands import json_lines
from tests.service.web.still import HEALTH, MARKUP, WATCHED, StillFleet, check_of, served


def machine(name, **changes):
    return replace(WATCHED, **{"name": name, "log_odds": -20.0, **changes})


def names(machines, **options):
    return [each.name for each in worst_first(machines, HEALTH, **options)]


def test_the_fleet_is_listed_worst_first():
    fleet = [
        machine("z", check_id="c1", silent=True),
        machine("y", check_id="c2", acknowledged=True),
        machine("x", status="mismatched"),
        machine("w", silent=True),
        machine("v", source="yard"),
        machine("u", log_odds=-1.0),
        machine("t", log_odds=-3.0),
        machine("Pump-2", log_odds=None),
        machine("pump-10", log_odds=-9.0),
        machine("c", status="learning", threshold=None),
        machine("b", status="stopped"),
        machine("a", status="paused", silent=True),
    ]
    assert names(reversed(fleet)) == [each.name for each in fleet]


def test_a_machine_behind_a_dead_broker_is_not_called_silent():
    assert condition_of(machine("m", source="yard", silent=True), HEALTH) == "disconnected"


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
