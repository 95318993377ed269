import gzip
import json
import re
import subprocess
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from millwatch.offline.text.units import iso_time
from tests.commands import ROOT
from tests.daemons import START
from tests.servers import debian_program
from tests.service.outputs.web.still import MARKUP

NAMES = [MARKUP, "hall 2/line 1/pump", "fan/pause", "Kühler 泵 🏭", "50%2F?a=b#c+d", "a/../b", "x/"]


def test_a_fault_gives_a_check_in_the_fixed_shape(site):
    check, machine = site.break_down("shape"), site.machine("shape")
    assert (check["type"], check["machine"], check["state"]) == ("check", "shape", "open")
    assert iso_time(START + 58) <= check["onset"] <= check["time"] <= iso_time(START + 65)
    assert check["signals"][0].items() >= {"name": "pressure", "direction": "up"}.items()
    assert check["sentence"].startswith(f"shape: {check['summary']} at 00:0")
    assert machine.items() >= {"status": "watching", "readings": 240, "check": check["id"]}.items()
    assert machine["odds"] >= machine["threshold_odds"]
    assert site.get(f"/api/v1/checks/{check['id']}") == check


def test_a_verdict_can_be_repeated_but_not_contradicted(site):
    path = f"/api/v1/checks/{site.break_down('life')['id']}"
    assert site.post(f"{path}/acknowledge").json()["state"] == "acknowledged"
    assert site.metric("millwatch_check_open", machine="life") == 1
    closed = site.post(f"{path}/verdict", {"found": "fault", "cause": " worn seal "}).json()
    assert (closed["state"], closed["outcome"], closed["cause"]) == ("closed", "fault", "worn seal")
    assert site.post(f"{path}/verdict", {"found": "fault"}).json() == closed
    assert site.post(f"{path}/verdict", {"found": "nothing"}).status_code == 409
    assert site.metric("millwatch_check_open", machine="life") == 0
    assert site.metric("millwatch_checks_closed_total", machine="life", outcome="fault") == 1


def test_plain_curl_gives_a_verdict(site):
    url = f"{site.url}/api/v1/checks/{site.break_down('curl')['id']}/verdict"
    command = [debian_program("curl"), "--noproxy", "*", url, "-d", '{"found": "nothing"}']
    assert json.loads(subprocess.check_output(command))["outcome"] == "nothing"
    assert site.http.head("/healthz").status_code == 200


def test_checks_are_found_by_state_outcome_and_time(site):
    check = site.break_down("found")

    def count(**query):
        return len(site.get("/api/v1/checks", machine="found", **query))

    assert (count(state="open"), count(state="unanswered"), count(state="closed")) == (1, 1, 0)
    site.post(f"/api/v1/checks/{check['id']}/verdict", {"found": "nothing"})
    assert (count(state="unanswered"), count(outcome="nothing"), count(outcome="fault")) == (
        0,
        1,
        0,
    )
    assert (count(since="2026-01-01"), count(since="2026-01-02")) == (1, 0)
    assert (count(until="2026-01-01T00:30"), count(until="2026-01-01T00:30+01:00")) == (1, 0)


@pytest.mark.parametrize("name", NAMES)
def test_any_name_works_in_every_route(site, name):
    site.break_down(name)
    path = quote(name, safe="")
    assert site.machine(name)["name"] == name
    assert len(site.get(f"/api/v1/history/{path}")["readings"]) == 80
    assert len(site.get(f"/api/v1/evidence/{path}")["traces"]) == 3
    assert site.get(f"/api/v1/budgets/{path}")["now"]
    assert list(site.get("/api/v1/profiles", machine=name)["machines"]) == [name]
    assert site.post(f"/api/v1/machines/{path}/pause").json()["status"] == "paused"
    assert site.metric("millwatch_readings_total", machine=name) == 240
    assert site.post(f"/api/v1/machines/{path}/forget").status_code == 204
    assert site.machine(name) == {}
    assert site.metric("millwatch_machine_info", machine=name) == 0


def test_posted_readings_are_committed_once_and_skips_are_explained(site):
    assert site.feed("posted")["accepted"] == 240
    assert site.feed("posted")["accepted"] == 0
    body = {"time": iso_time(START + 80), "flow": 10.0, "pressure": "NaN"}
    answer = site.post("/api/v1/readings?machine=posted", body).json()
    assert (answer["accepted"], sum(answer["skipped"].values())) == (1, 1)
    assert "pressure" in answer["details"][0]
    assert site.machine("posted")["readings"] == 241


def test_telegraf_can_post_compressed_line_protocol(site):
    lines = f"modbus,machine=telegraf flow=10.1,pressure=20i {START:.0f}000000000\n"
    headers = {"Content-Encoding": "gzip", "Content-Type": "text/plain; charset=utf-8"}
    site.http.post("/api/v1/readings", content=gzip.compress(lines.encode()), headers=headers)
    assert site.machine("telegraf")["readings"] == 2


