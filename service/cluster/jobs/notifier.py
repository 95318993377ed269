"""The notifier: every partition's notices, from one stream, to each receiver in order."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import suppress

from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.jobs.job import Job, Loop
from millwatch.service.fleet.changes import Notice, unpack_notice
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.periodic import Listened
from millwatch.service.outputs.notify.delivery import Notifiers
from millwatch.service.outputs.notify.outbox import Waiting
from millwatch.service.runtime.outbox import Places
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.pieces import Joiner
from millwatch.service.transports.nats.tail import Tail

NOTIFIER = "notifier"
_LOOK_SECONDS = 0.5


class _StreamOutbox(Places):
    """A notice's number is its sequence in the stream."""

    def __init__(self, context: WorkerContext, fleet: Fleet, pipeline: Pipeline) -> None:
        super().__init__(fleet, pipeline)
        self._context = context
        self._newest = 0

    async def serve(self, receivers: Collection[str]) -> None:
        places = {name: b"" for name in self._places if name not in receivers}
        self._newest = await self._context.streams.newest("notices")
        for name in receivers:
            if int(self._places.get(name, self._newest + 1)) > self._newest:
                places[name] = b"%d" % self._newest
        self._keep(places)

    async def take(self, receiver: str) -> Waiting:
        context, place, joiner = self._context, int(self._places[receiver]), Joiner()
        while self._newest <= place:
            await asyncio.sleep(_LOOK_SECONDS / 5)
        notices, first = list[tuple[int, Notice]](), 0
        async with Tail(context.link, context.streams.name("notices"), None, place) as tail:
            while not notices:
                for message in await tail.fetch():
                    number = message.stamp()[0]
                    first = first or number
                    if value := joiner.add(message.subject.decode(), message.data):
                        notices.append((number, unpack_notice(value)))
        if lost := first - place - 1:
            await self.done(receiver, first - 1)
        return Waiting(notices, lost)

    def depth(self, receiver: str) -> int:
        return max(self._newest - int(self._places.get(receiver, self._newest)), 0)

    async def look_for_more(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            with suppress(UnavailableError):
                self._newest = await self._context.streams.newest("notices")


class Notifier(Job):
    def __init__(self, context: WorkerContext) -> None:
        super().__init__(context, NOTIFIER, Fleet(context.config.policies, 0))
        self._outbox = _StreamOutbox(context, self.fleet, self.pipeline)
        self.notifiers = Notifiers(self._outbox)

    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        self._outbox.recall_outages()
        await self._switch()
        return [self._outbox.look_for_more()]

    async def _end(self) -> None:
        await self.notifiers.stop()

    async def _switch(self) -> None:
        await self.notifiers.switch(self.context.config.receivers)

    def _listened(self) -> Listened:
        self._outbox.review_sources(self.context.sources.values())
        return super()._listened()
