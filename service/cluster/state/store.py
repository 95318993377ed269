"""A job's state in JetStream: what the single daemon's store is to its pipeline."""

import heapq
import math
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from itertools import islice

from millwatch.detectors.readings import Row
from millwatch.service.cluster.state.commits import WRITES_DONE, State, StreamWrite, pack_commit
from millwatch.service.cluster.state.fenced_log import FencedLog
from millwatch.service.cluster.state.stream_writes import StreamWriter
from millwatch.service.fleet import journal
from millwatch.service.fleet.changes import Changes, pack_record, unpack_record
from millwatch.service.fleet.fleet import Fleet, UnreadableError
from millwatch.service.fleet.history import Kind
from millwatch.service.fleet.learning import queue_shelf
from millwatch.service.process.threads import in_background
from millwatch.service.schema.checks import CheckPage, CheckQuery, CheckRecord
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.link import patiently

# A whole commit is due once this much has followed the last one, and twice that one's size. Small
# commits cost a takeover more than their bytes do, so each is charged `_OVERHEAD` besides.
_LEAST_BYTES, _OVERHEAD = 2**20, 2048
_CHART_COMMITS = 1024  # the most that are kept only for their rows
_RECENT_BYTES = 2**20  # of journal, for the charts
_EXPIRE_SECONDS = 60.0


