"""Staying connected to a server, for the tables that share it."""

import asyncio
import random
import time
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Generic, TypeVar

import orjson

from millwatch.service.process.logs import log
from millwatch.service.transports.intake import FLAPPING, STEADY, BaseIntake, Batch
from millwatch.service.transports.messages import Message
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.quoting import clipped
from millwatch.service.transports.servers.records import Sample, pages
from millwatch.service.transports.servers.settings import ServerSettings

Settings = TypeVar("Settings", bound=ServerSettings)

_FIRST_RETRY, _LONGEST_RETRY = 0.2, 10.0
_PAGES_A_BATCH = 5  # so that other sources have their turns during a long catch-up


def topic_of(table: ServerSettings, index: int) -> str:
    """The topic that leads a table's messages to its decoder. `index` is within a connection."""
    return f"{table.address.scheme.partition('+')[0]}/{index + 1}"


class ServerIntake(BaseIntake, Generic[Settings]):
    """It is up while any of its tables is being read."""

    def __init__(self, tables: Sequence[Settings]) -> None:
        super().__init__(tables[0].url)
        self._tables = tables
        self._topics = [topic_of(table, index) for index, table in enumerate(tables)]
        self._troubles: dict[int, Problem] = {}
        self._unread: set[int] = set()
        self._breaks, self._since = 0, 0.0

    @property
    def warning(self) -> Problem | None:
        return next(iter(self._troubles.values()), None)

    @abstractmethod
    async def _read(self) -> None:
        """Connect, and go on calling `_deliver` or `_give_up` until something raises."""

    async def _deliver(
        self, index: int, samples: Iterable[Sample], trouble: Problem | None = None
    ) -> None:
        """Pass on what a table has read. `trouble` is what it could not read."""
        arrival, topic = time.time(), self._topics[index]
        self._note(index, trouble)
        self._unread.discard(index)
        self._mark_up()
        waiting = (Message(topic, orjson.dumps(page), False, False) for page in pages(samples))
        while messages := list(islice(waiting, _PAGES_A_BATCH)):
            await self._wait_for_room()
            self._offer(Batch(messages, [], arrival))

    def _give_up(self, index: int, trouble: Problem) -> None:
        """A table could read nothing this time. The connection fails once that goes for all."""
        self._unread.add(index)
        if len(self._unread) == len(self._tables):
            raise trouble
        self._note(index, trouble)

    def _note(self, index: int, trouble: Problem | None) -> None:
        if trouble:
            self._troubles[index] = trouble
            self._warn(str(trouble))
        else:
            self._troubles.pop(index, None)

    def _mark_up(self) -> None:
        if self.state != "subscribed":
            self.state, self._since = "subscribed", time.monotonic()
            self.connections += 1
            if self._breaks < FLAPPING:
                log.info("reading %s", self.name)
        if time.monotonic() - self._since > STEADY:
            self._breaks = 0
        if self.problem and self._breaks < FLAPPING:
            self.problem = None
            self._logged.clear()

    async def _stay_connected(self) -> None:
        retry = _FIRST_RETRY
        while True:
            try:
                await self._read()
            except Exception as raised:  # whatever a server sends, the daemon goes on
                error = raised.exceptions[0] if isinstance(raised, ExceptionGroup) else raised
                if not isinstance(error, Problem):
                    log.debug("%s raised", self.name, exc_info=True)
                    said = f"its answer could not be read ({clipped(repr(error), 200)})"
                    error = Problem(Kind.PROTOCOL_ERROR, said)
                self._report(error)
            if self.state == "subscribed":
                self._breaks += 1
                retry = _FIRST_RETRY if self._breaks < FLAPPING else retry
            self.state = "connecting"
            self._troubles.clear()
            self._unread.clear()
            await asyncio.sleep(retry * random.uniform(0.7, 1))
            retry = min(2 * retry, _LONGEST_RETRY)
