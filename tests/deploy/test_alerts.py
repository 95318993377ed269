import re
import subprocess

from tests.commands import ROOT
from tests.monitoring import SHIPPED, alertmanager, shipped
from tests.servers import debian_program, wait_until

RULES = [rule for group in shipped("rules.yml")["groups"] for rule in group["rules"]]


def test_the_rules_pass_their_unit_tests():
    for words in (["check", "config", "prometheus.yml"], ["test", "rules", "rules_test.yml"]):
        subprocess.run([debian_program("promtool", "prometheus"), *words], cwd=SHIPPED, check=True)


def test_each_rule_is_tested_and_documented_and_reads_metrics_that_exist():
    tests = (SHIPPED / "rules_test.yml").read_text()
    manual = (ROOT / "docs/how-to/alerting.md").read_text("utf-8")
    exported = re.findall(r"# TYPE (\w+)", (ROOT / "tests/service/scrape.prom").read_text())
    for rule in RULES:
        assert rule["alert"] in tests
        assert rule["alert"] in manual
        assert set(re.findall(r"millwatch_\w+", rule["expr"])) <= set(exported)


def test_no_rule_mixes_the_series_of_two_daemons():
    for rule in RULES:
        for labels in re.findall(r"\b(?:by|on) \((.*?)\)", rule["expr"]):
            assert {"instance", "check"} & set(labels.split(", ")), rule["alert"]


def test_a_cause_holds_back_its_own_effects_and_never_a_check(tmp_path, start_hook):
    def alert(name, instance="one", **labels):
        return {"alertname": f"Millwatch{name}", "job": "millwatch", "instance": instance, **labels}

    heard = [
        alert("SourceDown", source="hall"),
        alert("MachineSilent", machine="fan", source="yard"),
        alert("CheckOpen", machine="pump"),
        alert("LimitNear", machine="press"),
        alert("StoreFailing", "two"),
        alert("CheckOpen", "two", machine="oven"),
        alert("MachineSilent", "three", machine="saw", source="hall"),
        alert("LimitNear", "three", machine="pump"),
    ]
    held = [
        alert("MachineSilent", machine="saw", source="hall"),
        alert("LimitNear", machine="pump"),
        alert("LimitNear", machine="fan"),
        alert("SourceProblem", source="hall"),
        alert("FallingBehind", "two"),
    ]
    assert {each["alertname"] for each in heard + held} <= {rule["alert"] for rule in RULES}
    with alertmanager(tmp_path, start_hook()) as client:

        def listed(**filters):
            alerts = client.get("/api/v2/alerts", params=filters).json()
            return {frozenset(each["labels"].items()) for each in alerts}

        client.post("/api/v2/alerts", json=[{"labels": a} for a in heard + held]).raise_for_status()
        wait_until(lambda: len(listed(active=False)) >= len(held))
        assert listed(inhibited=False) == {frozenset(each.items()) for each in heard}
