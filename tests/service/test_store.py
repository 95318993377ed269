"""A state that cannot be trusted is named and left as it is."""

import gzip
import math
import shutil
import sqlite3
from contextlib import closing

import pytest

from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Check, Suspect
from millwatch.service.fleet.changes import Changes, Notice, pack_record, unpack_record
from millwatch.service.schema.checks import CheckRecord
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.store import file
from millwatch.service.store.backup import back_up
from millwatch.service.store.reader import Reader
from millwatch.service.store.store import Store
from millwatch.service.store.writer import Writer
from tests.commands import ROOT, millwatch
from tests.daemons import Daemon
from tests.service.fleet.bench import Bench


@pytest.fixture
def state(tmp_path, plant):
    """The file of a daemon that has stopped."""
    bench = Bench(tmp_path / "running", f'profile = "{plant.profile.as_posix()}"')
    bench.send(plant.messages("pump", 500, fault_at=400))
    (tmp_path / "state").mkdir()
    return back_up(bench.folder, tmp_path / "state")[0]


def executing(statement):
    def harm(path):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement)

    return harm


def overwriting(start, data):
    def harm(path):
        with path.open("r+b") as opened:
            opened.seek(start)
            opened.write(data)

    return harm


def read_all(state):
    [state.profile(machine.profile) for machine in state.machines()], list(state.journal())
    state.newest_notice()


HARMS = {
    "not a database": (overwriting(0, b"time,flow,pressure\n"), "damaged"),
    "empty": (lambda path: path.write_bytes(b""), "damaged"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:50_000]), "damaged"),
    "a torn page": (overwriting(3 * 4096, bytes(range(256)) * 16), "damaged"),
    "a changed machine": (executing("UPDATE machines SET data = zeroblob(9)"), 'state of "pump"'),
    "a changed journal": (executing("UPDATE journal SET data = zeroblob(9)"), "journal entry"),
    "an entry's count": (executing("UPDATE journal SET messages = NULL"), "journal entry"),
    "an entry's arrival": (executing("UPDATE journal SET arrival = arrival + 1"), "journal entry"),
    "an entry's position": (executing("UPDATE journal SET position = 65"), "journal entry"),
    "a machine's name": (executing("UPDATE machines SET name = 'pumq'"), 'state of "pumq"'),
    "a machine's profile": (executing("UPDATE machines SET profile = NULL"), 'state of "pump"'),
    "a check's state": (executing("UPDATE checks SET state = 'opem'"), "row of checks"),
    "a notice's kind": (executing("UPDATE outbox SET kind = 'opemed'"), "row of outbox"),
    "the count of notices": (executing("UPDATE sqlite_sequence SET seq = 0"), "count of notices"),
    "the running time": (executing("UPDATE daemon SET running_time = x'00'"), "identity"),
    "a column's name": (executing("ALTER TABLE history RENAME kept TO kepu"), "table history"),
    "a changed check": (executing("UPDATE checks SET data = substr(data, 2)"), "row of checks"),
    "a changed notice": (executing("UPDATE outbox SET data = zeroblob(9)"), "row of outbox"),
    "a garbled name": (executing("UPDATE machines SET name = CAST(x'ff' AS TEXT)"), "garbled"),
    "a lost profile": (executing("DELETE FROM profiles"), "a profile"),
    "a lost table": (executing("DROP TABLE checks"), "damaged"),
    "another program's": (executing("PRAGMA application_id = 7"), "another program"),
    "newer": (executing("PRAGMA user_version = 99"), "newer millwatch"),
}


@pytest.mark.parametrize("kind", HARMS)
def test_a_damaged_or_newer_state_is_named_and_left_untouched(state, kind):
    harm, told = HARMS[kind]
    harm(state)
    before = state.read_bytes()
    with closing(Store(state.parent)) as store, pytest.raises(InputError, match=told) as error:
        store.load(read_all)
    assert str(state) in str(error.value)
    assert (state.read_bytes(), list(state.parent.iterdir())) == (before, [state])


def test_the_daemon_exits_2_on_a_damaged_state(state):
    overwriting(3 * 4096, b"\xff" * 4096)(state)
    before = state.read_bytes()
    with Daemon(state.parent.parent) as daemon:
        refusal = millwatch("run", "--config", daemon.config, expect=2, timeout=200)
    assert f"{state} is damaged" in refusal.stderr
    assert state.read_bytes() == before


