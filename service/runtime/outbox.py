"""The outbox: notices are stored with the commit that made them, and each receiver has a place."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from millwatch.service.fleet.changes import Notice
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.outputs.notify.outages import Outages
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.schema.health import SourceView

_PLACES, _OUTAGES = "notifier places", "source outages"


class Waiting(NamedTuple):
    """Numbered notices, oldest first, and how many before them were pushed out unsent."""

    notices: Sequence[tuple[int, Notice]]
    lost: int = 0


class Outbox(ABC):
    """The places, and the outages that have been told, are kept with its fleet's values.

    A call that raises `UnavailableError` can be repeated.
    """

    def __init__(self, fleet: Fleet, pipeline: Pipeline) -> None:
        self._fleet, self._pipeline = fleet, pipeline
        self._newest, self._grown = 0, asyncio.Event()

    async def serve(self, receivers: Collection[str]) -> None:
        """Keep a place for exactly these names. A new one begins with the next notice."""
        places = {name: b"" for name in self._places if name not in receivers}
        for name in receivers:
            if int(self._places.get(name, self._newest + 1)) > self._newest:
                places[name] = b"%d" % self._newest
        self._keep(places)

    async def take(self, receiver: str) -> Waiting:
        """Wait until something follows the receiver's place. Taking does not move the place."""
        place = int(self._places[receiver])
        while self._newest <= place:
            self._grown.clear()
            await self._grown.wait()
        waiting = await self._read(place)
        if waiting.lost:
            await self.done(receiver, place + waiting.lost)
        return waiting

    async def claim(self, receiver: str) -> None:  # noqa: B027
        """Returns once it is sure that nobody else has taken over the receiver's notices."""

    def depth(self, receiver: str) -> int:
        """About how many notices follow the receiver's place."""
        return max(self._newest - int(self._places.get(receiver, self._newest)), 0)

    def review_sources(self, views: Iterable[SourceView]) -> None:
        """Call it within a turn of the pipeline."""
        batch = self._fleet.batch
        for notice in self._outages.review(views, time.monotonic(), time.time()):
            batch.changes.notices.append(notice)
            told = b"" if notice.kind == "up" else notice.kind.encode()
            batch.keep_values(_OUTAGES, {notice.machine: told})

    async def done(self, receiver: str, number: int) -> None:
        """Move the place past this notice and all before it, durably."""

        async def work() -> None:
            if receiver in self._places:  # unless a reload has removed it meanwhile
                self._keep({receiver: b"%d" % number})

        await self._pipeline.submit(work)

    @abstractmethod
    async def _read(self, place: int) -> Waiting:
        """Some of what follows a place that is before the newest."""

    def _note_newest(self, number: int) -> None:
        self._newest = number
        self._grown.set()

    @cached_property
    def _outages(self) -> Outages:
        told = self._fleet.batch.values.get(_OUTAGES, {})
        return Outages({name: kind.decode() for name, kind in told.items()})

    @property
    def _places(self) -> Mapping[str, bytes]:
        return self._fleet.batch.values.get(_PLACES, {})

    def _keep(self, places: Mapping[str, bytes]) -> None:
        """They go with the next commit, before any notice does. Waiting for it could hold up a
        start or a stop for as long as the disk is full."""
        self._fleet.batch.keep_values(_PLACES, places)
