"""Sharing out the decoding of the inbox: the lane's side, and that of the workers that help it.

The lane cuts a batch into a slice for each worker, and puts the answers together in the inbox's
order. A slice that is not answered in time it decodes itself.
"""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from secrets import token_bytes

from service.backend import UnavailableError
from service.cluster.parcels import Sorter
from service.cluster.requests import Responder, ask
from service.cluster.site import Site
from service.cluster.slices import (
    Group,
    Memory,
    SharedFeed,
    SliceDecoder,
    changed,
    fingerprint,
    pack_slice,
    take_answer,
)
from service.config.file import Connection
from service.fleet.changes import pack_parts, unpack_parts
from service.logs import log

_LEAST_SLICE = 50  # messages. Fewer are decoded sooner than they are sent.
_PATIENCE, _REST = (
    0.5,
    2,
)  # leases: for an answer, and before a worker that gave none is asked again


class Helper:
    """Decodes slices for the lane. `offer` is the fingerprint of the settings that it has."""

    def __init__(self, site: Site) -> None:
        self.offer = ""
        self._site = site
        self._connection: Connection | None = None
        self._decoder: SliceDecoder | None = None
        self._last = b""  # the id of the slice that the decoder had last
        Responder(site.link, site.streams.subject("slices", site.roster.worker), self._answer)

    def volunteer(self, inbox: Connection | None) -> None:
        self._connection = inbox
        self.offer = fingerprint(inbox, self._site.config.tables.limits) if inbox else ""

    async def _answer(self, request: bytes) -> bytes:
        async with self._site.turn:
            try:
                return self._decode(*unpack_parts(request))
            except Exception:
                log.debug("a slice raised", exc_info=True)
                self._decoder = None
                return b""
            finally:
                await asyncio.sleep(0)

    def _decode(self, settings: bytes, follows: bytes, own_id: bytes, packed: bytes) -> bytes:
        """A slice that follows none brings the whole memory."""
        site = self._site
        if not self._connection or settings.decode() != self.offer:
            return b""
        if not follows:
            limits = site.config.tables.limits
            self._decoder = SliceDecoder(self._connection, limits, site.settings.partitions)
        if not self._decoder or follows not in (b"", self._last):
            return b""
        self._last = own_id
        return self._decoder.decode(packed)


class Sharer:
    """The lane's side."""

    def __init__(self, site: Site, connection: Connection, sorter: Sorter) -> None:
        self._site, self._connection, self._sorter = site, connection, sorter
        self._limits = site.config.tables.limits
        self._feed = SharedFeed(sorter, connection.name, connection.decoders, self._limits)
        self._settings = fingerprint(connection, self._limits)
        # For each worker, the id of the last slice that it answered, and the memory at its start.
        self._told: dict[str, tuple[bytes, Memory]] = {}
        self._resting: dict[str, float] = {}

    async def take(self, groups: Sequence[Group]) -> list[tuple[str, bytes]]:
        """As `Feed.take` of each group in turn."""
        count = sum(len(group.messages) for group in groups)
        helpers = self._helpers()[: max(count // _LEAST_SLICE - 1, 0)]
        *theirs, ours = _cut(groups, count // (len(helpers) + 1), len(helpers))
        requests: list[tuple[str, bytes]] = []
        asked = []
        async with asyncio.TaskGroup() as tasks:
            for worker, share in zip(helpers, theirs, strict=True):
                async with self._site.turn:
                    memory, followed = self._feed.memory(), [*map(self._feed.follow, share)]
                    await asyncio.sleep(0)
                requests += [request for _, wanted in followed for request in wanted]
                asking = self._ask(worker, [group for group, _ in followed], memory)
                asked.append(tasks.create_task(asking))
            async with self._site.turn:
                # In steps, between which the slices go out.
                for step in _cut(ours, _LEAST_SLICE, count if asked else 0):
                    for arrival, messages in step:
                        requests += self._feed.take(messages, arrival)
                    await asyncio.sleep(0)
        own_steps = self._sorter.packed_steps()
        for task in asked:
            take_answer(self._sorter, task.result())
        for partition, steps in own_steps.items():
            self._sorter.add_steps(partition, steps)
        return requests

    def _helpers(self) -> list[str]:
        peers, now = self._site.roster.peers, time.monotonic()
        self._told = {worker: told for worker, told in self._told.items() if worker in peers}
        self._resting = {worker: until for worker, until in self._resting.items() if until > now}
        willing = (worker for worker, beat in peers.items() if beat.decodes == self._settings)
        return [worker for worker in willing if worker not in self._resting]

    async def _ask(self, worker: str, groups: list[Group], memory: Memory) -> bytes:
        site, own_id = self._site, token_bytes(8)
        follows, known = self._told.pop(worker, (b"", {}))
        packed = pack_slice(groups, changed(known, memory))
        request = pack_parts(self._settings.encode(), follows, own_id, packed)
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(_PATIENCE * site.settings.lease):
                if answer := await ask(site.link, site.streams.subject("slices", worker), request):
                    self._told[worker] = own_id, memory
                    return answer
        log.info("worker %s has not decoded its share of the inbox, so this one does", worker)
        self._resting[worker] = time.monotonic() + _REST * site.settings.lease
        async with site.turn:
            decoder = SliceDecoder(self._connection, self._limits, site.settings.partitions)
            return decoder.decode(pack_slice(groups, memory))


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