def test_a_sqlite_without_upsert_is_refused_before_anything_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 23, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.23.1")
    with pytest.raises(InputError, match=r"has SQLite 3\.23\.1, and the daemon needs 3\.24"):
        file.claim(tmp_path / "state")
    assert not (tmp_path / "state").exists()
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 24, 0))
    file.claim(tmp_path / "state").close()


def test_a_backup_beside_the_log_of_the_state_that_it_replaced_is_refused(state, tmp_path):
    shutil.copy(tmp_path / "running" / "millwatch.db-wal", state.parent)
    with closing(Store(state.parent)) as store, pytest.raises(InputError, match="empty folder"):
        store.load(read_all)


def test_a_backup_replaces_only_a_backup_and_only_with_a_sound_state(state, tmp_path):
    notes, copy = tmp_path / "notes.txt", tmp_path / "copy.db"
    notes.write_text("keep me")
    for target, told in ((notes, "not a backup"), (state.parent, "part of the state")):
        with pytest.raises(InputError, match=told):
            back_up(state.parent, target)
    assert back_up(state.parent, copy) == back_up(state.parent, copy) == (copy, 1)
    good = copy.read_bytes()
    executing("UPDATE machines SET data = zeroblob(9)")(state)
    with pytest.raises(InputError, match="damaged"):
        back_up(state.parent, copy)
    assert (copy.read_bytes(), notes.read_text()) == (good, "keep me")


def test_a_commit_that_was_in_doubt_is_not_applied_twice(tmp_path):
    file.create(path := tmp_path / file.FILE_NAME)
    changes = Changes(1, journal=[b""], notices=[Notice("silent", "pump", 0.0)])
    with closing(Writer(path)) as writer:
        writer.commit(changes, 0.0)
        with pytest.raises(KeyError), writer._transaction() as database:
            assert database.execute("PRAGMA synchronous").fetchone() == (2,), "FULL"
            raise KeyError("as if the disk had reported a failure, and written all the same")
        writer.commit(changes, 0.0)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM outbox").fetchone() == (1,)


def test_a_state_of_version_1_keeps_its_notices_and_is_marked_at_its_first_commit(tmp_path):
    path = tmp_path / file.FILE_NAME
    sample = ROOT / "tests/stored/version-1/millwatch.db.gz"
    path.write_bytes(gzip.decompress(sample.read_bytes()))

    def read():
        with file.inspected(path, claimed=False) as database:
            notices = [notice for _, notice in Reader(database, path).notices(0, 999)]
            return database.execute("PRAGMA user_version").fetchone()[0], notices

    version, old = read()
    assert version == 1 and any(notice.record for notice in old)
    new = Notice("partly_blind", "pump", 1.0, text="pump: flow stopped", area="hall")
    with closing(Writer(path)) as writer:
        writer.commit(Changes(10**6, notices=[new]), 0.0)
    assert read() == (2, [*old, new])


def test_a_check_with_a_number_that_is_not_finite_is_read_back():
    suspect = Suspect("flow", "up", "noise", math.inf, -math.inf)
    record = CheckRecord(Check("id", "pump", 1.0, 0.0, 1.0, (suspect,)), 2.0)
    assert unpack_record(pack_record(record)) == record


def test_a_lost_race_for_the_log_is_trouble_that_may_pass(tmp_path):
    error = sqlite3.OperationalError("locking protocol")
    error.sqlite_errorcode = sqlite3.SQLITE_PROTOCOL
    with pytest.raises(UnavailableError, match="network share"), file.explained(tmp_path):
        raise error


def test_a_state_that_is_moved_away_takes_no_commit_until_it_is_back(tmp_path, plant):
    bench, messages = Bench(tmp_path / "here"), plant.messages("pump", 20)
    bench.send(messages[:10])
    bench.send(messages[10:], commit=False)
    changes = bench.fleet.drain()
    bench.folder.rename(tmp_path / "there")
    with pytest.raises(UnavailableError, match="moved or deleted"):
        bench.writer.commit(changes, 0.0)
    (tmp_path / "there").rename(bench.folder)
    bench.writer.commit(changes, 0.0)
    bench.restart()
    assert bench.view("pump").readings == 60


def test_a_backup_makes_no_file_on_a_disk_that_has_gone_read_only(state, tmp_path, monkeypatch):
    executing("PRAGMA journal_mode = WAL")(state)
    monkeypatch.setattr(file, "_on_a_read_only_disk", lambda path: True)
    assert back_up(state.parent, tmp_path / "copy.db")[1] == 1
    assert list(state.parent.iterdir()) == [state]
