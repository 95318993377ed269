"""Sharing out the decoding of the inbox: the reader's side, and that of the workers that help it.

The reader cuts a batch into a slice for each worker, and puts the answers together in the inbox's
order. A slice that is not answered in time it decodes itself.
"""

import asyncio
import sys
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from secrets import token_bytes

from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.routing import Router
from millwatch.service.cluster.slices import (
    STEP,
    Group,
    Memory,
    SharedFeed,
    SliceDecoder,
    changed,
    fingerprint,
    pack_slice,
    take_answer,
)
from millwatch.service.config.file import Connection
from millwatch.service.fleet.changes import pack_parts, unpack_parts
from millwatch.service.process.logs import log
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.requests import Responder, ask

_LEAST_SLICE = 50  # messages. Fewer are decoded sooner than they are sent.
_PATIENCE, _REST = (
    0.5,
    2,
)  # leases: for an answer, and before a worker that gave none is asked again


class DecodingService:
    """Decodes slices for the reader. `offer` is the fingerprint of the settings that it has."""

    def __init__(self, context: WorkerContext) -> None:
        self.offer = ""
        self._context = context
        self._connection: Connection | None = None
        self._decoder: SliceDecoder | None = None
        self._series = b""  # the id of the slices whose memory the decoder has
        Responder(
            context.link, context.streams.subject("slices", context.membership.worker), self._answer
        )

    def offer_all(self, inbox: Connection | None) -> None:
        self._connection = inbox
        self.offer = fingerprint(inbox, self._context.config.tables.limits) if inbox else ""

    async def _answer(self, request: bytes) -> bytes:
        async with self._context.turn:
            try:
                return await self._decode(*unpack_parts(request))
            except Exception:
                log.debug("a slice raised", exc_info=True)
                self._decoder = None
                return b""

    async def _decode(self, settings: bytes, series: bytes, first: bytes, packed: bytes) -> bytes:
        """The first slice of a series brings the whole memory. An empty answer is a refusal."""
        context = self._context
        if not self._connection or settings.decode() != self.offer:
            return b""
        if first:
            limits, self._series = context.config.tables.limits, series
            self._decoder = SliceDecoder(self._connection, limits, context.settings.partitions)
        if not self._decoder or series != self._series:
            return b""
        return await self._decoder.decode(packed)


class SharedDecoding:
    """The reader's side."""

    def __init__(self, context: WorkerContext, connection: Connection, router: Router) -> None:
        self._context, self._router = context, router
        self._limits = context.config.tables.limits
        self._feed = SharedFeed(router, connection.name, connection.decoders, self._limits)
        self._settings = fingerprint(connection, self._limits)
        # For each worker, the id of its series of slices, and the memory that it surely has.
        self._told: dict[str, tuple[bytes, Memory]] = {}
        self._resting: dict[str, float] = {}
        self._fallback = SliceDecoder(connection, self._limits, context.settings.partitions)
        self._fallback_memory: Memory = {}

    async def take(self, groups: Sequence[Group]) -> list[tuple[str, bytes]]:
        """As `Feed.take` of each group in turn."""
        count = sum(len(group.messages) for group in groups)
        helpers = self._helpers()[: max(count // _LEAST_SLICE - 1, 0)]
        *theirs, ours = _cut(groups, count // (len(helpers) + 1), len(helpers))
        requests: list[tuple[str, bytes]] = []
        asked = []
        async with asyncio.TaskGroup() as tasks:
            for worker, share in zip(helpers, theirs, strict=True):
                memory, followed = self._feed.memory(), list[Group]()
                async with self._context.turn:
                    async for group in _in_steps(share):
                        timed, wanted = self._feed.follow(group)
                        followed.append(timed)
                        requests += wanted
                sent = followed, memory
                asked.append((tasks.create_task(self._ask(worker, *sent)), sent))
            async with self._context.turn:
                async for arrival, messages in _in_steps(ours):
                    requests += self._feed.take(messages, arrival)
        own_steps = self._router.packed_steps()
        for task, sent in asked:
            take_answer(self._router, task.result() or await self._decode_here(*sent))
        for partition, steps in own_steps.items():
            self._router.add_steps(partition, steps)
        return requests

    def _helpers(self) -> list[str]:
        peers, now = self._context.membership.peers, time.monotonic()
        self._told = {worker: told for worker, told in self._told.items() if worker in peers}
        self._resting = {worker: until for worker, until in self._resting.items() if until > now}
        willing = (
            worker for worker, heartbeat in peers.items() if heartbeat.decodes == self._settings
        )
        return [worker for worker in willing if worker not in self._resting]

    async def _ask(self, worker: str, groups: list[Group], memory: Memory) -> bytes:
        """A worker that is late keeps its series, since to begin one costs more than a slice."""
        context, first = self._context, worker not in self._told
        series, known = self._told.setdefault(worker, (token_bytes(8), memory))
        packed = pack_slice(groups, memory if first else changed(known, memory))
        request = pack_parts(self._settings.encode(), series, b"first" * first, packed)
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(_PATIENCE * context.settings.lease):
                if answer := await ask(
                    context.link, context.streams.subject("slices", worker), request
                ):
                    self._told[worker] = series, memory
                    return answer
            del self._told[worker]
        log.info("worker %s has not decoded its share of the inbox, so this one does", worker)
        self._resting[worker] = time.monotonic() + _REST * context.settings.lease
        return b""

    async def _decode_here(self, groups: list[Group], memory: Memory) -> bytes:
        """The feed's own memory has by now gone past the slice's start."""
        async with self._context.turn:
            known, self._fallback_memory = self._fallback_memory, memory
            return await self._fallback.decode(pack_slice(groups, changed(known, memory)))


async def _in_steps(groups: Sequence[Group]) -> AsyncIterator[Group]:
    """Short groups, between which the worker's heartbeats and the slices can go out."""
    for step in _cut(groups, STEP, sys.maxsize):
        for group in step:
            yield group
        await asyncio.sleep(0)


def _cut(groups: Sequence[Group], size: int, count: int) -> list[list[Group]]:
    """Up to `count` slices of `size` messages, and then the rest."""
    slices: list[list[Group]] = [[]]
    room = size
    for arrival, messages in groups:
        while len(slices) <= count and len(messages) >= room:
            slices[-1].append(Group(arrival, messages[:room]))
            slices.append([])
            messages, room = messages[room:], size
        slices[-1].append(Group(arrival, messages))
        room -= len(messages)
    return slices
