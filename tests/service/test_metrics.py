import asyncio
import math
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from millwatch.service.outputs.metrics import scrape
from millwatch.service.process.version import VERSION
from millwatch.service.schema.machines import Performance, SignalView
from tests.commands import ROOT
from tests.servers import debian_program
from tests.service.outputs.web.still import MARKUP, PRESSURE, WATCHED, StillFleet, check_of

GOLDEN = Path(__file__).with_name("scrape.prom")
LEARNING = replace(
    WATCHED,
    name="fan-1",
    status="learning",
    source="yard",
    probability=0.0,
    log_odds=None,
    threshold=None,
    learning_progress=0.25,
    outcomes={},
    closed_as={},
    performance=Performance(None, None, None, 0.0, 0, None),
    signals=[SignalView("speed", 1470.0, None, None, None, None, None, None)],
)
CHECKED = replace(
    WATCHED,
    name=MARKUP,
    check_id="c1",
    acknowledged=True,
    silent=True,
    severity="warning",
    size=8.5,
    area="hall",
    corrected={"nothing": 1},
    coverage=0.5,
    skew=8.0,
    signals=[PRESSURE, replace(PRESSURE, name="stopped", fresh=False)],
)
FLEET = StillFleet((WATCHED, LEARNING, CHECKED), (check_of(MARKUP),))


async def whole(fleet, signals):
    return b"".join([part async for part in scrape(fleet, signals=signals)]).decode()


def text_of(fleet, signals=True):
    return asyncio.run(whole(fleet, signals))


def samples_of(fleet, **options):
    families = text_string_to_metric_families(text_of(fleet, **options))
    return [sample for family in families for sample in family.samples]


def test_a_whole_scrape_is_the_golden_one():
    lines = text_of(FLEET).replace(f'version="{VERSION}"', 'version="X"').splitlines()
    assert [line for line in lines if "millwatch_" in line] == GOLDEN.read_text().splitlines()


def test_promtool_finds_nothing_to_say():
    extreme = replace(WATCHED, name="a\\b\n", log_odds=1e9)
    endless = replace(WATCHED, name="c", signals=[replace(PRESSURE, value=math.nan, band=math.inf)])
    fleet = replace(FLEET, views=(*FLEET.views, extreme, endless))
    command = [debian_program("promtool", "prometheus"), "check", "metrics"]
    done = subprocess.run(command, input=text_of(fleet), capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


@pytest.mark.parametrize("name", [MARKUP, 'a"} 1\nforged{b="', "back\\n\\", "línea/3 泵 🏭"])
def test_a_name_stays_text_in_a_label(name):
    machine = replace(WATCHED, name=name, source=name, signals=[replace(PRESSURE, name=name)])
    samples = samples_of(StillFleet((replace(machine, check_id="c1"),), (check_of(name),)))
    labels = {sample.name: sample.labels for sample in samples}
    assert labels["millwatch_signal_value"] == {"machine": name, "signal": name}
    assert labels["millwatch_machine_info"] == {"machine": name, "source": name}
    assert labels["millwatch_check_info"]["sentence"].startswith(f"{name}: pressure rose")


def test_odds_are_exported_as_odds():
    machine = replace(WATCHED, log_odds=math.log(0.002), threshold=math.log(0.015))
    values = {sample.name: sample.value for sample in samples_of(StillFleet((machine,)))}
    assert values["millwatch_failure_odds"] == pytest.approx(0.002)
    assert values["millwatch_threshold_odds"] == pytest.approx(0.015)


def test_the_series_for_signals_can_be_switched_off():
    names = {sample.name for sample in samples_of(FLEET, signals=False)}
    assert "millwatch_check_open" in names
    assert not [name for name in names if name.startswith("millwatch_signal")]


def test_the_daemon_still_reports_on_itself_when_the_fleet_cannot_be_read():
    names = {sample.name for sample in samples_of(StillFleet(available=False))}
    assert "millwatch_source_up" in names
    assert "millwatch_check_open" not in names


def test_a_large_scrape_has_every_series_and_gives_intake_its_turns():
    fleet = StillFleet(tuple(replace(WATCHED, name=f"m{n}") for n in range(4100)))

    async def count_turns():
        scraping, turns = asyncio.create_task(whole(fleet, True)), 0
        while not scraping.done():
            turns += 1
            await asyncio.sleep(0)
        return turns, scraping.result()

    turns, text = asyncio.run(count_turns())
    assert len(set(re.findall(r"^millwatch_signal_value.*", text, re.MULTILINE))) == 4100
    assert text.count("\n") / turns < 5000


def test_the_manual_lists_exactly_the_metrics_that_exist():
    exported = set(re.findall(r"^# TYPE millwatch_(\w+)", text_of(FLEET), re.MULTILINE))
    manual = (ROOT / "docs/reference/metrics.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `millwatch_(\w+)", manual, re.MULTILINE)) == exported
