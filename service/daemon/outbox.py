"""The single daemon's outbox, which is in its state file."""

import asyncio
from collections.abc import Collection

from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.outputs.notify.outbox import Waiting
from millwatch.service.runtime.outbox import Places
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.store.reader import Reader
from millwatch.service.store.store import Store
from millwatch.service.store.writer import NOTICES_KEPT

_AT_ONCE = 100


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
