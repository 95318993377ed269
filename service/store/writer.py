"""Commits, and the clearing out of what is no longer needed. These calls block."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from millwatch.service.fleet.changes import SET_ASIDE_BYTES, Changes, pack_notice, pack_record
from millwatch.service.fleet.history import CHUNKS
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.store.file import VERSION, connect, explained, sealed

NOTICES_KEPT = 50_000
SET_ASIDE_KEPT = 100
# Rows that one tidying deletes from a table, so that it never holds up a commit for long.
_TIDY_ROWS = 2000

_SETTINGS = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA fullfsync = ON;
PRAGMA journal_size_limit = 8388608;
PRAGMA temp_store = MEMORY;
"""


class Writer:
    """Raises `UnavailableError` for trouble with the disk, after which a call can be repeated."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._database: sqlite3.Connection | None = None
        self._in_doubt = self._versioned = False

    def commit(self, changes: Changes, running_time: float) -> None:
        with self._transaction() as database:
            # A commit that failed in its last step may have reached the disk all the same.
            if self._in_doubt:
                query = "SELECT 1 FROM journal WHERE position = ?"
                if database.execute(query, [changes.position]).fetchone():
                    return
            head = changes.position, changes.messages, changes.arrival
            entry = sealed(*head, data=b"".join(changes.journal))
            database.execute("INSERT INTO journal VALUES (?, ?, ?, ?)", entry)
            for statement, rows in _statements(changes, running_time):
                if rows:
                    database.executemany(statement, rows)

    def tidy(self, journal_start: int, running_time: float, retention: float) -> None:
        """Drop the journal before `journal_start`, and history older than `retention`."""
        with self._transaction() as database:
            database.execute("UPDATE daemon SET running_time = ?", [running_time])
            # The newest entry stays, to carry the position over a restart.
            database.execute(
                "DELETE FROM journal WHERE position < min(?, (SELECT max(position) FROM journal))",
                [journal_start],
            )
            for table, which in (("history", "1"), ("checks", "state = 'closed'"), ("outbox", "1")):
                database.execute(
                    f"DELETE FROM {table} WHERE rowid IN "
                    f"(SELECT rowid FROM {table} WHERE {which} AND kept < ? LIMIT ?)",
                    (running_time - retention, _TIDY_ROWS),
                )
            for table, most in (("set_aside", SET_ASIDE_KEPT), ("outbox", NOTICES_KEPT)):
                database.execute(
                    f"DELETE FROM {table} WHERE number <= (SELECT max(number) FROM {table}) - ?",
                    [most],
                )
            database.execute(
                "DELETE FROM profiles WHERE key NOT IN "
                "(SELECT profile FROM machines WHERE profile IS NOT NULL)"
            )

    def close(self) -> None:
        database, self._database = self._database, None
        if database is not None:
            with suppress(sqlite3.Error):
                database.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with explained(self._path):
                if not self._path.exists():  # SQLite would go on writing where nobody can read
                    raise UnavailableError(f"cannot use {self._path}: it was moved or deleted")
                if self._database is None:
                    self._database = connect(self._path, "mode=rw")
                    self._database.executescript(_SETTINGS)
                self._database.execute("BEGIN IMMEDIATE")
                if not self._versioned:  # the tables are the first version's, and its rows are read
                    self._database.execute(f"PRAGMA user_version = {VERSION}")
                yield self._database
                self._database.execute("COMMIT")
        except BaseException:
            # A file that was opened on a read-only disk stays read-only, so start anew.
            self.close()
            self._in_doubt = True
            raise
        self._in_doubt, self._versioned = False, True


def _statements(changes: Changes, kept: float) -> Iterator[tuple[str, list[tuple[object, ...]]]]:
    forgotten: list[tuple[object, ...]] = [(name,) for name in changes.forgotten]
    yield "DELETE FROM machines WHERE name = ?", forgotten
    yield "DELETE FROM history WHERE machine = ?", forgotten
    yield "DELETE FROM lessons WHERE machine = ?", [(name,) for name in changes.lessons_over]
    yield "INSERT OR IGNORE INTO profiles VALUES (?, ?)", list(changes.profiles.items())
    yield (
        "INSERT INTO machines VALUES (?, ?, ?) ON CONFLICT (name) DO UPDATE "
        "SET profile = excluded.profile, data = excluded.data",
        [sealed(m.name, m.profile, data=m.data) for m in changes.machines],
    )
    yield (
        "INSERT INTO lessons VALUES (?, ?)",
        [sealed(lesson.shelf, data=lesson.data) for lesson in changes.lessons],
    )
    yield (
        "INSERT OR REPLACE INTO checks VALUES (?, ?, ?, ?, ?, ?, ?)",
        [
            sealed(
                key, r.check.machine, r.check.time, r.state, r.outcome, kept, data=pack_record(r)
            )
            for key, r in changes.checks.items()
        ],
    )
    yield (
        "INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?, ?)",
        [sealed(c.machine, c.kind, c.number, kept, data=c.data) for c in changes.history],
    )
    yield (
        "DELETE FROM history WHERE machine = ? AND kind = ? AND number <= ?",
        [(c.machine, c.kind, c.number - CHUNKS) for c in changes.history],
    )
    yield (
        "INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?, ?)",
        [sealed(n.kind, n.machine, n.at, kept, data=pack_notice(n)) for n in changes.notices],
    )
    yield (
        "INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?)",
        [(m.source, m.topic, m.error, m.payload[:SET_ASIDE_BYTES]) for m in changes.set_aside],
    )
    values = changes.values.items()
    yield (
        'INSERT OR REPLACE INTO "values" VALUES (?, ?, ?)',
        [sealed(*k, data=v) for k, v in values if v],
    )
    yield 'DELETE FROM "values" WHERE owner = ? AND key = ?', [k for k, v in values if not v]
