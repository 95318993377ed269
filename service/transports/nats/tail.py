"""Reading a stream in order, from a position that the caller keeps.

The consumer in JetStream is a throwaway that takes no acknowledgements. At any doubt it is replaced
by one that starts after the last message given out, so nothing is missed or given twice.
"""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, suppress
from itertools import cycle
from typing import Self

import orjson
from nats.aio.msg import Msg

from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.deliveries import Delivery
from millwatch.service.transports.nats.link import Link
from millwatch.service.transports.nats.pieces import Joiner

_SECOND = 10**9
_WAIT_SECONDS, _GRACE_SECONDS = 1, 2
# Seconds to wait for each try at a consumer. One that is made during an election is never
# answered, so the tries are short, but for one that allows for a slow server.
_PATIENCE = (*[0.7] * 12, 5.0)
_MOST_MESSAGES, _MOST_BYTES = 5000, 4 * 2**20
_TIMED_OUT, _OVER_BYTES, _COMPLETED = "408", "Exceeds MaxBytes", "Batch Completed"


class Tail:
    """`position` is the latest message given out, and `pending` how many were then to come."""

    def __init__(self, link: Link, stream: str, subject: str | None, position: int = 0) -> None:
        self.position, self.pending = position, 0
        self._link, self._stream, self._subject = link, stream, subject
        self._consumer: str | None = None
        self._exit = AsyncExitStack()
        self._patience = cycle(_PATIENCE)
        self._got: list[Delivery] = []
        self._wanted = self._delivered = 0
        self._status: dict[str, str] | None = None
        self._done = asyncio.Event()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._close()

    async def fetch(self) -> list[Delivery]:
        """The next messages, or none after a second. Call it again after `UnavailableError`."""
        if self._consumer is None:
            await self._open()
            if not self.pending:
                return []
        messages = [] if self.pending else await self._pull(1)
        try:
            return messages + await self._pull(self.pending) if self.pending else messages
        except UnavailableError:
            if not messages:
                raise
            return messages

    async def values(self, until: int = 0) -> AsyncIterator[tuple[int, bytes]]:
        """Each whole value and its number, up to the message `until` or to the present end."""
        joiner, self._patience = Joiner(), cycle(_PATIENCE[-1:])  # there is only one try
        while True:
            messages = await self.fetch()
            for message in messages:
                subject = message.subject.decode()
                if (value := joiner.add(subject, message.data)) is not None:
                    yield joiner.newest[subject], value
            if self.position >= until if until else not self.pending:
                return
            if until and not messages and not self.pending:
                await asyncio.sleep(0.05)  # this replica may be behind

    async def _open(self) -> None:
        await self._close()
        self._got, self._delivered = [], 0
        self._inbox = await self._exit.enter_async_context(self._link.inbox(self._hear, self._take))
        name = secrets.token_hex(8)
        config = {
            "name": name,
            "deliver_policy": "by_start_sequence",
            "opt_start_seq": self.position + 1,
            "filter_subject": self._subject,
            "ack_policy": "none",
            "inactive_threshold": 30 * _SECOND,
            "mem_storage": True,
            "num_replicas": 1,
        }
        subject = f"$JS.API.CONSUMER.CREATE.{self._stream}.{name}"
        request = orjson.dumps({"stream_name": self._stream, "config": config})
        made = await self._link.request(subject, request, seconds=next(self._patience))
        self._patience = cycle(_PATIENCE)
        self._consumer, self.pending = name, made["num_pending"]

    async def _close(self) -> None:
        consumer, self._consumer = self._consumer, None
        await self._exit.aclose()
        if consumer:
            with suppress(UnavailableError):
                await self._link.publish(f"$JS.API.CONSUMER.DELETE.{self._stream}.{consumer}", b"")

    async def _pull(self, count: int, most_bytes: int = _MOST_BYTES) -> list[Delivery]:
        self._wanted, self._status = min(count, _MOST_MESSAGES), None
        self._done.clear()
        wish = {"batch": self._wanted, "max_bytes": most_bytes, "expires": _WAIT_SECONDS * _SECOND}
        subject = f"$JS.API.CONSUMER.MSG.NEXT.{self._stream}.{self._consumer}"
        with suppress(UnavailableError):
            await self._link.publish(subject, orjson.dumps(wish), self._inbox)
            await self._wait()
        messages, self._got = self._got, []
        status: dict[str, str] = self._status or {}
        too_big = _OVER_BYTES in status.get("Description", "")
        if messages:
            sequence, delivery, _, pending = messages[-1].stamp()
            self._delivered += len(messages)
            if delivery == self._delivered:
                self.position, self.pending = sequence, pending
                return messages
        elif too_big:
            return await self._pull(1, 0)
        elif status.get("Status") == _TIMED_OUT:
            self.pending = 0
            return []
        await self._close()
        raise UnavailableError(self._link.problem or f"the stream {self._stream} does not answer")

    async def _wait(self) -> None:
        """Until the pull is answered, or nothing has come for too long."""
        count = -1
        while not self._done.is_set() and count < len(self._got):
            count = len(self._got)
            with suppress(TimeoutError):
                async with asyncio.timeout(_WAIT_SECONDS + _GRACE_SECONDS):
                    await self._done.wait()

    def _take(self, message: Delivery) -> None:
        self._got.append(message)
        if len(self._got) >= self._wanted:
            self._done.set()

    async def _hear(self, message: Msg) -> None:
        if message.reply:  # only if nats-py has changed so that the fast path is not taken
            self._take(Delivery(message.subject.encode(), message.reply.encode(), message.data))
        # That a batch is complete may be said once the next pull has begun.
        elif (message.headers or {}).get("Description") != _COMPLETED:
            self._status = message.headers
            self._done.set()