@pytest.mark.parametrize(
    ("request_line", "body", "status", "cause"),
    [
        ("GET /api/v1/machines/nobody", "", 404, "nobody"),
        ("GET /api/v1/machines/%ff%00", "", 404, "machine"),
        ("GET /api/v1/history/nobody", "", 404, "nobody"),
        ("GET /api/v1/profiles?machine=nobody", "", 404, "nobody"),
        ("GET /api/v1/checks/nothing", "", 404, "nothing"),
        ("GET /api/v2/checks", "", 404, "openapi.json"),
        ("GET /static/%00", "", 404, "no route"),
        ("GET /static/..%2Fapp.py", "", 404, "no route"),
        ("DELETE /api/v1/checks", "", 405, "DELETE"),
        ("GET /api/v1/checks?page=0", "", 422, '"page"'),
        ("GET /api/v1/checks?page=" + "9" * 30, "", 422, '"page"'),
        ("GET /api/v1/checks?status=open", "", 422, '"status"'),
        ("GET /api/v1/checks?since=yesterday", "", 422, '"since"'),
        ("GET /api/v1/machines?condition=bad", "", 422, "'silent'"),
        ("POST /api/v1/machines/nobody/explode", "", 422, "'pause'"),
        ("POST /api/v1/checks/x/verdict", '{"found": "fault"}', 404, "x"),
        ("POST /api/v1/checks/x/verdict", "", 422, "JSON object"),
        ("POST /api/v1/checks/x/verdict", "[]", 422, "JSON object"),
        ("POST /api/v1/checks/x/verdict", "found=fault", 422, "not JSON"),
        ("POST /api/v1/checks/x/verdict", '{"found": NaN}', 422, "'nothing', 'fault' or"),
        ("POST /api/v1/checks/x/verdict", r'{"found": "fault", "note": "\ud800"}', 422, '"note"'),
        ("POST /api/v1/checks/x/verdict", r'{"found": "fault", "\ud800": 1}', 422, "body"),
        ("POST /api/v1/checks/x/verdict", "[" * 50_000, 400, "body"),
        ("POST /api/v1/checks/x/verdict", '{"found": "fault", "replace": "no"}', 422, '"replace"'),
        ("GET /api/v1/evidence/nobody", "", 404, "nobody"),
        ("GET /api/v1/evidence/nobody?points=5001", "", 422, '"points"'),
        ("GET /api/v1/checks/nothing/evidence", "", 404, "nothing"),
        ("GET /api/v1/budgets/nobody?false_checks=often", "", 422, "1/30d"),
        ("POST /api/v1/budgets/nobody", "{}", 422, '"false_checks"'),
        ("POST /api/v1/pauses", '{"match": "m", "end": "2099-01-01"}', 422, '"reason"'),
        ("POST /api/v1/pauses", '{"match": "m", "end": "2001-01-01", "reason": "r"}', 422, "end"),
        ("POST /api/v1/pauses/nothing/cancel", "", 404, "nothing"),
        ("GET /api/v1/report?since=2026-01-02&until=2026-01-01", "", 422, "after its start"),
        ("GET /api/v1/report?since=2026-01-01&timezone=Mars", "", 422, "Mars"),
        ("POST /api/v1/readings?machine=m", "", 422, "no reading"),
        ("POST /api/v1/readings?machine=m", '{"flow": ', 422, "no reading"),
        ("POST /api/v1/readings", '{"flow": 1}', 422, "machine"),
        ("POST /api/v1/readings?machine=m&format=morse", "1", 422, "morse"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_wrong_request_gets_its_cause(site, request_line, body, status, cause):
    answer = site.http.request(*request_line.split(), content=body)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]


WORDS = st.sampled_from(
    ["found", "fault", "note", "machine", "time", "flow", "pause", "", "-1", "1e400", "0001-01-01"]
) | st.text(max_size=12)
JSON = st.recursive(
    st.none() | st.floats() | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


def test_no_request_gets_a_500(site):
    paths = site.get("/api/v1/openapi.json")["paths"]
    routes = [(path, *method) for path, methods in paths.items() for method in methods.items()]
    values = WORDS | st.sampled_from(["fuzzed", site.break_down("fuzzed")["id"]])

    @settings(max_examples=400, derandomize=True, deadline=None, database=None)
    @given(st.sampled_from(routes), st.data())
    def ask(route, data):
        path, method, operation = route
        keys = [each["name"] for each in operation.get("parameters", []) if each["in"] == "query"]
        query = data.draw(st.dictionaries(st.sampled_from(keys or ["x"]), values, max_size=2))
        path = re.sub(r"{\w+}", lambda _: quote(data.draw(values), safe=""), path)
        body = data.draw(JSON.map(json.dumps) | st.binary(max_size=20))
        assert site.http.request(method, path, params=query, content=body).status_code < 500

    ask()


def test_the_manual_and_the_openapi_document_list_the_same_routes(site):
    paths = site.get("/api/v1/openapi.json")["paths"]
    served = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    manual = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `((?:GET|POST) \S+)`", manual, re.MULTILINE)) == served
