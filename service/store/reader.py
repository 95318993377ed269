"""Questions to the state file. These calls block."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path

from xxhash import xxh3_64_hexdigest

from detectors.readings import Block, Row
from service.backend import CheckPage, CheckQuery, CheckRecord
from service.fleet import journal
from service.fleet.changes import Entry, Notice, SavedMachine, unpack_block, unpack_record
from service.fleet.history import Kind
from service.store.file import damaged, unsealed

READ_LATER = ("checks", "outbox", "lessons", "history")  # the tables that a start does not need
_LARGEST_INTEGER = 2**63 - 1


class Reader:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._execute, self._path = database.execute, path

    def daemon(self) -> tuple[str, float]:
        """What tells this daemon from others, and how long it has run in all."""
        row = self._execute("SELECT identity, running_time FROM daemon").fetchone()
        if row is None:
            raise damaged(self._path, "its identity is missing")
        return row[0], row[1]

    def machines(self) -> Iterator[SavedMachine]:
        for name, profile, data in self._execute("SELECT * FROM machines"):
            yield SavedMachine(name, profile, self._open(data, f'the state of "{name}"'))

    def journal(self) -> Iterator[Entry]:
        query = "SELECT position, messages, arrival, data FROM journal ORDER BY position"
        for position, messages, arrival, data in self._execute(query):
            yield Entry(position, messages, arrival, self._open(data, f"journal entry {position}"))

    def profile(self, key: str) -> bytes:
        row = self._execute("SELECT data FROM profiles WHERE key = ?", [key]).fetchone()
        if row and isinstance(data := row[0], bytes) and xxh3_64_hexdigest(data) == key:
            return data
        raise damaged(self._path, "a profile does not match its checksum")

    def verify(self, *tables: str) -> None:
        """Check every value in these tables against its checksum."""
        for table in tables:
            for (data,) in self._execute(f'SELECT data FROM "{table}" WHERE data IS NOT NULL'):
                self._open(data, f"a row of {table}")

    def values(self) -> dict[str, dict[str, bytes]]:
        """By owner, then key."""
        values: dict[str, dict[str, bytes]] = {}
        for owner, key, data in self._execute('SELECT * FROM "values"'):
            values.setdefault(owner, {})[key] = self._open(data, f"a value of {owner}")
        return values

    def lessons(self, machine: str, count: int) -> list[Block]:
        """The first `count`, so that a fit does not depend on when it starts."""
        query = "SELECT data FROM lessons WHERE machine = ? ORDER BY rowid LIMIT ?"
        rows = self._execute(query, (machine, count))
        return [unpack_block(self._open(data, "a lesson")) for (data,) in rows]

    def check(self, check_id: str) -> CheckRecord | None:
        row = self._execute("SELECT data FROM checks WHERE id = ?", [check_id]).fetchone()
        return self._record(row[0]) if row else None

    def checks(self, query: CheckQuery) -> CheckPage:
        filters = {
            "machine = ?": query.machine,
            "outcome = ?": query.outcome,
            "time >= ?": query.since,
            "time <= ?": query.until,
        }
        terms = [term for term, value in filters.items() if value is not None]
        values = [value for value in filters.values() if value is not None]
        if query.states:
            terms.append(f"state IN ({', '.join('?' * len(query.states))})")
            values += query.states
        matching = f"FROM checks WHERE {' AND '.join(terms) or 1}"
        offset = min((query.page - 1) * query.per_page, _LARGEST_INTEGER)
        rows = self._execute(
            f"SELECT data {matching} ORDER BY time DESC, id LIMIT ? OFFSET ?",
            [*values, query.per_page, offset],
        ).fetchall()
        total = self._execute(f"SELECT count(*) {matching}", values).fetchone()[0]
        return CheckPage([self._record(data) for (data,) in rows], total)

    def history(self, machine: str, kind: Kind, before: int) -> list[bytes]:
        """The chunks numbered below `before`, oldest first."""
        query = (
            "SELECT data FROM history WHERE machine = ? AND kind = ? AND number < ? ORDER BY number"
        )
        rows = self._execute(query, (machine, kind, before))
        return [self._open(data, "a chunk of history") for (data,) in rows]

    def latest_rows(self, machine: str, born: int, most: int) -> list[Row]:
        """What the journal still holds of a machine, oldest first."""
        query = "SELECT data FROM journal WHERE instr(data, ?) ORDER BY position DESC"
        rows = self._execute(query, [journal.mark(machine, born)])
        entries = (self._open(data, "a journal entry") for (data,) in rows)
        return journal.latest_rows(entries, machine, born, most)

    def notices(self, after: int, most: int) -> list[tuple[int, Notice]]:
        """The outbox after a number, oldest first. Numbers rise, and are never used again."""
        query = (
            "SELECT number, kind, machine, at, data FROM outbox "
            "WHERE number > ? ORDER BY number LIMIT ?"
        )
        return [
            (number, Notice(kind, machine, at, record and self._record(record)))
            for number, kind, machine, at, record in self._execute(query, (after, most))
        ]

    def newest_notice(self) -> int:
        """Its number, even if it has been cleared out."""
        row = self._execute("SELECT seq FROM sqlite_sequence WHERE name = 'outbox'").fetchone()
        return row[0] if row else 0

    def _record(self, value: object) -> CheckRecord:
        return unpack_record(self._open(value, "a check"))

    def _open(self, value: object, what: str) -> bytes:
        if (data := unsealed(value)) is None:
            raise damaged(self._path, f"{what} does not match its checksum")
        return data
