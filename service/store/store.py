"""The state file as the event loop uses it: every call that blocks runs on a thread."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Row
from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.history import Kind
from millwatch.service.schema.checks import CheckPage, CheckQuery, CheckRecord
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.store import file
from millwatch.service.store.reader import READ_LATER, Reader
from millwatch.service.store.writer import Writer

Answer = TypeVar("Answer")


class Store:
    """Call `claim`, then `load`. Each raises `UnavailableError` if it is worth trying again."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / file.FILE_NAME
        self.identity, self.loaded = "", False
        self._lock: sqlite3.Connection | None = None
        self._view: sqlite3.Connection | None = None
        self._writer = Writer(self.path)
        self._writing = ThreadPoolExecutor(1, "store-write")
        self._reading = ThreadPoolExecutor(1, "store-read")
        self._time_zero = 0.0

    def claim(self) -> None:
        self._lock = self._lock or file.claim(self.path.parent)

    def load(self, restore: Callable[[Reader], None]) -> None:
        """Let `restore` read the state. It blocks, and writes nothing to a state that exists."""
        if not self.path.exists():
            file.create(self.path)
        with file.inspected(self.path, claimed=True) as database:
            reader = Reader(database, self.path)
            self.identity, running_time = reader.daemon()
            self._time_zero = time.monotonic() - running_time
            if file.is_small(self.path):
                reader.verify(*READ_LATER)
            restore(reader)
        self.loaded = True

    async def commit(self, changes: Changes) -> None:
        """Returns once the changes would survive a power cut."""
        await self._write(self._writer.commit, changes, self._running_time())

    async def tidy(self, journal_start: int, retention: float) -> None:
        await self._write(self._writer.tidy, journal_start, self._running_time(), retention)

    async def read(self, question: Callable[[Reader], Answer]) -> Answer:
        """Answer from what is committed, without waiting for a commit that is under way."""
        return await asyncio.get_running_loop().run_in_executor(self._reading, self._read, question)

    async def lessons(self, shelf: str, count: int) -> list[bytes]:
        return await self.read(lambda state: state.lessons(shelf, count))

    async def history(self, machine: str, kind: Kind, before: int) -> list[bytes]:
        return await self.read(lambda state: state.history(machine, kind, before))

    async def latest_rows(self, machine: str, born: int, most: int) -> list[Row]:
        return await self.read(lambda state: state.latest_rows(machine, born, most))

    async def check(self, check_id: str) -> CheckRecord | None:
        return await self.read(lambda state: state.check(check_id))

    async def checks(self, query: CheckQuery, in_place: Callable[[str], bool] | None) -> CheckPage:
        return await self.read(lambda state: state.checks(query, in_place))

    @property
    def size(self) -> int:
        return file.size(self.path)

    def close(self) -> None:
        self._reading.shutdown()
        self._writing.shutdown()
        self._close_view()
        self._writer.close()
        if self._lock:
            self._lock.close()

    def _running_time(self) -> float:
        return time.monotonic() - self._time_zero

    async def _write(self, method: Callable[..., None], *arguments: object) -> None:
        await asyncio.get_running_loop().run_in_executor(self._writing, method, *arguments)

    def _read(self, question: Callable[[Reader], Answer]) -> Answer:
        try:
            with file.explained(self.path):
                self._view = self._view or file.connect(self.path, "mode=ro")
                return question(Reader(self._view, self.path))
        except (InputError, UnavailableError) as error:
            self._close_view()
            raise UnavailableError(str(error)) from None

    def _close_view(self) -> None:
        view, self._view = self._view, None
        if view is not None:
            with suppress(sqlite3.Error):
                view.close()
