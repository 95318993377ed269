"""The notifier: every partition's notices, from one stream, to each receiver in order."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import suppress

from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.jobs.job import Job
from millwatch.service.fleet.changes import Notice, unpack_notice
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.periodic import Listened
from millwatch.service.runtime.delivery import Notifiers
from millwatch.service.runtime.outbox import Outbox, Waiting
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.runtime.runner import Loop
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.pieces import Joiner
from millwatch.service.transports.nats.tail import Tail

NOTIFIER = "notifier"
_LOOK_SECONDS = 0.5


class _StreamOutbox(Outbox):
    """A notice's number is its sequence in the stream."""

    def __init__(self, context: WorkerContext, fleet: Fleet, pipeline: Pipeline) -> None:
        super().__init__(fleet, pipeline)
        self._context = context

    async def serve(self, receivers: Collection[str]) -> None:
        self._note_newest(await self._context.streams.newest("notices"))
        await super().serve(receivers)

    async def claim(self, receiver: str) -> None:
        """A commit passes the fence. Without one, a worker that was stalled or cut off would send
        what its successor has sent."""
        await self.done(receiver, int(self._places[receiver]))

    async def _read(self, place: int) -> Waiting:
        context, joiner, notices, first = self._context, Joiner(), list[tuple[int, Notice]](), 0
        async with Tail(context.link, context.streams.name("notices"), None, place) as tail:
            while not notices:
                for message in await tail.fetch():
                    number = message.stamp()[0]
                    first = first or number
                    if value := joiner.add(message.subject.decode(), message.data):
                        notices.append((number, unpack_notice(value)))
        return Waiting(notices, first - place - 1)

    async def look_for_more(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            with suppress(UnavailableError):
                self._note_newest(await self._context.streams.newest("notices"))


class Notifier(Job):
    def __init__(self, context: WorkerContext) -> None:
        super().__init__(context, NOTIFIER, Fleet(context.config.policies, 0))
        self._outbox = _StreamOutbox(context, self.fleet, self.pipeline)
        self.notifiers = Notifiers(self._outbox)

    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        await self._switch()
        return self._outbox.look_for_more(), *await super()._begin(tasks)

    async def _finish(self) -> None:
        await self.notifiers.finish()

    async def _close(self) -> None:
        await self.notifiers.stop()

    async def _switch(self) -> None:
        await self.notifiers.switch(self.context.config.receivers)

    def _listened(self) -> Listened:
        self._outbox.review_sources(self.context.sources.values())
        return super()._listened()
