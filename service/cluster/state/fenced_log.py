"""A log that one writer at a time can add to.

Each message names the revision that it follows, and JetStream refuses it if there is a later one.
So whoever writes first after taking over has shut the former owner out, however long that stalls.
"""

from base64 import b64decode
from collections import deque
from collections.abc import AsyncIterator

from millwatch.service.cluster.streams import Streams
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.link import Link, RefusedError
from millwatch.service.transports.nats.pieces import cut
from millwatch.service.transports.nats.tail import Tail

_NO_MESSAGE, _WRONG_REVISION = 10037, 10071


class FencedError(Exception):
    """Another worker has taken the log over."""


class FencedLog:
    """`revision` is the stream's sequence number of the log's latest message."""

    def __init__(self, link: Link, streams: Streams, job: str, writer: str) -> None:
        self.revision = 0
        self._link, self._streams, self._writer = link, streams, writer
        self._subject = streams.subject("state", "log", job)
        self._unsent: deque[bytes] = deque()

    async def seize(self) -> None:
        self.revision, _ = await self._last()
        self._unsent = deque([f"seized by {self._writer}".encode()])
        await self.flush()

    async def read(self) -> AsyncIterator[tuple[int, bytes]]:
        """Each value that is whole, with the number that `add` gave it."""
        async with Tail(self._link, self._streams.name("state"), self._subject) as tail:
            async for entry in tail.values(until=self.revision):
                yield entry

    def add(self, value: bytes) -> int:
        """Make the value the next to be flushed. Its number is the revision that it follows."""
        assert not self._unsent
        self._unsent.extend(cut(self.revision, value, self._link.piece_bytes))
        return self.revision

    async def flush(self) -> None:
        """Call it again after `UnavailableError`: what was stored unheard is not stored twice."""
        while self._unsent:
            piece = self._unsent[0]
            follows = {"Nats-Expected-Last-Subject-Sequence": str(self.revision)}
            try:
                self.revision = await self._link.store(self._subject, piece, follows)
            except RefusedError as error:
                if error.code != _WRONG_REVISION:
                    raise
                revision, last = await self._last()
                if revision == self.revision:  # an earlier try is still on its way
                    raise UnavailableError(str(error)) from None
                if last != piece:
                    raise FencedError from None
                self.revision = revision
            self._unsent.popleft()

    async def trim(self, number: int) -> None:
        """Drop the values before this one."""
        await self._streams.purge("state", number + 1, self._subject)

    async def _last(self) -> tuple[int, bytes]:
        request = f"STREAM.MSG.GET.{self._streams.name('state')}"
        try:
            message = (await self._link.api(request, last_by_subj=self._subject))["message"]
        except RefusedError as error:
            if error.code == _NO_MESSAGE:
                return 0, b""
            raise
        return message["seq"], b64decode(message.get("data", ""))
