"""The single daemon's connections, and its embedded broker."""

import asyncio
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path

from millwatch.service.config.file import Connection
from millwatch.service.config.load import Config
from millwatch.service.fleet.feed import Feed
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.periodic import Listened
from millwatch.service.process.logs import log
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.runtime.source import Source
from millwatch.service.schema.health import SourceView
from millwatch.service.store.store import Store
from millwatch.service.transports.broker import EmbeddedBroker
from millwatch.service.transports.intake import BaseIntake
from millwatch.service.transports.mqtt.session import Session


class Sources:
    """Every connection, and the embedded broker if one is needed."""

    def __init__(self, fleet: Fleet, pipeline: Pipeline, store: Store) -> None:
        self._fleet, self._pipeline, self._store = fleet, pipeline, store
        self._running: dict[str, Source] = {}
        self._broker: EmbeddedBroker | None = None
        self._exit = AsyncExitStack()

    async def start(self, config: Config, tasks: asyncio.TaskGroup) -> None:
        self._tasks = tasks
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
