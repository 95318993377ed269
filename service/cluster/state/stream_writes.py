"""What a commit sends to other streams, and the reading back of lessons and history.

All of it is committed before it is sent. So a stalled former owner can only repeat the truth.
"""

import asyncio
from collections.abc import Sequence

from xxhash import xxh3_128_hexdigest

from millwatch.service.cluster.state.commits import StreamWrite
from millwatch.service.cluster.streams import Stream, Streams
from millwatch.service.fleet.changes import SET_ASIDE_BYTES, Changes, pack_notice, pack_parts
from millwatch.service.fleet.history import Kind
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.link import Link
from millwatch.service.transports.nats.pieces import cut
from millwatch.service.transports.nats.tail import Tail

_WRITE_BITS = 20  # of a value's number, below that of its commit
_ORDINAL_BYTES = 4
_AT_ONCE = 64


class StreamWriter:
    """`shelves` names those that hold lessons, or rows that wait for a fit."""

    def __init__(self, link: Link, streams: Streams, job: str) -> None:
        self.shelves: set[str] = set()
        self._link, self._streams, self._job = link, streams, job

    async def list_for(self, changes: Changes) -> list[StreamWrite]:
        subject = self._streams.subject
        writes = [
            *await self._clear("state", changes.lessons_over & self.shelves, "lessons"),
            *await self._clear("history", changes.forgotten, "*"),
        ]
        self.shelves -= changes.lessons_over
        for name, number, data in changes.lessons:
            where = self._subject("state", name, "lessons")
            writes.append(StreamWrite("state", where, _numbered(number, data)))
            self.shelves.add(name)
        for name, kind, number, data in changes.history:
            where = self._subject("history", name, kind)
            writes.append(StreamWrite("history", where, _numbered(number, data)))
        for message in changes.set_aside:
            texts = (text.encode() for text in (message.source, message.topic, message.error))
            kept = pack_parts(*texts, message.payload[:SET_ASIDE_BYTES])
            writes.append(StreamWrite("history", subject("history", "aside"), kept))
        for notice in changes.notices:
            writes.append(
                StreamWrite("notices", subject("notices", self._job), pack_notice(notice))
            )
        for partition, row_batch in changes.row_batches:
            writes.append(StreamWrite("rows", subject("rows", partition, self._job), row_batch))
        return writes

    async def run(self, commit: int, writes: Sequence[StreamWrite], done: set[int]) -> None:
        """Run those that are not `done`: in order on each subject, and the subjects together."""
        queues: dict[str, list[int]] = {}
        for index, write in enumerate(writes):
            if write.purge_before and index not in done:
                await self._streams.purge(write.stream, write.purge_before, write.subject)
                done.add(index)
            elif index not in done:
                queues.setdefault(write.subject, []).append(index)
        waiting = iter(queues.values())

        async def send() -> None:
            for queue in waiting:
                for index in queue:
                    await self._send(commit << _WRITE_BITS | index, writes[index])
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

    async def _send(self, number: int, write: StreamWrite) -> None:
        for index, piece in enumerate(cut(number, write.value, self._link.piece_bytes)):
            # The numbers begin again if the state is lost, and the identity then changes.
            once = {"Nats-Msg-Id": f"{number}.{index}.{self._job}.{self._streams.identity}"}
            await self._link.store(
                write.subject, piece, once if write.stream == "notices" else None
            )

    async def _clear(self, stream: Stream, machines: set[str], kind: str) -> list[StreamWrite]:
        """The bound keeps a late purge from taking what came after it."""
        before = await self._streams.newest(stream) + 1 if machines else 0
        return [
            StreamWrite(stream, self._subject(stream, name, kind), b"", before) for name in machines
        ]

    async def _read(self, stream: Stream, machine: str, kind: str) -> dict[int, bytes]:
        where = self._subject(stream, machine, kind)
        async with Tail(self._link, self._streams.name(stream), where) as tail:
            return {
                int.from_bytes(value[:_ORDINAL_BYTES]): value[_ORDINAL_BYTES:]
                async for _, value in tail.values()
            }

    def _subject(self, stream: Stream, machine: str, kind: str) -> str:
        return self._streams.subject(stream, "machine", xxh3_128_hexdigest(machine.encode()), kind)


def _numbered(ordinal: int, data: bytes) -> bytes:
    return ordinal.to_bytes(_ORDINAL_BYTES) + data
