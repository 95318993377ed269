"""A request of any size from one worker to another, and its answer. Neither is stored."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from nats.aio.msg import Msg

from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.link import Link
from millwatch.service.transports.nats.pieces import Joiner, cut

_ARRIVAL_SECONDS = 30.0  # after which the rest of a request is no longer waited for


async def ask(link: Link, subject: str, request: bytes) -> bytes:
    """The answer, which is empty if nobody listens. It waits for as long as the caller lets it."""
    joiner, answer = Joiner(), asyncio.Future[bytes]()

    async def hear(message: Msg) -> None:
        whole = joiner.add("", message.data) if message.data else b""
        if whole is not None and not answer.done():
            answer.set_result(whole)

    async with link.inbox(hear) as inbox:
        await _send(link, subject, request, inbox)
        return await answer


class Responder:
    """Answers the requests on a subject, each in a task of its own. Make it before `link.run`."""

    def __init__(
        self, link: Link, subject: str, answer: Callable[[bytes], Awaitable[bytes]]
    ) -> None:
        self._link, self._answer = link, answer
        self._arriving: dict[str, tuple[float, Joiner]] = {}
        self._answering: set[asyncio.Task[None]] = set()
        link.listen(subject, self._hear)

    async def _hear(self, message: Msg) -> None:
        now = time.monotonic()
        _, joiner = self._arriving.pop(message.reply, (now, Joiner()))
        if (request := joiner.add("", message.data)) is None:
            self._arriving = {k: v for k, v in self._arriving.items() if v[0] > now}
            self._arriving[message.reply] = now + _ARRIVAL_SECONDS, joiner
        elif message.reply:
            task = asyncio.create_task(self._reply(request, message.reply))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)

    async def _reply(self, request: bytes, subject: str) -> None:
        answer = await self._answer(request)
        with suppress(UnavailableError):
            await _send(self._link, subject, answer)


async def _send(link: Link, subject: str, value: bytes, reply: str = "") -> None:
    for piece in cut(1, value, link.piece_bytes):
        await link.publish(subject, piece, reply)
