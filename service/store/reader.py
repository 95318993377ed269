"""Questions to the state file. These calls block."""

import math
import re
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path

from xxhash import xxh3_64_hexdigest

from millwatch.detectors.readings import Row
from millwatch.service.fleet import journal
from millwatch.service.fleet.changes import (
    Entry,
    Notice,
    SavedMachine,
    unpack_notice,
    unpack_record,
)
from millwatch.service.fleet.history import Kind
from millwatch.service.schema.checks import CheckPage, CheckQuery, CheckRecord
from millwatch.service.store.file import damaged, unsealed

READ_LATER = ("checks", "outbox", "lessons", "history")  # the tables that a start does not need
_LARGEST_INTEGER = 2**63 - 1
# Within a check's JSON. No text can pass for these, since a quote in text is escaped.
_ALARM, _CLOSED_AT = b'"severity":"alarm"', re.compile(rb'"closed_at":([-+.\de]+)')


def _closed_at(data: bytes) -> float:
    found = _CLOSED_AT.search(data)
    return float(found[1]) if found else math.inf


class Reader:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._execute, self._path = database, database.execute, path

    def daemon(self) -> tuple[str, float]:
        """What tells this daemon from others, and how long it has run in all."""
        row = self._execute("SELECT identity, running_time FROM daemon").fetchone()
        if row is None or tuple(map(type, row)) != (str, float) or not math.isfinite(row[1]):
            raise damaged(self._path, "its identity is missing or garbled")
        return row[0], row[1]

    def machines(self) -> Iterator[SavedMachine]:
        for row in self._execute("SELECT * FROM machines"):
            yield SavedMachine(row[0], row[1], self._open(row, f'the state of "{row[0]!s:.200}"'))

    def journal(self) -> Iterator[Entry]:
        for row in self._execute("SELECT * FROM journal ORDER BY position"):
            position, messages, arrival, _ = row
            yield Entry(position, messages, arrival, self._open(row, f"journal entry {position}"))

    def profile(self, key: str) -> bytes:
        row = self._execute("SELECT data FROM profiles WHERE key = ?", [key]).fetchone()
        if row and isinstance(data := row[0], bytes) and xxh3_64_hexdigest(data) == key:
            return data
        raise damaged(self._path, "a profile does not match its checksum")

    def verify(self, *tables: str) -> None:
        """Check every row in these tables against its checksum."""
        for table in tables:
            for row in self._execute(f'SELECT * FROM "{table}"'):
                # A notice is numbered after it is sealed.
                self._open(row[1:] if table == "outbox" else row, f"a row of {table}")

    def values(self) -> dict[str, dict[str, bytes]]:
        """By owner, then key."""
        values: dict[str, dict[str, bytes]] = {}
        for row in self._execute('SELECT * FROM "values"'):
            values.setdefault(row[0], {})[row[1]] = self._open(row, "a row of values")
        return values

    def lessons(self, shelf: str, count: int) -> list[bytes]:
        """The first `count`, so that a fit does not depend on when it starts."""
        query = "SELECT * FROM lessons WHERE machine = ? ORDER BY rowid LIMIT ?"
        rows = self._execute(query, (shelf, count))
        return [self._open(row, "a lesson") for row in rows]

    def check(self, check_id: str) -> CheckRecord | None:
        row = self._execute("SELECT * FROM checks WHERE id = ?", [check_id]).fetchone()
        return self._record(row) if row else None

    def checks(self, query: CheckQuery, in_place: Callable[[str], bool] | None = None) -> CheckPage:
        """`in_place` says of a machine whether it is in the query's area and line."""
        self._database.create_function("in_place", 1, in_place and cache(in_place))
        self._database.create_function("closed_at", 1, _closed_at)
        filters: dict[str, Sequence[object]] = {
            "machine = ?": [query.machine],
            "outcome = ?": [query.outcome],
            "time >= ?": [query.since],
            "time <= ?": [query.until],
            "time <= ? AND (time < ? OR id > ?)": [query.after[0], *query.after]
            if query.after
            else [None],
            f"state IN ({', '.join('?' * len(query.states))})": query.states or [None],
            "in_place(machine)": [] if in_place else [None],
            "(instr(data, ?) > 0) = ?": [_ALARM, query.severity and query.severity == "alarm"],
            "closed_at(data) >= ?": [query.closed_since],
        }
        terms = {term: values for term, values in filters.items() if None not in values}
        values = [value for values in terms.values() for value in values]
        matching = f"FROM checks WHERE {' AND '.join(terms) or 1}"
        offset = min((query.page - 1) * query.per_page, _LARGEST_INTEGER)
        rows = self._execute(
            f"SELECT * {matching} ORDER BY time DESC, id LIMIT ? OFFSET ?",
            [*values, query.per_page, offset],
        ).fetchall()
        total = len(rows)
        if not query.after and (offset or total == query.per_page):
            total = self._execute(f"SELECT count(*) {matching}", values).fetchone()[0]
        return CheckPage([self._record(row) for row in rows], total)

    def history(self, machine: str, kind: Kind, before: int) -> list[bytes]:
        """The chunks numbered below `before`, oldest first."""
        query = (
            "SELECT * FROM history WHERE machine = ? AND kind = ? AND number < ? ORDER BY number"
        )
        rows = self._execute(query, (machine, kind, before))
        return [self._open(row, "a chunk of history") for row in rows]

    def latest_rows(self, machine: str, born: int, most: int) -> list[Row]:
        """What the journal still holds of a machine, oldest first."""
        query = "SELECT * FROM journal WHERE instr(data, ?) ORDER BY position DESC"
        rows = self._execute(query, [journal.mark(machine, born)])
        entries = (self._open(row, "a journal entry") for row in rows)
        return journal.latest_rows(entries, machine, born, most)

    def notices(self, after: int, most: int) -> list[tuple[int, Notice]]:
        """The outbox after a number, oldest first. Numbers rise, and are never used again."""
        query = "SELECT * FROM outbox WHERE number > ? ORDER BY number LIMIT ?"
        notices = []
        for number, *row in self._execute(query, (after, most)):
            (kind, machine, at, *_), data = row, self._open(row, "a notice")
            if data.startswith(b'{"kind"'):
                notices.append((number, unpack_notice(data)))
            else:  # as the first version wrote it
                record = unpack_record(data) if data else None
                notices.append((number, Notice(kind, machine, at, record)))
        return notices

    def newest_notice(self) -> int:
        """Its number, even if it has been cleared out."""
        row = self._execute("SELECT seq FROM sqlite_sequence WHERE name = 'outbox'").fetchone()
        newest = row[0] if row else 0
        kept = self._execute("SELECT max(number) FROM outbox").fetchone()[0] or 0
        if not isinstance(newest, int) or newest < kept:  # the notifiers would wait for ever
            raise damaged(self._path, "its count of notices is garbled")
        return newest

    def _record(self, row: Sequence[object]) -> CheckRecord:
        return unpack_record(self._open(row, "a check"))

    def _open(self, row: Sequence[object], what: str) -> bytes:
        if (data := unsealed(row)) is None:
            raise damaged(self._path, f"{what} does not match its checksum")
        return data
