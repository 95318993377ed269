"""A real daemon in a process of its own, and plants to feed it.

def test_something(start_daemon, mosquitto, plant):
    daemon = start_daemon(mosquitto, profile=plant.profile)
    mosquitto.publish(plant.messages("pump-7", 200, fault_at=100))
    daemon.wait_for_readings({"pump-7": 200 * len(plant.signals)})
    [check] = daemon.checks()
"""

import json
import os
import subprocess
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote
from zlib import crc32

import httpx
import numpy as np
import pytest

from millwatch.detectors.readings import Block
from millwatch.offline.text.units import iso_time
from tests.commands import MILLWATCH
from tests.forks import Fork
from tests.servers import free_port, wait_until

TOPIC = "plant/{machine}/data"
START = 1_767_225_600.0  # 2026-01-01


class Daemon:
    """`keys` go at the top of the configuration, and `tables` (TOML text) at its end.

    With a `broker` it has one source, to which `source` adds lines. With neither a broker nor a
    source in `tables`, it runs the embedded broker on `broker_port`.
    """

    program = MILLWATCH  # as the benchmarks need it; under pytest it is forks.MAIN

    def __init__(self, folder, broker=None, tables="", *, source="", env=None, **keys):
        self.folder, self.broker, self.env, self.process = Path(folder), broker, env or {}, None
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port, self.broker_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.config, self.state_dir = self.folder / "millwatch.toml", self.folder / "state"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False, verify=False)
        self.configure(tables, source=source, **keys)

    def configure(self, tables="", *, source="", **keys):
        keys = {"listen": f"127.0.0.1:{self.port}", "state_dir": "state", **keys}
        self.state_dir = self.folder / keys["state_dir"]
        lines = [f"{key} = {json.dumps(value, default=str)}" for key, value in keys.items()]
        if self.broker:
            lines += ["[[source]]", f'url = "{self.broker.url}"', source]
            lines += [] if "topic" in source else [f'topic = "{TOPIC}"']
        elif not any(table in tables for table in ("[[source]]", "[broker]", "[cluster]")):
            lines += ["[broker]", f'listen = "127.0.0.1:{self.broker_port}"']
        self.config.write_text("\n".join([*lines, tables, ""]), "utf-8")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.http.close()

    @property
    def log(self):
        """Of every run so far."""
        return (self.folder / "log").read_text("utf-8")

    def start(self, ready=True, program=None, cwd=None):
        """Returns once it is ready, or with `ready=False` once it answers at all."""
        self.launch(program, cwd)
        self.wait_for(lambda: self.answers("/readyz" if ready else "/healthz"), timeout=240)
        return self

    def launch(self, program=None, cwd=None):
        """`program` names a function to call in a fork, or is a list: a command to start anew."""
        program = program or self.program
        words, log = ["run", "--config", self.config], self.folder / "log"
        with log.open("a") as file:
            if isinstance(program, str):
                self.process = Fork(words, log, log, self.env, cwd, program)
            else:
                options = {"env": {**os.environ, **self.env}, "stdout": file, "stderr": file}
                self.process = subprocess.Popen([*program, *words], cwd=cwd, **options)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(120) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def answers(self, path):
        try:
            return self.http.get(path).status_code == 200
        except httpx.TransportError:
            return False

    def get(self, path, **params):
        return self.http.get(path, params=params).raise_for_status().json()

    def post(self, path, body=None):
        return self.http.post(path, json=body)

    def machine(self, name):
        """Its document, or an empty one if it is not known."""
        answer = self.http.get(f"/api/v1/machines/{quote(name, safe='')}")
        return {} if answer.status_code == 404 else answer.raise_for_status().json()

    def checks(self):
        """All of them, newest first."""
        checks = []
        while page := self.get("/api/v1/checks", page=len(checks) // 100 + 1):
            checks += page
            if len(page) < 100:
                break
        return checks

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        from prometheus_client.parser import text_string_to_metric_families

        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def wait_for(self, condition, timeout=120):
        def holds():
            assert self.process.poll() is None, f"the daemon has exited:\n{self.log}"
            return condition()

        try:
            return wait_until(holds, timeout)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.log[-3000:]}") from None

    def wait_for_readings(self, counts):
        """Until each machine has at least its count, and then require exactly that."""
        for name, count in counts.items():
            self.wait_for(lambda n=name, c=count: self.machine(n).get("readings", 0) >= c)
        assert {name: self.machine(name)["readings"] for name in counts} == counts


class Plant:
    """Machines that are all alike, with a row a second. A fault raises `pressure`."""

    def __init__(self, folder, signals=("flow", "pressure", "temperature")):
        self.folder, self.signals = Path(folder), signals

    def block(self, machine, rows, fault_at=None, start=START):
        """The same name gives the same noise, so a longer block begins with a shorter one."""
        noise = np.random.default_rng(crc32(machine.encode())).normal(
            size=(rows, len(self.signals))
        )
        values = 10.0 * np.arange(1, len(self.signals) + 1) + 0.1 * noise
        if fault_at is not None:
            values[fault_at:, 1] += 0.8
        return Block(machine, self.signals, start + np.arange(rows, dtype=float), values.round(4))

    def messages(self, machine, rows, fault_at=None, start=START):
        block, topic = self.block(machine, rows, fault_at, start), TOPIC.format(machine=machine)
        return [
            (topic, {"time": iso_time(time), **dict(zip(self.signals, values, strict=True))})
            for time, values in zip(block.times.tolist(), block.values.tolist(), strict=True)
        ]

    @property
    def profile(self):
        """A profile file that serves any of its machines."""
        from millwatch.offline.profiles.file import save_profiles

        path = self.folder / "profile.json"
        if not path.exists():
            save_profiles(path, {"*": self.tuned()})
        return path

    def tuned(self):
        from millwatch.detectors.events import Ready
        from millwatch.offline.tuning import TuneOptions, teach

        return teach([self.block("history", 5000)], Ready((), True), TuneOptions())


def interleaved(*streams):
    """Several machines' messages, taking turns."""
    return [message for turn in zip(*streams, strict=True) for message in turn]


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    return Plant(tmp_path_factory.mktemp("plant"))


@pytest.fixture
def make_daemon(tmp_path_factory):
    """`Daemon`'s arguments but the folder. It is not started, and is killed after the test."""
    with ExitStack() as stack:
        yield lambda *arguments, **keys: stack.enter_context(
            Daemon(tmp_path_factory.mktemp("daemon"), *arguments, **keys)
        )


@pytest.fixture
def start_daemon(make_daemon):
    return lambda *arguments, **keys: make_daemon(*arguments, **keys).start()
