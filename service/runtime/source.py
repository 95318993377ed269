"""One connection, and the way of its messages into the pipeline."""

import asyncio
import time
from contextlib import AsyncExitStack

from millwatch.service.config.file import Connection
from millwatch.service.fleet.feed import Feed
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.schema.health import SourceView
from millwatch.service.transports.intake import BaseIntake, Batch


class Source:
    """One connection. Its feed can be changed while it runs."""

    def __init__(self, connection: Connection, feed: Feed, intake: BaseIntake) -> None:
        self.connection, self.feed, self.intake = connection, feed, intake
        self._messages = 0
        self._up_since, self._connections = 0.0, 0
        self._latest: asyncio.Future[None] | None = None
        self._exit = AsyncExitStack()

    async def start(self, pipeline: Pipeline, tasks: asyncio.TaskGroup) -> None:
        await self._exit.enter_async_context(self.intake)
        self._pump = tasks.create_task(self._keep_pumping(pipeline))

    async def stop(self, pipeline: Pipeline) -> None:
        """Acknowledge what has been taken, and leave the rest with the broker."""
        self._pump.cancel()
        while self._latest and not self._latest.done() and not pipeline.problem:
            await asyncio.wait([self._latest], timeout=0.1)
        await self.abandon()

    async def abandon(self) -> None:
        await self._exit.aclose()

    def listened(self) -> float:
        """For how long it has been subscribed without a break."""
        if self.intake.state != "subscribed" or self._connections != self.intake.connections:
            self._up_since, self._connections = time.monotonic(), self.intake.connections
            return 0.0
        return time.monotonic() - self._up_since

    def view(self) -> SourceView:
        problem = self.intake.problem or self.intake.warning
        return SourceView(
            name=self.connection.name,
            url=self.intake.name,
            topics=self.connection.topics,
            up=self.intake.state == "subscribed",
            reason=problem.kind if problem else None,
            problem=str(problem) if problem else None,
            messages=self._messages,
        )

    async def _keep_pumping(self, pipeline: Pipeline) -> None:
        while True:
            await pipeline.room.wait()
            self._latest = self._submit(await self.intake.receive(), pipeline)
            await asyncio.shield(self._latest)

    def _submit(self, batch: Batch, pipeline: Pipeline) -> asyncio.Future[None]:
        async def take() -> None:
            self._messages += len(batch.messages) + len(batch.oversized)
            for request in self.feed.take(batch.messages, batch.arrival, batch.oversized):
                with self.feed.fleet.batch.surviving("asking a device for its names"):
                    self.intake.publish(*request)

        def acknowledge(committed: asyncio.Future[None]) -> None:
            if not committed.cancelled() and not committed.exception():
                self.intake.acknowledge(batch)

        committed = pipeline.submit(take, len(batch.messages))
        committed.add_done_callback(acknowledge)
        return committed
