"""The outbox: notices are stored with the commit that made them, and each receiver has a place."""

import time
from collections.abc import Iterable, Mapping

from millwatch.service.fleet.fleet import Fleet
from millwatch.service.outputs.notify.outages import Outages
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.schema.health import SourceView

_PLACES, _OUTAGES = "notifier places", "source outages"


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
