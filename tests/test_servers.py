"""A real daemon, and a cluster, on sources that have no broker."""

import signal
import socket
import time

from tests.commands import json_lines, millwatch
from tests.devices import Modbus, shared_opcua
from tests.service.transports.servers.reading import source

FLOW = 'machine = "fan"\nevery = "50ms"\nregisters = { flow = { address = 10, type = "float32" } }'
UNITS = {1: {"holding": {10: [0x42EC, 0x6666]}}}  # 118.2


def test_a_fault_is_found_over_opc_ua_while_another_source_hangs(make_daemon, plant, tmp_path):
    block = plant.block("pump-7", 130, fault_at=100)
    paths = [f"Plant/pump-7/{name}" for name in plant.signals]
    rows = [dict(zip(paths, row, strict=True)) for row in block.values.tolist()]
    plc, start = shared_opcua(), time.time()
    with Modbus(UNITS) as drive, socket.create_server(("127.0.0.1", 0)) as mute:
        plc.set(rows[0], start)
        hung = f"opc.tcp://127.0.0.1:{mute.getsockname()[1]}"
        watched = source(plc, 'nodes = "Plant/{machine}/{signal}"\nevery = "1s"')
        daemon = make_daemon(None, watched + source(hung, 'timeout = "1s"'), profile=plant.profile)
        daemon.start(ready=False)
        daemon.wait_for(lambda: daemon.metric("millwatch_source_up", source=plc.url))
        for tick, row in enumerate(rows[1:], start=1):
            plc.set(row, start + 600 + tick)  # past any time at which the first has been held
        [check] = daemon.wait_for(daemon.checks)
        assert (check["machine"], check["signals"][0]["name"]) == ("pump-7", "pressure")
        daemon.wait_for(lambda: daemon.metric("millwatch_source_problem", reason="silent"))
        assert not daemon.answers("/readyz")

        daemon.configure(watched + source(drive, FLOW), profile=plant.profile)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for(lambda: daemon.answers("/readyz") and daemon.machine("fan"))
        assert daemon.log.count(f"reading {plc.url}") == 1

        millwatch("record", tmp_path / "saved.csv", "--config", daemon.config, "--count", 20)
        saved = json_lines("preview", tmp_path / "saved.csv")
        assert {(r["signal"], r["value"]) for r in saved if r["machine"] == "fan"} == {
            ("flow", 118.2)
        }
        drive.stop()
        daemon.wait_for(lambda: daemon.metric("millwatch_source_problem", reason="unreachable"))
        daemon.stop()


def test_in_a_cluster_a_bridge_polls(nats, start_worker):
    with Modbus(UNITS) as drive:
        worker = start_worker(nats, source(drive, FLOW), source=None, cluster="partitions = 1")
        worker.wait_for(lambda: worker.machine("fan").get("readings", 0) > 3)
        assert worker.metric("millwatch_source_up", source=drive.url) == 1
