"""Whatever goes wrong around the daemon, its counts and checks are those of an undisturbed run."""

import random
import shutil
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from tests import sabotage
from tests.commands import millwatch
from tests.daemons import Daemon, interleaved
from tests.floods import flood, packets
from tests.servers import Embedded, Relay
from tests.test_daemon import essence

ROWS = 1800  # past a self-taught machine's second fit
FAULTS = {"given-1": 200, "given-2": 1500, "given-3": None}
FAULTS |= {"taught-1": 330, "taught-2": 1300, "taught-3": 1700, "taught-4": None}
COUNTS = dict.fromkeys(FAULTS, 3 * ROWS)


class Trial:
    """A stream, and what an undisturbed daemon makes of it."""

    def __init__(self, plant, folder):
        self.tables = f'[[machine]]\nmatch = "given-*"\nprofile = "{plant.profile.as_posix()}"'
        streams = (plant.messages(name, ROWS, at) for name, at in FAULTS.items())
        self.packets = packets(interleaved(*streams))
        with Embedded(folder / "broker") as broker, Daemon(folder, broker, self.tables) as daemon:
            daemon.start()
            flood(broker.port, self.packets)
            daemon.wait_for_readings(COUNTS)
            self.outcome = self.outcome_of(daemon)
        assert {name for name, at in FAULTS.items() if at} <= {c[1] for c in self.outcome[0]}

    def parts(self, count):
        size = -(-len(self.packets) // count)
        return [self.packets[start : start + size] for start in range(0, len(self.packets), size)]

    def outcome_of(self, daemon):
        machines = [daemon.machine(name) for name in FAULTS]
        with closing(sqlite3.connect(daemon.state_dir / "millwatch.db")) as state:
            notices = sorted(state.execute("SELECT kind, machine FROM outbox"))
        return essence(daemon.checks()), [m["probability"] for m in machines], notices

    def require_the_same(self, daemon):
        daemon.wait_for_readings(COUNTS)
        assert self.outcome_of(daemon) == self.outcome


@pytest.fixture(scope="module")
def trial(plant, tmp_path_factory):
    return Trial(plant, tmp_path_factory.mktemp("undisturbed"))


@pytest.fixture
def sabotaged(make_daemon, tmp_path):
    """Starts a daemon whose faults are switched on by files in `tmp_path`."""
    env = {"SABOTAGE": str(tmp_path)}
    return lambda *given, **keys: make_daemon(*given, env=env, **keys).start(True, sabotage.PROGRAM)


def total_readings(daemon):
    return sum(machine["readings"] for machine in daemon.get("/api/v1/machines"))


def while_under_load(daemon, port, part, disturb, after=1):
    """Call `disturb` once the daemon has taken `after` readings of `part`, as the rest arrives."""
    before = total_readings(daemon)
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(flood, port, part, rate=4000)
        daemon.wait_for(lambda: total_readings(daemon) >= before + after)
        disturb()
        sending.result()


def test_kill_9_at_any_moment_loses_and_repeats_nothing(trial, sabotaged, mosquitto, tmp_path):
    daemon, dice = sabotaged(mosquitto, trial.tables), random.Random(7)

    def die(moment):
        shown = total_readings(daemon)
        if moment:
            (tmp_path / moment).touch()
            assert daemon.process.wait(120) == -signal.SIGKILL
        daemon.kill()
        daemon.start(True, sabotage.PROGRAM)
        assert total_readings(daemon) >= shown

    moments = (None, "die-in-commit", "die-after", None, None)
    for part, moment in zip(trial.parts(5), moments, strict=True):
        after = dice.randrange(1, 2 * len(part))
        while_under_load(daemon, mosquitto.port, part, lambda m=moment: die(m), after)
    trial.require_the_same(daemon)


def test_kill_9_with_the_embedded_broker_loses_nothing(trial, start_daemon):
    daemon = start_daemon(None, trial.tables)
    for part in trial.parts(2):
        flood(daemon.broker_port, part)
        daemon.kill()
        daemon.start()
    trial.require_the_same(daemon)


def test_a_broker_that_restarts_drops_or_hangs_loses_nothing(trial, start_daemon, mosquitto):
    with Relay(mosquitto.port) as relay:
        daemon = start_daemon(relay, trial.tables, source='keepalive = "2s"')
        dropped, hung, restarted = trial.parts(3)
        while_under_load(daemon, mosquitto.port, dropped, relay.cut)
        while_under_load(daemon, mosquitto.port, hung, relay.freeze)
        flood(mosquitto.port, restarted)
        mosquitto.restart()
        trial.require_the_same(daemon)
    assert "has not answered" in daemon.log


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs Linux, to limit file sizes")
def test_a_full_or_read_only_disk_is_named_and_waited_out(trial, sabotaged, mosquitto, tmp_path):
    daemon = sabotaged(mosquitto, trial.tables)
    process, flag = psutil.Process(daemon.process.pid), tmp_path / "read-only"
    usual = process.rlimit(psutil.RLIMIT_FSIZE)

    def fill():
        process.rlimit(psutil.RLIMIT_FSIZE, (1, usual[1]))

    def refuses(part, cause):
        flood(mosquitto.port, part)
        daemon.wait_for(lambda: cause in daemon.http.get("/readyz").text)
        assert daemon.http.get("/readyz").status_code == 503
        assert daemon.answers("/healthz")
        assert daemon.post("/api/v1/machines/given-1/pause").status_code == 503

    sound, full, read_only, killed = trial.parts(4)
    flood(mosquitto.port, sound)
    daemon.wait_for(lambda: total_readings(daemon) == 3 * len(sound))
    fill()
    refuses(full, "the disk is full")
    assert total_readings(daemon) == 3 * len(sound)
    process.rlimit(psutil.RLIMIT_FSIZE, usual)
    daemon.wait_for(lambda: daemon.answers("/readyz"))
    flag.touch()
    refuses(read_only, "read-only")
    flag.unlink()
    daemon.wait_for(lambda: daemon.answers("/readyz"))
    # Had it acknowledged anything while the disk was full, this would lose it.
    fill()
    refuses(killed, "the disk is full")
    daemon.kill()
    trial.require_the_same(daemon.start())


def test_a_burst_waits_in_the_broker_and_not_in_memory(start_daemon, mosquitto, plant):
    daemon, rows = start_daemon(mosquitto, profile=plant.profile), 40_000
    padded = ((t, body | {"id": "x" * 2000}) for t, body in plant.messages("pump-1", rows))
    first, *burst = packets(padded)  # 80 MB
    flood(mosquitto.port, [first])
    daemon.wait_for_readings({"pump-1": 3})
    process = psutil.Process(daemon.process.pid)
    before, sizes = process.memory_info().rss, []
    process.suspend()
    flood(mosquitto.port, burst)
    process.resume()

    def caught_up():
        sizes.append(process.memory_info().rss)
        assert daemon.get("/api/v1/daemon")["queue_depth"] < rows / 10
        return daemon.machine("pump-1")["readings"] == 3 * rows

    daemon.wait_for(caught_up)
    assert max(sizes) - before < 40e6


def test_a_message_that_makes_the_code_raise_is_set_aside(sabotaged, embedded, plant):
    daemon = sabotaged(embedded, profile=plant.profile)
    messages = plant.messages("pump-1", 200, fault_at=150)
    topic, body = messages[100]
    messages[100:101] = [(topic, b"poison"), (topic, body | {"flow": 666})]
    embedded.publish(messages)
    daemon.wait_for_readings({"pump-1": 597})
    assert daemon.metric("millwatch_skipped_total", reason="set_aside") == 2
    daemon.kill()
    daemon.start(True, sabotage.PROGRAM).wait_for_readings({"pump-1": 597})
    assert len(daemon.checks()) == 1
    with closing(sqlite3.connect(daemon.state_dir / "millwatch.db")) as state:
        first, second = state.execute("SELECT payload, error FROM set_aside")
    assert first == (b"poison", "KeyError('poison')") and b"666" in second[0]


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs SIGHUP")
def test_a_fault_in_any_chore_is_logged_and_the_daemon_goes_on(
    sabotaged, embedded, plant, tmp_path
):
    daemon, messages = sabotaged(embedded), plant.messages("pump", 800)
    for name in sabotage.BREAKABLE:
        (tmp_path / f"break-{name}").touch()
    embedded.publish(messages[:400])
    daemon.wait_for_readings({"pump": 1200})
    daemon.configure(source='topic = "mill/{machine}/data"')
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for(lambda: all(f"broken {name}" in daemon.log for name in sabotage.BREAKABLE))
    daemon.wait_for(lambda: daemon.log.count("subscribed to plant/+/data") == 2)
    assert daemon.metric("millwatch_last_reload_successful") == 0
    embedded.publish(messages[400:])
    daemon.wait_for_readings({"pump": 2400})
    daemon.wait_for(lambda: daemon.machine("pump")["status"] == "watching")
    daemon.stop()


def test_a_jump_of_the_hosts_clock_raises_no_check(sabotaged, embedded, plant, tmp_path):
    tables = '[[machine]]\nsilence = "1h"'
    daemon = sabotaged(embedded, tables, profile=plant.profile, retention="1h")
    untimed = [(t, {s: body[s] for s in plant.signals}) for t, body in plant.messages("bare", 160)]
    embedded.publish(plant.messages("faulty", 50, fault_at=30))
    daemon.wait_for_readings({"faulty": 150})
    [check] = daemon.checks()
    daemon.post(f"/api/v1/checks/{check['id']}/verdict", {"found": "fault"}).raise_for_status()
    offset = 0
    for row, message in enumerate(untimed):
        # The clock gains a second for each row, which is too little to be taken for a jump.
        offset += {40: 400 * 86400, 80: -800 * 86400, 120: 3600}.get(row, 1)
        (tmp_path / "draft").write_text(str(offset))
        (tmp_path / "draft").replace(tmp_path / "clock")
        flood(embedded.port, packets([message]))
        daemon.wait_for_readings({"bare": 3 * (row + 1)})
    assert [c["id"] for c in daemon.checks()] == [check["id"]]
    assert not daemon.machine("faulty")["silent"]
    assert "clock jumped" in daemon.log


def test_a_backup_taken_under_load_can_be_restored(trial, start_daemon, mosquitto, tmp_path):
    daemon, copy = start_daemon(mosquitto, trial.tables), tmp_path / "monday.db"
    first, second = trial.parts(2)
    while_under_load(
        daemon, mosquitto.port, first, lambda: millwatch("backup", "--config", daemon.config, copy)
    )
    daemon.stop()
    # A new session, since the whole stream is sent again to make up what the backup lacks.
    daemon.configure(trial.tables, source='client_id = "restored"')
    shutil.rmtree(daemon.state_dir)
    daemon.state_dir.mkdir()
    shutil.copy(copy, daemon.state_dir / "millwatch.db")
    assert total_readings(daemon.start()) > 0
    flood(mosquitto.port, first + second)
    trial.require_the_same(daemon)
