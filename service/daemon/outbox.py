"""The single daemon's outbox, which is in its state file."""

from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.runtime.outbox import Outbox, Waiting
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.store.reader import Reader
from millwatch.service.store.store import Store
from millwatch.service.store.writer import NOTICES_KEPT

_AT_ONCE = 100


class StoredOutbox(Outbox):
    """Its numbers have no gaps, but for what the store has cleared out."""

    def __init__(self, fleet: Fleet, pipeline: Pipeline, store: Store) -> None:
        super().__init__(fleet, pipeline)
        self._store = store
        pipeline.after_commit.append(self._count)

    def restore(self, state: Reader) -> None:
        self._note_newest(state.newest_notice())

    def depth(self, receiver: str) -> int:
        return min(super().depth(receiver), NOTICES_KEPT)

    async def _read(self, place: int) -> Waiting:
        newest = self._newest
        notices = await self._store.read(lambda state: state.notices(place, _AT_ONCE))
        return Waiting(notices, (notices[0][0] - 1 if notices else newest) - place)

    def _count(self, changes: Changes) -> None:
        if changes.notices:
            self._note_newest(self._newest + len(changes.notices))
