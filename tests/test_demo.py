"""The demonstration shows what it says that it does, and leaves nothing behind."""

import signal
import socket
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from millwatch.service.demo.mill import LIMIT
from millwatch.service.demo.scenario import LIVE, OTHERS_FAIL, TABLES, WEAR_BEGINS, Scenario
from tests.commands import millwatch
from tests.daemons import START, TOPIC
from tests.forks import Fork
from tests.servers import free_port, is_running, wait_until
from tests.service.fleet.bench import Bench


def vibration(rows):
    return [row.values[row.signals.index("vibration")] for row in rows if row.machine == "mill-1"]


@pytest.mark.parametrize("seed", [1, 2])
def test_the_mills_wear_is_found_long_before_its_vibration_is_unusual(tmp_path, seed):
    bench, scenario = Bench(tmp_path, TABLES), Scenario(START, seed)
    rows = list(scenario.rows(OTHERS_FAIL + 30))
    for row in rows:
        body = {"time": row.time, **dict(zip(row.signals, row.values, strict=True))}
        if row.machine in ("mill-1", "pump-1"):
            bench.send([(TOPIC.format(machine=row.machine), body)], commit=False)
    bench.teach()
    pump, mill = (record.check for record in bench.checks)

    assert (pump.machine, mill.machine) == ("pump-1", "mill-1")
    assert pump.time > START + OTHERS_FAIL
    assert START + WEAR_BEGINS < mill.time < START + LIVE
    raw = vibration([*rows, *scenario.rows(3000)])
    healthy, worn = raw[:WEAR_BEGINS], raw[WEAR_BEGINS:]
    unusual = next(age for age, value in enumerate(worn) if value > max(healthy))
    assert unusual > 3 * (mill.time - START - WEAR_BEGINS)
    assert max(worn) > LIMIT > worn[-1]  # left alone, it reaches its limit and is then replaced


@contextmanager
def demo_running(folder):
    address, log = f"127.0.0.1:{free_port()}", folder / "log"
    (folder / "tmp").mkdir()
    log.touch()
    demo = Fork(["demo", "--listen", address], log, log, {"TMPDIR": str(folder / "tmp")})

    def ready():
        assert demo.poll() is None, log.read_text()
        with suppress(httpx.HTTPError):
            return api.get("/readyz").is_success

    try:
        with httpx.Client(base_url=f"http://{address}", timeout=60, trust_env=False) as api:
            wait_until(ready, timeout=240)
            family = psutil.Process(demo.pid).children(recursive=True)
            assert any("nats-server" in process.name() for process in family)
            yield demo, api, family
    finally:
        demo.terminate()
        demo.wait(60)


def test_a_verdict_repairs_the_mill_and_ctrl_c_leaves_nothing_behind(tmp_path, open_page):
    with demo_running(tmp_path) as (demo, api, family):
        page = open_page(str(api.base_url))
        expect(page.get_by_text("1 machine needs a check")).to_be_visible()
        page.get_by_role("link", name="mill-1").click()
        for words in ("is expected at this load", "Green is where it stayed before"):
            expect(page.get_by_text(words).first).to_be_visible()
        page.get_by_role("button", name="Found a fault").click()
        wait_until(lambda: "mill-1 is repaired" in (tmp_path / "log").read_text())
        assert f"Open {api.base_url}" in (tmp_path / "log").read_text()
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    assert not any(map(is_running, family))
    assert not list((tmp_path / "tmp").iterdir())


def test_a_demo_that_is_killed_takes_its_servers_with_it(tmp_path):
    with demo_running(tmp_path) as (demo, _, family):
        demo.kill()
        wait_until(lambda: not any(map(is_running, family)))


def test_the_demo_names_an_address_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "--listen" in millwatch("demo", "--listen", address, expect=2).stderr
