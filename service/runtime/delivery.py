"""Carrying notices from the outbox to the receivers, each at its own pace."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from itertools import count

from millwatch.service.fleet.changes import Notice
from millwatch.service.outputs.notify.message import Message
from millwatch.service.outputs.notify.receivers import Receiver, send
from millwatch.service.outputs.notify.table import DeliveryError, RejectedError
from millwatch.service.process.logs import log
from millwatch.service.runtime.outbox import Outbox
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import NotifierView

_LONGEST_WAIT = 60  # times the first
_MOST_REJECTIONS = 8
_GRACE_SECONDS = 2.0  # that a clean stop allows an attempt, lest the next start repeat it


class Notifiers:
    """Call `switch` before the first notice can arise and at each reload, and `stop` at the end."""

    def __init__(self, outbox: Outbox, first_wait: float = 1.0) -> None:
        self._outbox, self._first_wait = outbox, first_wait
        self._deliveries: dict[str, _Delivery] = {}

    async def switch(self, receivers: Sequence[Receiver]) -> None:
        """A name that stays keeps its place, and tries its new settings at once."""
        wanted = {receiver.name: receiver for receiver in receivers}
        for name in self._deliveries.keys() - wanted.keys():
            await self._deliveries.pop(name).stop()
        await self._outbox.serve(wanted.keys())
        for name, receiver in wanted.items():
            if name in self._deliveries:
                self._deliveries[name].switch(receiver)
            else:
                self._deliveries[name] = _Delivery(receiver, self._outbox, self._first_wait)

    async def finish(self) -> None:
        """Stop, once the attempts that are under way have been answered."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_GRACE_SECONDS):
                await asyncio.gather(*(each.finish() for each in self._deliveries.values()))
        await self.stop()

    async def stop(self) -> None:
        """What is not delivered stays in the outbox."""
        while self._deliveries:
            await self._deliveries.popitem()[1].stop()

    def views(self) -> Sequence[NotifierView]:
        return [
            NotifierView(name, each.problem, self._outbox.depth(name), each.sent, each.dropped)
            for name, each in self._deliveries.items()
        ]


class _Delivery:
    def __init__(self, receiver: Receiver, outbox: Outbox, first_wait: float) -> None:
        self.problem: str | None = None
        self.sent = self.dropped = 0
        self._name, self._receiver = receiver.name, receiver
        self._outbox, self._first_wait = outbox, first_wait
        self._switched, self._sending = asyncio.Event(), asyncio.Lock()
        self._task = asyncio.create_task(self._run(), name=f"notifier {receiver.name}")

    def switch(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._switched.set()

    async def finish(self) -> None:
        await self._sending.acquire()  # for good, so that no other attempt begins

    async def stop(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _run(self) -> None:
        while True:
            try:
                await self._deliver_waiting()
            except Exception as error:
                known = isinstance(error, UnavailableError)
                self._report(f"the outbox cannot be used: {error if known else repr(error)}")
                await asyncio.sleep(self._first_wait)

    async def _deliver_waiting(self) -> None:
        notices, lost = await self._outbox.take(self._name)
        if lost:
            self._drop(lost, "they waited too long, or too many waited")
        for number, notice in notices:
            if await self._deliver(notice) or number == notices[-1][0]:
                await self._outbox.done(self._name, number)
        self._report(None)

    async def _deliver(self, notice: Notice) -> bool:
        """Try until the receiver has it. False if it is not for this receiver."""
        rejections = 0
        for failures in count():
            receiver = self._receiver
            self._switched.clear()
            if not receiver.table.wants(notice):
                return False
            await self._outbox.claim(self._name)
            try:
                async with self._sending:
                    await send(receiver, Message.of(notice, receiver.page, receiver.table.zone))
            except DeliveryError as error:
                self._report(str(error))
                rejections += isinstance(error, RejectedError)
                if rejections == _MOST_REJECTIONS:  # it must not hold up the rest for ever
                    self._drop(1, f"{error} to news of {notice.machine}, {rejections} times")
                    break
                with suppress(TimeoutError):
                    async with asyncio.timeout(self._first_wait * min(2**failures, _LONGEST_WAIT)):
                        await self._switched.wait()
            else:
                self.sent += 1
                self._report(None)
                break
        return True

    def _drop(self, notices: int, why: str) -> None:
        self.dropped += notices
        log.error("notifier %s dropped %s of its notices: %s", self._name, f"{notices:,}", why)

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.warning("notifier %s: %s. It will keep trying", self._name, problem)
        elif self.problem and not problem:
            log.info("notifier %s is no longer held up", self._name)
        self.problem = problem
