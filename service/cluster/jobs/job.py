"""A piece of the cluster's work, which one worker does at a time: a pipeline and its log."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress

from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.state.fenced_log import FencedLog
from millwatch.service.cluster.state.store import StreamStore
from millwatch.service.cluster.state.stream_writes import StreamWriter
from millwatch.service.cluster.streams import Stream
from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.periodic import Listened
from millwatch.service.runtime.runner import Loop, Runner
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.tail import Tail

OWNER, KEY = "stream", "position"  # of the value that holds how far it has read
_SLOWER = 4  # than the single daemon's rounds, since a worker makes them for each of its jobs


class Job(Runner):
    """`seized` is the revision at which it took the log over. One is never run twice."""

    store: StreamStore

    def __init__(self, context: WorkerContext, name: str, fleet: Fleet) -> None:
        link, streams = context.link, context.streams
        self._log = FencedLog(link, streams, name, context.membership.worker)
        store = StreamStore(name, fleet, self._log, StreamWriter(link, streams, name))
        super().__init__(context.process, fleet, store)
        self.name, self.context, self.cluster, self.seized = name, context, streams.identity, 0
        self.stopping, self.reloaded = asyncio.Event(), asyncio.Event()
        self._position = self._trimmed = 0  # in the stream that it reads, if it reads one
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
        await self._run_until(self.stopping, _SLOWER)
        with suppress(UnavailableError):
            await self.store.settle()

    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        """Call it last, since the other workers are then told that the job is ready."""
        self.context.membership.hurry()
        return [self._follow_reloads()]

    async def _resume(self, stream: Stream, subject: str | None, position: int) -> Tail:
        """Read on from a committed position, and clear out what has been read."""
        streams = self.context.streams
        self._position = 0 if position > await streams.newest(stream) else position  # made anew

        async def trim() -> None:
            if self._position > self._trimmed:
                await streams.purge(stream, self._position + 1, subject)
                self._trimmed = self._position

        self.store.on_tidy = trim
        return Tail(self.context.link, streams.name(stream), subject, self._position)

    async def _switch(self) -> None:
        """Take up the worker's new configuration."""

    def _listened(self) -> Listened:
        return self.context.listened

    def _note_age(self, changes: Changes) -> None:
        self._age = time.time() - changes.arrival if changes.arrival else self._age / 2

    async def _follow_reloads(self) -> None:
        while True:
            await self.reloaded.wait()
            self.reloaded.clear()
            await self._switch()
