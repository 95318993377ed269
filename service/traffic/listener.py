"""Hearing what the daemon's sources say, beside it and without its knowledge.

A listener has a throwaway client id and publishes nothing, not even a request for a rebirth.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import NamedTuple

from millwatch.detectors.errors import InputError
from millwatch.service.config.file import Connection, group_sources, read_tables, state_signals
from millwatch.service.decoders import Decoded, DecoderSettings, Limits, Skip, build_decoder
from millwatch.service.decoders.work_limit import too_many_bytes
from millwatch.service.transports.broker import EmbeddedBroker
from millwatch.service.transports.intake import Batch
from millwatch.service.transports.messages import TICK
from millwatch.service.transports.mqtt.intake import Intake
from millwatch.service.transports.mqtt.settings import BrokerSettings
from millwatch.service.transports.topic_filters import matcher


class Heard(NamedTuple):
    topic: str
    payload: bytes
    decoded: Decoded


class Listener:
    """Listens to one broker, or to the server that a connection's tables name."""

    def __init__(
        self,
        remote: BrokerSettings | Connection,
        sources: Sequence[DecoderSettings],
        limits: Limits,
    ) -> None:
        decoders = [build_decoder(source, limits) for source in sources]
        if isinstance(remote, Connection):
            self.filters, self.intake = list(remote.topics), remote.intake(None)
        else:
            self.filters = [text for decoder in decoders for text in decoder.filters]
            self.intake = Intake(remote, self.filters, max_payload=limits.payload_bytes)
        self.intake.listing = []
        self.advice = ""
        self._routes = [(matcher(decoder.filters), decoder) for decoder in decoders]
        reason, detail = too_many_bytes(limits)
        self._too_large = Decoded(skips=[Skip(reason, None, None, detail)])

    def decode(self, batch: Batch) -> list[Heard]:
        heard = [
            Heard(topic, payload, decoder.decode(topic, payload, batch.arrival + n * TICK, kept))
            for n, (topic, payload, kept, _) in enumerate(batch.messages)
            for fits, decoder in self._routes
            if fits(topic)
        ]
        return heard + [Heard(topic, b"", self._too_large) for topic in batch.oversized]


def listeners_of(config: Path) -> list[Listener]:
    """One for each connection that the daemon would make."""
    tables, listeners = read_tables(config), []
    for connection in group_sources(tables, state_signals(tables)):
        if connection.url:
            listeners.append(
                Listener(connection.broker or connection, connection.decoders, tables.limits)
            )
        elif tables.embedded:
            broker = EmbeddedBroker(tables.embedded, tables.state_dir / "broker").as_listener()
            listeners.append(Listener(broker, connection.decoders, tables.limits))
            listeners[-1].advice = ". This is the embedded broker, which runs only with the daemon"
    if not listeners:
        raise InputError(
            f"{config} is a cluster's, and its sources have no url: use a copy with no [cluster], "
            "in which they have the url of NATS's MQTT listener"
        )
    return listeners


async def listen(
    listeners: Sequence[Listener],
    take: Callable[[list[Heard]], None],
    ready: Callable[[Listener], None],
    duration: float | None,
    count: int | None,
) -> None:
    """Go on for `duration` seconds or `count` messages, or else until cancelled.

    A broker that goes away is waited for. If none can be reached at first, that is an error.
    """
    left, waiting = count, list(listeners)

    def announce() -> None:
        for listener in [g for g in waiting if g.intake.state == "subscribed" or g.intake.problem]:
            waiting.remove(listener)
            if not listener.intake.problem:
                ready(listener)

    async def pump(listener: Listener) -> None:
        nonlocal left
        while left != 0:
            batch = await listener.intake.receive()
            announce()
            heard = listener.decode(batch)[:left]
            take(heard)
            listener.intake.acknowledge(batch)
            left = None if left is None else left - len(heard)

    async def keep_time() -> None:
        while waiting:
            await asyncio.sleep(0.02)
            announce()
        if all(listener.intake.problem for listener in listeners):
            raise InputError(
                "\n".join(f"{g.intake.name}: {g.intake.problem}{g.advice}" for g in listeners)
            )
        await (asyncio.Event().wait() if duration is None else asyncio.sleep(duration))

    async with AsyncExitStack() as stack:
        for listener in listeners:
            await stack.enter_async_context(listener.intake)
        tasks = [asyncio.create_task(work) for work in (keep_time(), *map(pump, listeners))]
        for task in tasks:
            stack.callback(task.cancel)
        await next(asyncio.as_completed(tasks))
