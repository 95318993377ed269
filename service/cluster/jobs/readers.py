"""The ways in. A reader decodes one connection's messages in order, and sorts them by machine.

The partition follows from the decoded machine, not from the topic. So a machine has one home,
whether a topic, a payload or a Sparkplug birth names it, and by whichever way it comes.
"""

import asyncio
import time
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from xxhash import xxh3_64_hexdigest

from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.jobs.job import KEY, OWNER, Job
from millwatch.service.cluster.routing import Router
from millwatch.service.cluster.shared_decoding import SharedDecoding
from millwatch.service.cluster.slices import Group
from millwatch.service.config.file import Connection
from millwatch.service.decoders import Reason
from millwatch.service.decoders.memo import Memo
from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.feed import Feed
from millwatch.service.runtime.runner import Loop
from millwatch.service.runtime.source import Source
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import SourceView
from millwatch.service.transports.messages import Message
from millwatch.service.transports.mqtt.session import Session
from millwatch.service.transports.nats.deliveries import Delivery
from millwatch.service.transports.nats.link import RETRY_SECONDS
from millwatch.service.transports.nats.subjects import stream_subjects, subject_of, topic_of
from millwatch.service.transports.nats.tail import Tail
from millwatch.service.transports.problems import Kind
from millwatch.service.transports.quoting import clipped
from millwatch.service.transports.topic_filters import disjoint, matcher

# A batch costs a commit in each partition that it reaches. So the more those are, the longer the
# next is left to gather.
_GATHER_A_PARTITION, _LONGEST_GATHER = 0.06, 1.0
_TOGETHER = 20_000_000  # ns within which messages share a time of arrival, as from a broker
_BEHIND_SECONDS = 3.0
_LONGEST_DRAIN = 10.0  # seconds, for which the topics that a reload adds are not yet taken in


def reader_job(connection: Connection) -> str:
    return f"bridge-{xxh3_64_hexdigest(connection.login.encode())}" if connection.url else "inbox"


class SourceReader(Job):
    """`behind` is set while what it passes on is not fresh."""

    def __init__(self, context: WorkerContext, connection: Connection) -> None:
        self._router = Router(connection.name, context.settings.partitions)
        super().__init__(context, reader_job(connection), self._router)
        self.connection, self.behind = connection, False
        self._limits = context.config.tables.limits
        self.pipeline.after_commit.append(self._count)

    def view(self) -> SourceView:
        raise NotImplementedError

    async def _switch(self) -> None:
        config = self.context.config
        if self.connection not in config.connections or self._limits != config.tables.limits:
            self.stopping.set()  # and it is taken up again with the new settings

    def _count(self, changes: Changes) -> None:
        self.context.messages[self.connection.name] += changes.messages


