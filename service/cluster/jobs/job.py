"""A piece of the cluster's work, which one worker does at a time: a pipeline and its log."""

import asyncio
import time
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import Any

from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.state.fenced_log import FencedLog
from millwatch.service.cluster.state.store import StreamStore
from millwatch.service.cluster.state.stream_writes import StreamWriter
from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.periodic import Listened
from millwatch.service.runtime.every_machine import visit_machines
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.schema.errors import UnavailableError

Loop = Coroutine[Any, Any, None]

_SLOWER = 4  # than the single daemon's rounds, since a worker makes them for each of its jobs


class Job:
    """`seized` is the revision at which it took the log over. One is never run twice."""

    def __init__(self, context: WorkerContext, name: str, fleet: Fleet) -> None:
        self.name, self.fleet, self.context = name, fleet, context
        self.cluster, self.seized, self.ready = context.streams.identity, 0, False
        self.stopping, self.reloaded = asyncio.Event(), asyncio.Event()
        self._log = FencedLog(context.link, context.streams, name, context.membership.worker)
        self.store = StreamStore(
            name, fleet, self._log, StreamWriter(context.link, context.streams, name)
        )
        self.pipeline = Pipeline(
            fleet, self.store, context.throttle, context.config.tables.retention
        )
        self.pipeline.skipped = context.skipped
        self.pipeline.after_commit.append(self._note_age)
        self._age = 0.0

    @property
    def lag(self) -> float:
        """Seconds from a message's arrival to its commit here."""
        return max(self.pipeline.lag, self._age)

    async def run(self) -> None:
        """Until `stopping` is set. Raises `FencedError` if another worker takes over."""
        await self._log.seize()
        self.seized = self._log.revision
        await self.store.load()
        async with asyncio.TaskGroup() as tasks:
            committing = tasks.create_task(self.pipeline.run())
            running: list[asyncio.Task[None]] = []
            try:
                own = await self._begin(tasks)  # first, since it may fail
                rounds = visit_machines(self.fleet, self.pipeline, self._listened, _SLOWER)
                loops = [*own, rounds, self._follow_reloads()]
                running = [tasks.create_task(loop) for loop in loops]
                self.ready = True
                self.context.membership.hurry()
                await self.stopping.wait()
            except BaseException:
                running.append(committing)
                raise
            finally:
                self.ready = False
                for task in running:
                    task.cancel()
                await self._end()
            self.pipeline.stop()
            await committing
        with suppress(UnavailableError):
            await self.store.settle()

    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        """Get ready, and give what is to run until the end."""
        return ()

    async def _end(self) -> None:
        """Let go of what `_begin` took. The pipeline may have failed."""

    async def _switch(self) -> None:
        """Take up the worker's new configuration."""

    def _listened(self) -> Listened:
        """Called within each of the rounds."""
        return self.context.listened

    def _note_age(self, changes: Changes) -> None:
        self._age = time.time() - changes.arrival if changes.arrival else self._age / 2

    async def _follow_reloads(self) -> None:
        while True:
            await self.reloaded.wait()
            self.reloaded.clear()
            await self._switch()
