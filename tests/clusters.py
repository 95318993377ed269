"""Real NATS servers on loopback, and workers on them.

def test_something(nats, start_worker, plant):
    worker = start_worker(nats, profile=plant.profile)
    nats.publish(plant.messages("pump-7", 200))
"""

import asyncio
import json
import os
import re
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import nats as nats_py
import pytest

from millwatch.service.transports.broker import find_server
from millwatch.service.transports.nats.subjects import subject_of
from tests.daemons import TOPIC, Daemon
from tests.servers import Server, free_port, is_listening, wait_until


def finish(coroutine):
    """On a thread, since a browser may be running a loop on this one."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


class Nats(Server):
    """A plain server with JetStream and MQTT, and then `settings`. `port` is that of MQTT.

    Set NATS_SERVER to try another version.
    """

    def __init__(self, folder, **settings):
        super().__init__()
        self.folder, self.process, self.client_port = folder, None, free_port()
        self.nats_url = f"nats://127.0.0.1:{self.client_port}"
        self.settings = {
            "server_name": folder.name,
            "listen": f"127.0.0.1:{self.client_port}",
            "jetstream": {"store_dir": str(folder)},
            "mqtt": {"listen": f"127.0.0.1:{self.port}"},
            **settings,
        }

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        config = self.folder / "nats.json"
        config.write_text(json.dumps({k: v for k, v in self.settings.items() if v}, indent=1))
        with (self.folder / "log").open("a") as log:
            command = [os.environ.get("NATS_SERVER") or find_server(), "--config", config]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or is_listening(self.client_port))
        assert self.process.poll() is None, (self.folder / "log").read_text()

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def api(self, request, **body):
        async def ask():
            async with await nats_py.connect(self.nats_url) as client:
                payload = json.dumps(body).encode() if body else b""
                return json.loads((await client.request(f"$JS.API.{request}", payload, 10)).data)

        return finish(ask())


def three_servers(folder):
    routes = [f"127.0.0.1:{free_port()}" for _ in range(3)]
    cluster = {"name": "test", "routes": [f"nats://{route}" for route in routes]}
    return [
        Nats(folder / f"server-{number}", cluster={**cluster, "listen": route})
        for number, route in enumerate(routes)
    ]


def leader_of(servers, stream):
    """The server that leads one of the cluster's streams, once all replicas are current."""

    def leader():
        with suppress(nats_py.errors.Error):
            info = servers[0].api(f"STREAM.INFO.millwatch_{stream}").get("cluster", {})
            current = [replica["current"] for replica in info.get("replicas", [])] == [True, True]
            return current and info.get("leader")

    name = wait_until(leader, 120)
    return next(server for server in servers if server.folder.name == name)


class Publisher(threading.Thread):
    """Sends in order, each message until the stream acknowledges it. `stored` counts those.

    It stops short of message number `limit` until that is raised.
    """

    def __init__(self, servers, messages, rate, prefix=""):
        super().__init__(daemon=True)
        self.urls, self.messages, self.rate = [s.nats_url for s in servers], messages, rate
        self.stored, self.limit, self.prefix = 0, len(messages), prefix

    def run(self):
        asyncio.run(self._send())

    async def _send(self):
        async def ignore(_):
            pass

        options = {"error_cb": ignore, "reconnect_time_wait": 0.1, "max_reconnect_attempts": -1}
        client = await nats_py.connect(self.urls, **options)
        for number, (topic, payload) in enumerate(self.messages):
            while number >= self.limit:
                await asyncio.sleep(0.02)
            body, once = json.dumps(payload).encode(), {"Nats-Msg-Id": f"{self.prefix}{number}"}
            while self.stored == number:
                with suppress(nats_py.errors.Error):
                    await client.jetstream().publish(subject_of(topic), body, 1, headers=once)
                    self.stored += 1
                await asyncio.sleep(1 / self.rate if self.stored > number else 0.1)
        await client.close()


class Worker(Daemon):
    """`cluster` and `source` add lines to those tables. With `source=None` it has no source."""

    def __init__(self, folder, servers, tables="", *, cluster="", **keys):
        servers = servers if isinstance(servers, list) else [servers]
        url = "" if "url" in cluster else f"url = {json.dumps([s.nats_url for s in servers])}"
        self.cluster = f"[cluster]\n{url}\n{cluster}"
        super().__init__(folder, None, tables, **keys)

    def configure(self, tables="", *, source="", **keys):
        topic = "" if "topic" in (source or "") else f'topic = "{TOPIC}"'
        own = "" if source is None else f"[[source]]\n{topic}\n{source}"
        super().configure("\n".join([self.cluster, own, tables]), **keys)

    def machine(self, name):
        """During a takeover that outlasts the worker's patience, it is not known."""
        try:
            return super().machine(name)
        except httpx.HTTPStatusError as error:
            assert error.response.status_code == 503
            return {}

    @property
    def identity(self):
        """They sort by age. The eldest reads the inbox and notifies, besides its partitions."""
        return re.findall(r"worker (\w+) is serving", self.log)[-1]

    @property
    def owned(self):
        return self.metric("millwatch_cluster_partitions_owned")

    @property
    def readiness(self):
        return self.http.get("/readyz").text


def start_together(*workers, program=None):
    """Returns once they have even shares."""
    for worker in workers:
        worker.launch(program)
    for worker in workers:
        worker.wait_for(lambda w=worker: w.answers("/readyz"), timeout=240)
    wait_for_even_shares(*workers)
    return workers


def wait_for_even_shares(*workers):
    def even():
        shares = [worker.owned for worker in workers]
        total = workers[0].metric("millwatch_cluster_partitions")
        return sum(shares) == total and max(shares) - min(shares) <= 1

    workers[0].wait_for(even)


@pytest.fixture
def start_nats(tmp_path_factory):
    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(Nats(tmp_path_factory.mktemp("nats"), **keys))


@pytest.fixture
def nats(start_nats):
    return start_nats()


@pytest.fixture
def make_worker(tmp_path_factory):
    """`Worker`'s arguments but the folder. It is not started, and is killed after the test."""
    with ExitStack() as stack:
        yield lambda *arguments, **keys: stack.enter_context(
            Worker(tmp_path_factory.mktemp("worker"), *arguments, **keys)
        )


@pytest.fixture
def start_worker(make_worker):
    return lambda *arguments, **keys: make_worker(*arguments, **keys).start()
