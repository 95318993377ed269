"""What every kind of source gives the daemon: batches of messages, and its present trouble."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

from millwatch.service.process.logs import log
from millwatch.service.transports.messages import Message
from millwatch.service.transports.problems import Problem

STEADY = 30.0  # a connection that lasts this long has put earlier trouble behind it
FLAPPING = 3  # shorter ones in a row
_REMINDER = 300.0  # between log lines about the same problem


@dataclass(frozen=True, slots=True)
class Batch:
    """`oversized` has the topics of messages whose payloads were dropped for their size.
    `receipt` tells the sender that this batch and all before it are safe."""

    messages: list[Message]
    oversized: list[str]
    arrival: float
    receipt: Callable[[], None] | None = None


class BaseIntake(ABC):
    """Stays connected inside `async with`. `state` is "subscribed" while it is being served,
    and `problem` says why it is not, or why it keeps being cut off."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.state: Literal["connecting", "subscribed", "stopped"] = "connecting"
        self.problem: Problem | None = None
        self.connections = 0
        # Make it a list before connecting, and it is given what a server says that it offers.
        self.listing: list[str] | None = None
        self._batches: deque[Batch] = deque()
        self._offered, self._room = asyncio.Event(), asyncio.Event()
        self._logged: dict[str, float] = {}

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected(), name=f"intake {self.name}")
        self._task.add_done_callback(lambda _: self._offered.set())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        self.state = "stopped"

    @property
    @abstractmethod
    def warning(self) -> Problem | None:
        """What costs readings, or may, even while it is subscribed."""

    async def receive(self) -> Batch:
        """The next batch, which may hold no message and must be acknowledged all the same.
        Cancelling the wait loses nothing."""
        while not self._batches:
            if self._task.done():
                self._task.result()
            self._offered.clear()
            await self._offered.wait()
        self._room.set()
        return self._batches.popleft()

    def acknowledge(self, batch: Batch) -> None:
        """Acknowledge this batch and all before it. If its connection has gone, nothing is
        sent, and a broker delivers those messages again."""
        if batch.receipt:
            batch.receipt()

    def publish(self, topic: str, payload: bytes) -> bool:
        """False if there is no connection that it may be sent on."""
        return False

    @abstractmethod
    async def _stay_connected(self) -> None:
        """Offer batches until cancelled."""

    async def _wait_for_room(self) -> None:
        while self._batches:
            self._room.clear()
            await self._room.wait()

    def _offer(self, batch: Batch) -> None:
        self._batches.append(batch)
        self._offered.set()

    def _report(self, problem: Problem) -> None:
        self.problem = problem
        self._warn(str(problem))

    def _warn(self, text: str) -> None:
        now = time.monotonic()
        self._logged = {said: at for said, at in self._logged.items() if now - at < _REMINDER}
        if text not in self._logged:
            self._logged[text] = now
            log.warning("%s: %s", self.name, text)
