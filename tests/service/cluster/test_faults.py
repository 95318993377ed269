"""Three servers, three workers, and a load that goes on through each fault."""

import signal
from contextlib import ExitStack

import pytest

from tests.clusters import (
    Publisher,
    Worker,
    leader_of,
    start_together,
    three_servers,
    wait_for_even_shares,
)
from tests.commands import MILLWATCH
from tests.daemons import Daemon, Plant, interleaved
from tests.receivers import Hook
from tests.servers import LOSSLESS, Mosquitto, wait_until

MACHINES, ROWS = 12, 120


class Rig:
    def __init__(self, folder, stack):
        self.plant = Plant(folder)
        self.servers = [stack.enter_context(server) for server in three_servers(folder)]
        self.hook = stack.enter_context(Hook())
        notify = f'[[notify]]\ntype = "webhook"\nurl = "{self.hook.url}"'
        keys = {"profile": self.plant.profile}
        self.workers = [
            stack.enter_context(Worker(folder / f"worker-{number}", self.servers, notify, **keys))
            for number in range(3)
        ]
        self.broker = stack.enter_context(Mosquitto(folder / "mosquitto", *LOSSLESS))
        self.single = stack.enter_context(Daemon(folder / "single", self.broker, **keys)).start()
        start_together(*self.workers, program=MILLWATCH)  # each with a hash seed of its own

    def begin(self, prefix):
        """Start a load, and return a third of the way through it. Faults fall all along it."""
        wait_for_even_shares(*self.workers)
        self.names = [f"{prefix}-{number}" for number in range(MACHINES)]
        streams = (self.plant.messages(name, ROWS, 20 + 7 * n) for n, name in enumerate(self.names))
        self.messages = interleaved(*streams)
        self.publisher = Publisher(self.servers, self.messages, rate=200, prefix=prefix)
        self.publisher.limit = len(self.messages) * 3 // 4
        self.publisher.start()
        wait_until(lambda: self.publisher.stored > len(self.messages) // 3, 120)
        self.workers[0].wait_for(lambda: self.workers[0].machine(self.names[0]).get("readings"))

    def finish(self):
        """Send the rest, and require what a single daemon makes of the same messages."""
        self.publisher.limit = len(self.messages)
        wait_until(lambda: self.publisher.stored == len(self.messages), 200)
        self.broker.publish(self.messages)
        for daemon in (self.single, *self.workers):
            daemon.wait_for(lambda d=daemon: d.answers("/readyz") and d.answers("/api/v1/checks"))
            daemon.wait_for_readings(dict.fromkeys(self.names, 3 * ROWS))
        checks = self.essentials(self.single)
        assert {machine for _, machine, *_ in checks} == set(self.names)
        odds = [self.single.machine(name)["probability"] for name in self.names]
        for worker in self.workers:
            assert self.essentials(worker) == checks
            assert [worker.machine(name)["probability"] for name in self.names] == odds
            assert "Traceback" not in worker.log
        ids = {check_id for check_id, *_ in checks}
        wait_until(lambda: ids <= {notice["check"]["id"] for notice in self.hook.taken}, 120)
        wait_for_even_shares(*self.workers)
        for name in self.names:
            counts = [w.metric("millwatch_readings_total", machine=name) for w in self.workers]
            assert sorted(counts) == [0, 0, 3 * ROWS]

    def essentials(self, daemon):
        keys = "id", "machine", "time", "onset", "probability", "signals"
        return [[c[key] for key in keys] for c in daemon.checks() if c["machine"] in self.names]

    def eldest_first(self):
        return sorted(self.workers, key=lambda worker: worker.identity)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ExitStack() as stack:
        yield Rig(tmp_path_factory.mktemp("cluster"), stack)


def test_a_killed_worker_is_replaced_and_nothing_changes(rig):
    rig.begin("killed")
    victim, *others = rig.eldest_first()
    victim.kill()
    wait_for_even_shares(*others)
    victim.start()
    rig.finish()


def test_a_worker_that_stalls_past_its_lease_does_no_harm(rig):
    rig.begin("frozen")
    victim, *others = rig.eldest_first()
    victim.process.send_signal(signal.SIGSTOP)
    try:
        wait_for_even_shares(*others)
        checks = others[0].wait_for(lambda: rig.essentials(others[0]))
        others[0].post(f"/api/v1/checks/{checks[0][0]}/acknowledge").raise_for_status()
    finally:
        victim.process.send_signal(signal.SIGCONT)
    rig.finish()
    assert "has been taken over by another worker" in victim.log
    assert victim.get(f"/api/v1/checks/{checks[0][0]}")["state"] == "acknowledged"


@pytest.mark.parametrize("stream", ["inbox", "state"])
def test_the_loss_of_a_streams_leader_loses_nothing_that_it_acknowledged(rig, stream):
    victim = leader_of(rig.servers, stream)
    rig.begin(stream)
    victim.stop()
    try:
        rig.finish()
    finally:
        victim.start()
