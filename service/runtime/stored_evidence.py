"""Reading a machine's evidence back from the store, and keeping each check's own.

A machine's evidence grows coarser with age, and goes when the machine is forgotten. So what bears
on a check is copied when the check is raised, and what has followed is added when it closes.
"""

import asyncio
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from millwatch.detectors.readings import Row
from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.evidence import Chart, Legend, lead_in, legends_for, legends_of
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.history import Chunk
from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.points import Series, between, joined, thinned
from millwatch.service.fleet.recorder import LEVELS
from millwatch.service.process.logs import log
from millwatch.service.runtime.pipeline import Pipeline, StateStore
from millwatch.service.schema.charts import Evidence, EvidenceQuery
from millwatch.service.schema.checks import CheckRecord
from millwatch.service.schema.errors import UnavailableError

_ADDED, _KEPT = 600, 1800  # points at most: that one copy adds to a check's, and in all
_RETRY_SECONDS = 1.0


class StoredEvidence:
    def __init__(self, fleet: Fleet, pipeline: Pipeline, store: StateStore) -> None:
        self._fleet, self._pipeline, self._store = fleet, pipeline, store
        self._committed, self._copying = asyncio.Event(), asyncio.Lock()
        pipeline.after_commit.append(self._wake)

    async def of_machine(self, machine: Machine, query: EvidenceQuery) -> Evidence:
        legends = _chosen(legends_of(machine), query)
        until = math.inf if query.until is None else query.until
        # Only the very latest points are sure to be observations.
        since = -math.inf if query.since is None and query.until is not None else query.since
        points = await self._recall(machine, legends, since, until)
        latest = points[-query.points :] if query.since is None else points
        return await asyncio.to_thread(Chart(legends, latest).show, query.points)

    async def rows_before(self, machine: Machine, time: float, most: int) -> list[Row]:
        legends = legends_of(machine)
        points = await self._recall(machine, legends, None, time)
        return Chart(legends, points[points["last"] < time][-most:]).rows(machine.name)

    async def of_check(self, record: CheckRecord, query: EvidenceQuery) -> Evidence:
        machine, end = self._fleet.find(record.check.machine), -math.inf
        if machine:
            uncopied = machine.facts.uncopied.get(record.check.id, end)
            end = uncopied if record.state == "closed" else math.inf
        kept, added = await self._gather(machine, record, end)
        legends = _chosen(kept.legends, query)
        whole = kept._replace(points=joined([kept.points, added], len(kept.legends)))
        since = -math.inf if query.since is None else query.since
        until = math.inf if query.until is None else query.until
        points = between(whole.series.of([legend.name for legend in legends]), since, until)
        return await asyncio.to_thread(Chart(legends, points).show, query.points)

    async def run(self) -> None:
        """Make each copy that is due, also those that a restart has left."""
        due = self._fleet.checks.uncopied
        while True:
            self._committed.clear()
            if not due:
                await self._committed.wait()
                continue
            machine = due.pop()
            try:
                await self.copy(machine)
            except UnavailableError:
                due.add(machine)
                await asyncio.sleep(_RETRY_SECONDS)
            except Exception as error:  # it is tried again with its next check, or after a restart
                log.error("keeping the evidence of a check on %s raised %r", machine.name, error)

    async def copy(self, machine: Machine, leaving: bool = False) -> None:
        """With `leaving`, the machine is about to be forgotten, which will end its open check."""
        async with self._copying:
            ends = dict(machine.facts.uncopied)
            if leaving and machine.facts.check:
                ends[machine.facts.check.check.id] = math.inf
            for check_id, end in ends.items():
                await self._copy(machine, check_id, end)

    async def _copy(self, machine: Machine, check_id: str, end: float) -> None:
        async def note() -> None:
            pass

        async def keep() -> None:
            if self._fleet.machines.get(machine.name) is machine:
                self._fleet.batch.changes.history += chunks
                self._fleet.batch.urgent.add(machine)
                if machine.facts.uncopied.get(check_id) == end:
                    del machine.facts.uncopied[check_id]

        chunks = []
        await self._pipeline.command(note)  # after which the check is surely in the store
        if record := await self._store.check(check_id):
            kept, added = await self._gather(machine, record, end)
            points = joined([kept.points, thinned(added, _ADDED)], len(kept.legends))
            data = kept._replace(points=thinned(points, _KEPT)).pack()
            chunks.append(Chunk(_key_of(check_id), "check", 0, data))
        await self._pipeline.command(keep)

    async def _gather(
        self, machine: Machine | None, record: CheckRecord, end: float
    ) -> tuple[Chart, Any]:
        """What a check has kept, and the points that its machine has from there to `end`."""
        stored = await self._store.history(_key_of(record.check.id), "check", 1)
        kept = Chart.unpack(stored[0]) if stored else Chart([], joined([], 0))
        if machine is None or end == -math.inf:
            return kept, kept.points[:0]
        legends = legends_for(record, [*kept.legends, *legends_of(machine)])
        points = kept.series.of([legend.name for legend in legends])
        since = points["last"].max() if len(points) else lead_in(record, machine.monitor.period)
        added = await self._recall(machine, legends, since, end)
        if len(points):
            added = added[added["last"] > since]
            added["first"] = np.maximum(added["first"], since)
        return Chart(legends, points), added

    async def _recall(
        self, machine: Machine, legends: Sequence[Legend], since: float | None, until: float
    ) -> Any:
        """The finest points that there are for each time. With no `since`, the observations."""
        names, recorder = [legend.name for legend in legends], machine.recorder
        # Chunks may be cut while we read, and the latest may not have reached the store.
        tails, numbers = [recorder.tail(n) for n in range(len(LEVELS))], list(recorder.numbers)
        unstored = self._fleet.batch.unstored(machine.name)
        points = joined([], len(names))
        for kind, tail, number in zip(LEVELS, tails, numbers, strict=True):
            latest = [chunk.data for chunk in unstored if chunk.kind == kind]
            chunks = await self._store.history(machine.name, kind, number - len(latest)) + latest
            points = await asyncio.to_thread(_extended, points, chunks, tail, names)
            if (
                since is None
                or len(chunks) == number
                or points["first"].min(initial=math.inf) <= since
            ):
                break
        return between(points, -math.inf if since is None else since, until)

    def _wake(self, _: Changes) -> None:
        if self._fleet.checks.uncopied:
            self._committed.set()


def _extended(finer: Any, chunks: list[bytes], tail: Series, names: list[str]) -> Any:
    """Finer points, after the coarser ones that begin before them."""
    coarser = joined((s.of(names) for s in [*map(Series.unpack, chunks), tail]), len(names))
    start = finer["first"].min(initial=math.inf)
    earlier = coarser[coarser["first"] < start]
    earlier["last"] = np.minimum(earlier["last"], start)
    return joined([earlier, finer], len(names))


def _chosen(legends: list[Legend], query: EvidenceQuery) -> list[Legend]:
    return [legend for legend in legends if not query.signals or legend.name in query.signals]


def _key_of(check_id: str) -> str:
    """In place of a machine's name, which cannot hold a line break."""
    return f"\n{check_id}"
