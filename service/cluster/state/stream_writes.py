"""What a commit sends to other streams, and the reading back of lessons and history.

All of it is committed before it is sent. So a stalled former owner can only repeat the truth.
"""

import asyncio
from collections.abc import Sequence

from xxhash import xxh3_128_hexdigest

from millwatch.service.cluster.state.commits import Errand
from millwatch.service.cluster.streams import Stream, Streams
from millwatch.service.fleet.changes import Changes, pack_notice, pack_parts
from millwatch.service.fleet.history import Kind
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.link import Link
from millwatch.service.transports.nats.pieces import cut
from millwatch.service.transports.nats.tail import Tail

_ERRAND_BITS = 20  # of a value's number, below that of its commit
_SET_ASIDE_BYTES = 65_536
_ORDINAL_BYTES = 4
_AT_ONCE = 64


class Errands:
    """`shelves` names those that hold lessons, or rows that wait for a fit."""

    def __init__(self, link: Link, streams: Streams, duty: str) -> None:
        self.shelves: set[str] = set()
        self._link, self._streams, self._duty = link, streams, duty

    async def list_for(self, changes: Changes) -> list[Errand]:
        subject = self._streams.subject
        errands = [
            *await self._clear("state", changes.lessons_over & self.shelves, "lessons"),
            *await self._clear("history", changes.forgotten, "*"),
        ]
        self.shelves -= changes.lessons_over
        for name, number, data in changes.lessons:
            shelf = self._shelf("state", name, "lessons")
            errands.append(Errand("state", shelf, _numbered(number, data)))
            self.shelves.add(name)
        for name, kind, number, data in changes.history:
            shelf = self._shelf("history", name, kind)
            errands.append(Errand("history", shelf, _numbered(number, data)))
        for message in changes.set_aside:
            texts = (text.encode() for text in (message.source, message.topic, message.error))
            kept = pack_parts(*texts, message.payload[:_SET_ASIDE_BYTES])
            errands.append(Errand("history", subject("history", "aside"), kept))
        for notice in changes.notices:
            errands.append(Errand("notices", subject("notices", self._duty), pack_notice(notice)))
        for partition, parcel in changes.parcels:
            errands.append(Errand("rows", subject("rows", partition, self._duty), parcel))
        return errands

    async def run(self, commit: int, errands: Sequence[Errand], done: set[int]) -> None:
        """Run those that are not `done`: in order on each subject, and the subjects together."""
        queues: dict[str, list[int]] = {}
        for index, errand in enumerate(errands):
            if errand.purge_before and index not in done:
                await self._streams.purge(errand.stream, errand.purge_before, errand.subject)
                done.add(index)
            elif index not in done:
                queues.setdefault(errand.subject, []).append(index)
        waiting = iter(queues.values())

        async def send() -> None:
            for queue in waiting:
                for index in queue:
                    await self._send(commit << _ERRAND_BITS | index, errands[index])
                    done.add(index)

        senders = [send() for _ in range(min(len(queues), _AT_ONCE))]
        for outcome in await asyncio.gather(*senders, return_exceptions=True):
            if outcome:
                raise outcome

    async def lessons(self, shelf: str, count: int) -> list[bytes]:
        found = await self._read("state", shelf, "lessons")
        if not found.keys() >= set(range(count)):
            raise UnavailableError(f"the lessons of {shelf.strip()} cannot all be read")
        return [found[ordinal] for ordinal in range(count)]

    async def history(self, machine: str, kind: Kind, before: int) -> list[bytes]:
        found = await self._read("history", machine, kind) if before else {}
        return [found[number] for number in sorted(found) if number < before]

    async def _send(self, number: int, errand: Errand) -> None:
        for index, piece in enumerate(cut(number, errand.value, self._link.piece_bytes)):
            once = {"Nats-Msg-Id": f"{number}.{index}.{self._duty}"}
            await self._link.store(
                errand.subject, piece, once if errand.stream == "notices" else None
            )

    async def _clear(self, stream: Stream, machines: set[str], kind: str) -> list[Errand]:
        """The bound keeps a late purge from taking what came after it."""
        before = await self._streams.newest(stream) + 1 if machines else 0
        return [Errand(stream, self._shelf(stream, name, kind), b"", before) for name in machines]

    async def _read(self, stream: Stream, machine: str, kind: str) -> dict[int, bytes]:
        shelf = self._shelf(stream, machine, kind)
        async with Tail(self._link, self._streams.name(stream), shelf) as tail:
            return {
                int.from_bytes(value[:_ORDINAL_BYTES]): value[_ORDINAL_BYTES:]
                async for _, value in tail.values()
            }

    def _shelf(self, stream: Stream, machine: str, kind: str) -> str:
        return self._streams.subject(stream, "machine", xxh3_128_hexdigest(machine.encode()), kind)


def _numbered(ordinal: int, data: bytes) -> bytes:
    return ordinal.to_bytes(_ORDINAL_BYTES) + data
