"""The outbox: notices are stored with the commit that made them, and each receiver has a place."""

import asyncio
import time
from collections.abc import Collection, Iterable, Mapping

from millwatch.service.backend import SourceView
from millwatch.service.daemon.pipeline import Pipeline
from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.notify.outages import Outages
from millwatch.service.notify.outbox import Waiting
from millwatch.service.store.reader import Reader
from millwatch.service.store.store import Store
from millwatch.service.store.writer import NOTICES_KEPT

_PLACES, _OUTAGES = "notifier places", "source outages"
_AT_ONCE = 100


class Places:
    """What every outbox keeps with its fleet's values: the places, and the outages told."""

    def __init__(self, fleet: Fleet, pipeline: Pipeline) -> None:
        self._fleet, self._pipeline = fleet, pipeline
        self._outages = Outages({})

    def recall_outages(self) -> None:
        """Call it once the fleet's values are loaded."""
        told = self._fleet.batch.values.get(_OUTAGES, {})
        self._outages = Outages({name: kind.decode() for name, kind in told.items()})

    def review_sources(self, views: Iterable[SourceView]) -> None:
        """Call it within a turn of the pipeline."""
        batch = self._fleet.batch
        for notice in self._outages.review(views, time.monotonic(), time.time()):
            batch.changes.notices.append(notice)
            told = b"" if notice.kind == "up" else notice.kind.encode()
            batch.keep_values(_OUTAGES, {notice.machine: told})

    async def done(self, receiver: str, number: int) -> None:
        async def work() -> None:
            if receiver in self._places:  # unless a reload has removed it meanwhile
                self._keep({receiver: b"%d" % number})

        await self._pipeline.submit(work)

    @property
    def _places(self) -> Mapping[str, bytes]:
        return self._fleet.batch.values.get(_PLACES, {})

    def _keep(self, places: Mapping[str, bytes]) -> None:
        """They go with the next commit, before any notice does. Waiting for it could hold up a
        start or a stop for as long as the disk is full."""
        self._fleet.batch.keep_values(_PLACES, places)


class StoredOutbox(Places):
    """The single daemon's. Its numbers have no gaps, but for what the store has cleared out."""

    def __init__(self, fleet: Fleet, pipeline: Pipeline, store: Store) -> None:
        super().__init__(fleet, pipeline)
        self._store = store
        self._newest = 0
        self._grown = asyncio.Event()
        pipeline.after_commit.append(self._count)

    def restore(self, state: Reader) -> None:
        self._newest = state.newest_notice()
        self.recall_outages()

    async def serve(self, receivers: Collection[str]) -> None:
        places = {name: b"" for name in self._places if name not in receivers}
        places |= {name: b"%d" % self._newest for name in receivers if name not in self._places}
        self._keep(places)

    async def take(self, receiver: str) -> Waiting:
        place = int(self._places[receiver])
        while (newest := self._newest) <= place:
            self._grown.clear()
            await self._grown.wait()
        notices = await self._store.read(lambda state: state.notices(place, _AT_ONCE))
        gone = notices[0][0] - 1 if notices else newest
        if gone > place:
            await self.done(receiver, gone)
        return Waiting(notices, gone - place)

    def depth(self, receiver: str) -> int:
        behind = self._newest - int(self._places.get(receiver, self._newest))
        return min(max(behind, 0), NOTICES_KEPT)

    def _count(self, changes: Changes) -> None:
        if changes.notices:
            self._newest += len(changes.notices)
            self._grown.set()
