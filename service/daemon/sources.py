"""The connections to sources, and the way of their messages into the pipeline."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from millwatch.service.backend import SourceView
from millwatch.service.broker import EmbeddedBroker
from millwatch.service.config.file import Connection
from millwatch.service.config.load import Config
from millwatch.service.daemon.pipeline import Pipeline
from millwatch.service.fleet.feed import Feed
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.rounds import Listened
from millwatch.service.intake import BaseIntake, Batch
from millwatch.service.mqtt.session import Session
from millwatch.service.process.logs import log
from millwatch.service.store.store import Store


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


class Sources:
    """Every connection, and the embedded broker if one is needed."""

    def __init__(
        self, fleet: Fleet, pipeline: Pipeline, store: Store, tasks: asyncio.TaskGroup
    ) -> None:
        self._fleet, self._pipeline, self._store, self._tasks = fleet, pipeline, store, tasks
        self._running: dict[str, Source] = {}
        self._broker: EmbeddedBroker | None = None
        self._exit = AsyncExitStack()

    async def start(self, config: Config) -> None:
        if config.tables.embedded:
            broker = EmbeddedBroker(config.tables.embedded, config.tables.state_dir / "broker")
            self._broker = await self._exit.enter_async_context(broker)
            topics = next(c.topics for c in config.connections if c.url is None)
            log.info("the embedded broker is at %s: publish to %s", broker.url, " or ".join(topics))
        await self.switch(config)

    async def switch(self, config: Config) -> None:
        """A connection whose settings and filters stay the same is not interrupted."""
        wanted = {connection.name: connection for connection in config.connections}
        for name, source in list(self._running.items()):
            if name not in wanted or wanted[name].terms != source.connection.terms:
                await source.stop(self._pipeline)
                del self._running[name]
        for name, connection in wanted.items():
            feed = Feed(self._fleet, name, connection.decoders, config.tables.limits)
            if name in self._running:
                self._running[name].connection, self._running[name].feed = connection, feed
            else:
                source = Source(connection, feed, self._intake(connection, config.tables.state_dir))
                await source.start(self._pipeline, self._tasks)
                self._running[name] = source

    async def stop(self) -> None:
        await asyncio.gather(*(source.stop(self._pipeline) for source in self._running.values()))

    async def close(self) -> None:
        await asyncio.gather(*(source.abandon() for source in self._running.values()))
        await self._exit.aclose()

    def listened(self) -> Listened:
        flowing = self._pipeline.flowing
        times = {name: min(source.listened(), flowing) for name, source in self._running.items()}
        return lambda source: times.get(source, flowing)

    def views(self) -> Sequence[SourceView]:
        return [source.view() for source in self._running.values()]

    def _intake(self, connection: Connection, state_dir: Path) -> BaseIntake:
        session = Session(f"{self._store.identity} {connection.login}", state_dir / "mqtt")
        return connection.intake(session, self._broker.connection if self._broker else None)