class InboxReader(SourceReader):
    """What devices publish to NATS itself."""

    def __init__(self, context: WorkerContext, connection: Connection) -> None:
        super().__init__(context, connection)
        self._decoding = SharedDecoding(context, connection, self._router)
        wanted = matcher(connection.filters)
        self._topics: Memo[str, str] = Memo(lambda s: t if wanted(t := topic_of(s)) else "", 64)
        self._is_taken_in = matcher(disjoint(connection.filters))
        self._problem: str | None = None
        self._gather = 0.0
        self.pipeline.after_commit.append(self._pace)

    def view(self) -> SourceView:
        connection, problem = self.connection, self._problem
        return SourceView(
            name=connection.name,
            url=self.context.settings.url[0],
            topics=connection.topics,
            up=not problem,
            reason=problem and Kind.UNREACHABLE,
            problem=problem,
            messages=0,
        )

    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        subjects = stream_subjects(self.connection.filters, self.context.settings.name)
        await self.context.streams.open_inbox(subjects)
        position = int(self.fleet.batch.values.get(OWNER, {}).get(KEY, 0))
        return self._read(await self._resume("inbox", None, position)), *await super()._begin(tasks)

    async def _switch(self) -> None:
        """What the inbox has acknowledged on a topic that is now removed is read first."""
        connections = self.context.config.connections
        kept = {text for each in connections if not each.url for text in each.filters}
        if not kept.issuperset(self.connection.filters):
            with suppress(UnavailableError, TimeoutError):
                async with asyncio.timeout(_LONGEST_DRAIN):
                    newest = await self.context.streams.newest("inbox")
                    while self._position < newest:
                        await asyncio.sleep(RETRY_SECONDS / 5)
        await super()._switch()

    async def _read(self, tail: Tail) -> None:
        answered = time.monotonic()
        async with tail:
            while True:
                began = time.monotonic()
                try:
                    messages = await tail.fetch()
                except UnavailableError as error:
                    self._problem, self.behind = str(error), True
                    if time.monotonic() - answered > 3 * self.context.settings.lease:
                        raise  # to start anew, in case the stream has gone
                    await asyncio.sleep(RETRY_SECONDS)
                    continue
                self._problem = None
                if messages:
                    span = (messages[-1].stamp()[2] - messages[0].stamp()[2]) / 1e9
                    self.behind = span > _BEHIND_SECONDS or tail.pending > len(messages)
                    await self._pass_on(messages)
                else:
                    self.behind = bool(tail.pending)
                answered = time.monotonic()
                if messages and not self.behind:
                    await asyncio.sleep(began + self._gather - time.monotonic())

    def _pace(self, changes: Changes) -> None:
        if changes:
            self._gather = min(
                _GATHER_A_PARTITION * (1 + len(changes.row_batches)), _LONGEST_GATHER
            )

    async def _pass_on(self, messages: list[Delivery]) -> None:
        for topic, payload in await self.pipeline.submit(
            partial(self._take, messages), len(messages)
        ):
            with suppress(UnavailableError):  # a rebirth is asked for again while it is needed
                await self.context.link.publish(subject_of(topic), payload)

    async def _take(self, messages: list[Delivery]) -> list[tuple[str, bytes]]:
        """A message arrived when the stream stored it, however much later it is read."""
        groups, topics, start = [], self._topics, 0
        async with self.context.turn:
            while start < len(messages):
                arrival = messages[start].stamp()[2]
                end = bisect_right(messages, arrival + _TOGETHER, start + 1, key=_stored_at)
                together = [
                    Message(topic, message.data, False, False)
                    for message in messages[start:end]
                    if (topic := topics[message.subject.decode(errors="replace")])
                ]
                groups.append(Group(arrival / 1e9, together))
                if len(together) < end - start:
                    self._count_unmatched(messages[start:end])
                start = end
            await asyncio.sleep(0)
        requests = await self._decoding.take(groups)
        self._position = messages[-1].stamp()[0]
        self.fleet.batch.keep_values(OWNER, {KEY: b"%d" % self._position})
        return requests

    def _count_unmatched(self, messages: list[Delivery]) -> None:
        for message in messages:
            if not self._is_taken_in(topic := topic_of(message.subject.decode(errors="replace"))):
                what = f"a message on {clipped(topic)}: its topic has left the configuration"
                self.fleet.batch.skip(self.connection.name, Reason.UNMATCHED_TOPIC, what)


def _stored_at(message: Delivery) -> int:
    return message.stamp()[2]


class Bridge(SourceReader):
    """A source with a url. A broker's message is acknowledged once JetStream has its rows."""

    def __init__(self, context: WorkerContext, connection: Connection) -> None:
        super().__init__(context, connection)
        identity = f"{context.streams.identity} {connection.login}"
        session = Session(identity, context.config.tables.state_dir / "mqtt")
        feed = Feed(self._router, connection.name, connection.decoders, self._limits)
        self._source = Source(connection, feed, connection.intake(session))

    def view(self) -> SourceView:
        self.behind = not self.pipeline.flowing
        return replace(self._source.view(), messages=0)

    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        await self._source.start(self.pipeline, tasks)
        return await super()._begin(tasks)

    async def _finish(self) -> None:
        async with asyncio.timeout(self.context.settings.lease):
            await self._source.stop(self.pipeline)

    async def _close(self) -> None:
        await self._source.abandon()
