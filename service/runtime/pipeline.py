"""The one queue through which everything reaches the fleet, and then the disk.

Each turn does the work that is waiting, commits all its changes at once, and only then tells the
callers. No work is done during a commit, so the fleet is never more than one turn ahead of it.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Row
from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.history import Kind
from millwatch.service.process.logs import Throttle, log
from millwatch.service.schema.checks import CheckPage, CheckQuery, CheckRecord
from millwatch.service.schema.errors import UnavailableError

Result = TypeVar("Result")

_RETRY_SECONDS = 1.0
_TIDY_SECONDS = 5.0
# A step of the host's clock that is smaller than this passes for jitter.
_JUMP_SECONDS = 2.0


class StateStore(Protocol):
    """Where a fleet's state is kept: in the single daemon's file, or in a cluster's streams.

    A call that raises `UnavailableError` can be repeated. Answers are from what is committed.
    """

    @property
    def path(self) -> object:
        """What the log calls it."""

    async def commit(self, changes: Changes) -> None: ...

    async def tidy(self, journal_start: int, retention: float) -> None: ...

    async def lessons(self, shelf: str, count: int) -> list[bytes]:
        """The first `count`."""

    async def history(self, machine: str, kind: Kind, before: int) -> list[bytes]:
        """The chunks numbered below `before`, oldest first."""

    async def latest_rows(self, machine: str, born: int, most: int) -> list[Row]: ...

    async def check(self, check_id: str) -> CheckRecord | None: ...

    async def checks(self, query: CheckQuery, in_place: Callable[[str], bool] | None) -> CheckPage:
        """`in_place` says of a machine whether it is in the query's area and line."""


@dataclass(slots=True)
class _Task:
    work: Callable[[], Awaitable[Any]]
    answer: asyncio.Future[Any]
    messages: int
    since: float
    result: Any = None
    error: Exception | None = None


class Pipeline:
    """`problem` says why nothing can be committed, while that lasts."""

    def __init__(
        self, fleet: Fleet, store: StateStore, throttle: Throttle, retention: float
    ) -> None:
        self.retention = retention
        self.problem: str | None = None
        self.skipped: Counter[tuple[str, str]] = Counter()
        self.after_commit: list[Callable[[Changes], None]] = []
        self.room = asyncio.Event()  # set while the sources may bring more
        self._flowing_since = time.monotonic()
        self._fleet, self._store, self._throttle = fleet, store, throttle
        self._waiting: list[_Task] = []
        self._turn: list[_Task] = []
        self._wake = asyncio.Event()
        self._stopping = False
        self._latest_lag = 0.0
        self._clock_offset = time.time() - time.monotonic()

    def submit(
        self, work: Callable[[], Awaitable[Result]], messages: int = 0
    ) -> asyncio.Future[Result]:
        """The result of `work`, once committed. That may take as long as the disk is full."""
        answer: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Task(work, answer, messages, time.monotonic()))
        self._wake.set()
        return answer

    async def command(self, work: Callable[[], Awaitable[Result]]) -> Result:
        """As `submit`, for a caller who would rather hear of trouble than wait it out."""
        if self.problem or self._stopping:
            raise UnavailableError(self.problem or "the daemon is stopping")
        answer = self.submit(work)
        try:
            while not answer.done():
                await asyncio.wait([answer], timeout=_RETRY_SECONDS)
                if self.problem and not answer.done():
                    raise UnavailableError(f"{self.problem}. The request may yet take effect")
            return answer.result()
        finally:
            answer.cancel()

    @property
    def depth(self) -> int:
        return sum(task.messages for task in self._turn + self._waiting)

    @property
    def lag(self) -> float:
        tasks = [task for task in self._turn + self._waiting if task.messages]
        return max(self._latest_lag, time.monotonic() - tasks[0].since if tasks else 0.0)

    @property
    def flowing(self) -> float:
        """For how long the sources have not been held back."""
        return time.monotonic() - self._flowing_since if self.room.is_set() else 0.0

    def stop(self) -> None:
        """Let `run` finish what is waiting, save every machine, and return."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        tidied = time.monotonic()
        while True:
            last = self._stopping
            self._turn, self._waiting = self._waiting, []
            self._wake.clear()
            self._notice_clock_jump()
            for task in self._turn:
                try:
                    task.result = await task.work()
                except Exception as error:
                    task.error = error
            changes = self._fleet.drain(everything=last)
            if changes and not await self._keep_trying(self._store.commit, changes):
                return
            self._announce(changes)
            if last:
                return
            if time.monotonic() - tidied > _TIDY_SECONDS:
                await self._keep_trying(self._store.tidy, changes.journal_start, self.retention)
                tidied = time.monotonic()
            self._set_room(True)
            await self._wake.wait()

    def _set_room(self, room: bool) -> None:
        if not room:
            self.room.clear()
        elif not self.room.is_set():
            self._flowing_since = time.monotonic()
            self.room.set()

    def _notice_clock_jump(self) -> None:
        offset = time.time() - time.monotonic()
        jump = offset - self._clock_offset
        # Being descheduled between the two clocks looks like a jump, but not twice running.
        if abs(offset - (time.time() - time.monotonic())) > _JUMP_SECONDS / 10:
            return
        self._clock_offset = offset
        if abs(jump) > _JUMP_SECONDS:
            self._fleet.clock_jumped(jump)

    async def _keep_trying(self, write: Callable[..., Awaitable[None]], *arguments: object) -> bool:
        """Write, however long it takes. False if the daemon was stopped first."""
        while True:
            try:
                await write(*arguments)
            except (UnavailableError, InputError) as error:
                if self.problem != str(error):
                    log.error("%s. No message is acknowledged until that is mended", error)
                self.problem = str(error)
                self._set_room(False)
                if self._stopping:
                    return False
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                if self.problem:
                    log.info("%s can be written again", self._store.path)
                self.problem = None
                return True

    def _announce(self, changes: Changes) -> None:
        self._fleet.committed()
        self.skipped.update(changes.skipped)
        for remark in changes.remarks:
            self._throttle.say(remark.kind, remark.line, remark.level)
        for listener in self.after_commit:
            listener(changes)
        turn, self._turn = self._turn, []
        began = [task.since for task in turn if task.messages]
        self._latest_lag = time.monotonic() - began[0] if began else self._latest_lag / 2
        for task in turn:
            if task.answer.done():
                continue
            if task.error is None:
                task.answer.set_result(task.result)
            else:
                task.answer.set_exception(task.error)
