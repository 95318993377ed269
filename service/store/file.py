"""The state file: its tables, and how it is made, claimed, inspected and copied."""

import errno
import os
import re
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from xxhash import xxh3_64_digest, xxh3_64_intdigest

from millwatch.detectors.errors import InputError
from millwatch.service.schema.errors import UnavailableError

FILE_NAME = "millwatch.db"
LOCK_NAME = "lock"
VERSION = 2
_OLDEST_SQLITE = (3, 24)  # which brought ON CONFLICT DO UPDATE
_CHECKS_ONE_TABLE = (3, 33)  # before which `quick_check` reads the whole file, whatever it is given
_APPLICATION = int.from_bytes(b"mill")

# This text is part of the stored format, to the letter.
# `kept` is the daemon's running time at arrival, so that a wrong clock cannot expire history.
# Each row that ends in `data` is `sealed`, but for a profile, whose key is its checksum.
_TABLES = """
CREATE TABLE daemon (identity TEXT NOT NULL, running_time REAL NOT NULL);
CREATE TABLE journal (position INTEGER PRIMARY KEY, messages INTEGER, arrival REAL, data BLOB);
CREATE TABLE machines (name TEXT PRIMARY KEY, profile TEXT, data BLOB);
CREATE INDEX machines_by_profile ON machines (profile);
CREATE TABLE profiles (key TEXT PRIMARY KEY, data BLOB);
CREATE TABLE "values" (owner TEXT, key TEXT, data BLOB, PRIMARY KEY (owner, key));
CREATE TABLE lessons (machine TEXT, data BLOB);
CREATE INDEX lessons_by_machine ON lessons (machine);
CREATE TABLE checks (
    id TEXT PRIMARY KEY, machine TEXT, time REAL, state TEXT, outcome TEXT, kept REAL, data BLOB
);
CREATE INDEX checks_by_time ON checks (time);
CREATE INDEX checks_by_machine ON checks (machine, time);
CREATE INDEX checks_by_state ON checks (state, kept);
CREATE TABLE history (
    machine TEXT, kind TEXT, number INTEGER, kept REAL, data BLOB, UNIQUE (machine, kind, number)
);
CREATE INDEX history_by_age ON history (kept);
CREATE TABLE outbox (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT, machine TEXT, at REAL, kept REAL, data BLOB
);
CREATE INDEX outbox_by_age ON outbox (kept);
CREATE TABLE set_aside (
    number INTEGER PRIMARY KEY, source TEXT, topic TEXT, error TEXT, payload BLOB
);
"""
_CHECK_ALL_BYTES = 256 * 2**20
_READ_AT_START = ("daemon", "journal", "machines", "profiles", "values")

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_DISK_TROUBLE = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_READONLY: "the disk or the file is read-only",
    sqlite3.SQLITE_IOERR: "the disk is full, read-only or failing",
    sqlite3.SQLITE_CANTOPEN: "the file cannot be opened: is the disk read-only, or gone?",
    sqlite3.SQLITE_PERM: "permission was denied",
    sqlite3.SQLITE_BUSY: "another program has locked the file",
    sqlite3.SQLITE_PROTOCOL: "its locks do not work: is it on a network share?",
}


def sealed(*columns: object, data: bytes) -> tuple[object, ...]:
    """The row, with a checksum of all of it after its data, since SQLite keeps none."""
    return *columns, data + _checksum(columns, data)


def unsealed(row: Sequence[object]) -> bytes | None:
    """The row's data, or None if any of the row has been changed."""
    *columns, value = row
    if isinstance(value, bytes) and _checksum(columns, data := value[:-8]) == value[-8:]:
        return data
    return None


def _checksum(columns: Sequence[object], data: bytes) -> bytes:
    # SQLite may give a whole number back as a real one, and -0.0 as 0.0.
    plain = [float(each) + 0.0 if isinstance(each, int | float) else each for each in columns]
    return xxh3_64_digest(data, xxh3_64_intdigest(ascii(plain).encode()))


def damaged(path: Path, detail: object) -> InputError:
    return InputError(
        f"{path} is damaged ({detail}), and was left untouched. Restore a backup, or move the "
        "folder away to start afresh"
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into damage, which is final, and trouble, which may pass."""
    try:
        yield
    except UnicodeDecodeError:  # from SQLite's own complaint, which quotes the tables' text
        raise damaged(path, "its list of tables is garbled") from None
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if not code and isinstance(error, sqlite3.OperationalError):
            raise damaged(path, "a name in it is garbled") from None
        if code in _DISK_TROUBLE:
            raise UnavailableError(f"cannot use {path}: {_DISK_TROUBLE[code]}") from None
        if code in _DAMAGE or code == sqlite3.SQLITE_ERROR:
            raise damaged(path, error) from None
        raise


def claim(folder: Path) -> sqlite3.Connection:
    """Lock the folder until the result is closed or the process ends, on any system."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and the daemon needs "
            f"{'.'.join(map(str, _OLDEST_SQLITE))} or later: use a newer Python or system"
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise UnavailableError(f"cannot make {folder}: the disk is full") from None
        raise InputError(f'state_dir "{folder}" cannot be made: {error.strerror}') from None
    _require_permission(folder)
    with explained(folder / LOCK_NAME):
        lock = sqlite3.connect(folder / LOCK_NAME, 1, isolation_level=None, check_same_thread=False)
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            # SQLite falls back to reading, and then holds a lock that excludes nobody.
            lock.execute("PRAGMA user_version = 1")
        except sqlite3.DatabaseError as error:
            lock.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f'state_dir "{folder}" is in use by another millwatch: stop that one, or give '
                    "this one a state_dir of its own"
                ) from None
            raise
    return lock