class StreamStore:
    """Call `load` first. `commit` raises `FencedError` once another worker has taken over."""

    def __init__(self, name: str, fleet: Fleet, log: FencedLog, writes: StreamWriter) -> None:
        self.path = name
        self.in_doubt = False  # set it to have the next tidying prove that the log is still ours
        self.on_tidy: Callable[[], Awaitable[None]] | None = None
        self._fleet, self._log, self._writer = fleet, log, writes
        self._checks: dict[str, CheckRecord] = {}
        self._listed: list[tuple[float, str]] | None = None  # their order, once it is wanted
        self._recent: deque[bytes] = deque()
        self._numbers: deque[tuple[int, int]] = deque(maxlen=_CHART_COMMITS)  # and positions
        self._whole = self._trimmed = self._recent_bytes = 0
        self._allowance = _LEAST_BYTES
        self._all_saved = False
        self._begun: Changes | None = None
        self._latest: tuple[int, list[StreamWrite], set[int]] = 0, [], set()
        self._expired = 0.0

    async def load(self) -> None:
        """Restore the fleet from a log that has been seized, and finish its last writes."""
        state, fleet = State(), self._fleet
        try:
            async for number, commit in self._log.read():
                self._account(number, len(commit), state.apply(number, commit))
            self._checks = {key: unpack_record(data) for key, data in state.checks.items()}
        except (ValueError, KeyError, StopIteration) as error:
            raise UnreadableError(error) from None
        self._latest = state.number, state.writes, set()
        await patiently(partial(self._writer.run, *self._latest))
        start = min(state.journal_start, state.entries[-1][1].position) if state.entries else 0
        entries = [(number, entry) for number, entry in state.entries if entry.position >= start]
        for number, entry in entries:
            self._note(number, entry.position, entry.records)
        fleet.batch.values = state.values
        if state.window:
            fleet.batch.window.load(state.window, before=entries[0][1].position)
        saved = state.machines.values(), state.profiles.__getitem__, [e for _, e in entries]
        await in_background(lambda: fleet.restore(*saved, time.time()))
        machines = fleet.machines.values()
        self._writer.shelves = {
            *(machine.name for machine in machines if machine.facts.lessons),
            *(queue_shelf(machine.name) for machine in machines if machine.facts.queued),
            *fleet.batch.changes.lessons_over,
        }

    async def commit(self, changes: Changes) -> None:
        await patiently(partial(self._commit, changes))
        if not changes.checks.keys() <= self._checks.keys():
            self._listed = None
        self._checks |= changes.checks
        if self._allowance < 0:
            self._allowance, self._all_saved = _LEAST_BYTES, True
            for machine in self._fleet.machines.values():
                machine.stored = None  # so that its profile is saved with it
                self._fleet.batch.urgent.add(machine)

    async def tidy(self, journal_start: int, retention: float) -> None:
        if time.monotonic() - self._expired > min(_EXPIRE_SECONDS, retention):
            self._expired, oldest = time.monotonic(), time.time() - retention
            checks = self._checks.items()
            self._checks = {k: c for k, c in checks if not c.closed_at or c.closed_at > oldest}
            self._listed = None
        while len(self._numbers) > 1 and self._numbers[0][1] < journal_start:
            self._numbers.popleft()
        with suppress(UnavailableError):  # all of it can wait for the next time
            await self.settle()
            if self._numbers and (needed := min(self._whole, self._numbers[0][0])) > self._trimmed:
                await self._log.trim(needed)
                self._trimmed = needed
            if self.on_tidy:
                await self.on_tidy()

    async def settle(self) -> None:
        """Record that the last commit's notices are out, so that no later owner repeats them."""
        _, writes, done = self._latest
        wanted = self.in_doubt or any(write.stream == "notices" for write in writes)
        if wanted and len(done) == len(writes) and self._begun is None:
            await self._log.flush()
            self._log.add(WRITES_DONE)
            self._latest, self.in_doubt = (0, [], set()), False
            await self._log.flush()

    async def lessons(self, shelf: str, count: int) -> list[bytes]:
        return await self._writer.lessons(shelf, count)

    async def history(self, machine: str, kind: Kind, before: int) -> list[bytes]:
        return await self._writer.history(machine, kind, before)

    async def latest_rows(self, machine: str, born: int, most: int) -> list[Row]:
        return journal.latest_rows(reversed(self._recent), machine, born, most)

    async def check(self, check_id: str) -> CheckRecord | None:
        return self._checks.get(check_id)

    async def checks(self, query: CheckQuery, in_place: Callable[[str], bool] | None) -> CheckPage:
        if self._listed is None:
            self._listed = sorted(map(_order, self._checks.values()))
        listed, is_there = self._listed, cache(in_place or (lambda machine: True))
        start = bisect_right(listed, (-query.after[0], query.after[1])) if query.after else 0
        records = (self._checks[listed[index][1]] for index in range(start, len(listed)))
        found = (r for r in records if _matches(r, query) and is_there(r.check.machine))
        wanted = min(query.page * query.per_page, len(listed))
        matching = list(islice(found, wanted if query.after else None))
        return page_of(matching, query, len(matching))

    async def _commit(self, changes: Changes) -> None:
        """A second call with the same changes goes on from where the first one failed."""
        if self._begun is not changes:
            await self._log.flush()
            writes = await self._writer.list_for(changes)
            whole = self._all_saved and len(changes.machines) == len(self._fleet.machines)
            commit = self._pack(changes, whole, writes)
            number = self._log.add(commit)
            self._begun, self._latest, self._all_saved = changes, (number, writes, set()), False
            self._account(number, len(commit), whole)
            self._note(number, changes.position, b"".join(changes.journal))
        await self._log.flush()
        if self._latest[1]:
            await self._writer.run(*self._latest)
        self._begun = None

    def _pack(self, changes: Changes, whole: bool, writes: list[StreamWrite]) -> bytes:
        checks, values, window = changes.checks, changes.values, None
        if whole:
            owners = self._fleet.batch.values.items()
            checks, window = self._checks | checks, self._fleet.batch.window.dump()
            values = {(owner, key): data for owner, owned in owners for key, data in owned.items()}
        packed = {key: pack_record(record) for key, record in checks.items()}
        return pack_commit(changes, window, packed, values, writes)

    def _account(self, number: int, size: int, whole: bool) -> None:
        if whole:
            self._whole, self._allowance = number, max(_LEAST_BYTES, 2 * size)
        else:
            self._allowance -= size + _OVERHEAD

    def _note(self, number: int, position: int, records: bytes) -> None:
        self._numbers.append((number, position))
        if records:
            self._recent.append(records)
            self._recent_bytes += len(records)
        while self._recent_bytes > _RECENT_BYTES and len(self._recent) > 1:
            self._recent_bytes -= len(self._recent.popleft())


def page_of(records: Iterable[CheckRecord], query: CheckQuery, total: int) -> CheckPage:
    end = query.page * query.per_page
    page = heapq.nsmallest(end, records, key=_order)[end - query.per_page :]
    return CheckPage(page, len(page) if query.after else total)


def _order(record: CheckRecord) -> tuple[float, str]:
    return -record.check.time, record.check.id


def _matches(record: CheckRecord, query: CheckQuery) -> bool:
    return (
        query.machine in (None, record.check.machine)
        and (not query.states or record.state in query.states)
        and query.outcome in (None, record.outcome)
        and (query.since is None or record.check.time >= query.since)
        and (query.until is None or record.check.time <= query.until)
        and query.severity in (None, record.check.severity)
        and (query.closed_since is None or (record.closed_at or math.inf) >= query.closed_since)
    )