def _require_permission(folder: Path) -> None:
    """A read-only disk may be mended while we wait. A wrong owner is a mistake to name at once."""
    if _on_a_read_only_disk(folder):
        return
    for path in (folder, folder / FILE_NAME, folder / LOCK_NAME):
        if path.exists() and not os.access(path, os.R_OK | os.W_OK):
            raise InputError(
                f"{path}: permission denied. Give it to the user that runs millwatch, or choose "
                "another state_dir"
            )


def _on_a_read_only_disk(path: Path) -> bool:
    return hasattr(os, "statvfs") and bool(os.statvfs(path).f_flag & os.ST_RDONLY)


def create(path: Path) -> None:
    """Make an empty state. It appears whole, so a file that is not whole is a damaged one."""
    if _beside(path, "-wal").exists():
        raise damaged(path, f"it is missing, though {path.name}-wal is there")
    with _drafted(path) as draft, explained(path), closing(sqlite3.connect(draft)) as database:
        database.executescript(
            f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION};"
            f"BEGIN; {_TABLES}"
            f"INSERT INTO daemon VALUES ('{secrets.token_hex(6)}', 0); COMMIT;"
            "PRAGMA journal_mode = WAL;"
        )


def connect(path: Path, options: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{options}"
    return sqlite3.connect(uri, 2, uri=True, isolation_level=None, check_same_thread=False)


@contextmanager
def inspected(path: Path, *, claimed: bool) -> Iterator[sqlite3.Connection]:
    """A consistent, read-only view of a sound state of this version."""
    at_rest = (claimed or _on_a_read_only_disk(path)) and not _beside(path, "-wal").exists()
    if claimed and not at_rest and is_a_backup(path):
        raise InputError(
            f"{path} is a backup, but {path.name}-wal beside it is from the state that it "
            "replaced. Restore into an empty folder"
        )
    options = "immutable=1" if at_rest else "mode=ro"  # the first makes no files beside it
    with explained(path), closing(connect(path, options)) as database:
        database.execute("BEGIN")
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise damaged(path, "it is empty, or another program's database")
        version = database.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise InputError(
                f"{path} was written by a newer millwatch (state version {version}; this one "
                f"reads {VERSION}), and was left untouched. Upgrade, or restore an older backup"
            )
        found = {text for (text,) in database.execute("SELECT sql FROM sqlite_master")}
        for text, name in re.findall(r'(CREATE TABLE "?(\w+)[^;]*)', _TABLES):
            if text not in found:
                raise damaged(path, f"the table {name} is missing or changed")
        whole = not claimed or is_small(path) or sqlite3.sqlite_version_info < _CHECKS_ONE_TABLE
        for scope in ["1"] if whole else [f"'{table}'" for table in _READ_AT_START]:
            finding = database.execute(f"PRAGMA quick_check({scope})").fetchone()[0]
            if finding != "ok":
                raise damaged(path, finding.splitlines()[-1])
        yield database


def is_small(path: Path) -> bool:
    """Whether start-up has the time to check all of it."""
    return path.stat().st_size < _CHECK_ALL_BYTES


def is_a_backup(path: Path) -> bool:
    """By SQLite's header: the file is ours, and is not set up for a write-ahead log."""
    with path.open("rb") as file:
        header = file.read(72)
    return header[18:19] == b"\x01" and int.from_bytes(header[68:]) == _APPLICATION


def copy(database: sqlite3.Connection, target: Path) -> None:
    """Write what `database` sees to one file, which appears whole or not at all."""
    with _drafted(target) as draft, explained(target), closing(sqlite3.connect(draft)) as duplicate:
        database.backup(duplicate)
        duplicate.execute("PRAGMA journal_mode = DELETE")


def size(path: Path) -> int:
    total = 0
    for part in (path, _beside(path, "-wal")):
        with suppress(OSError):
            total += part.stat().st_size
    return total


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


@contextmanager
def _drafted(path: Path) -> Iterator[Path]:
    """A name to write under, which becomes `path` once all is on the disk."""
    draft = _beside(path, ".partial")

    def discard() -> None:
        for suffix in ("", "-journal", "-wal", "-shm"):
            with suppress(OSError):
                _beside(draft, suffix).unlink()

    discard()
    try:
        yield draft
        draft.replace(path)
    finally:
        discard()
    # Windows cannot open a folder, and does not need to.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
