"""The single daemon's fleet, as the API, the page and the metrics use it."""

import time
from dataclasses import dataclass, field

from millwatch.service.config.load import Config
from millwatch.service.daemon.sources import Sources
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.http_readings import take_post
from millwatch.service.outputs.notify.delivery import Notifiers
from millwatch.service.runtime.backend import FleetBackend
from millwatch.service.runtime.fitter import Fitter
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.runtime.stored_evidence import StoredEvidence
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import Health, Posted
from millwatch.service.store.store import Store


@dataclass(slots=True)
class LocalBackend(FleetBackend):
    """`starting` says what start-up is waiting for. Until it is None, only `health` answers."""

    config: Config
    fleet: Fleet
    store: Store
    pipeline: Pipeline
    sources: Sources
    fitter: Fitter
    notifiers: Notifiers
    stored_evidence: StoredEvidence
    starting: str | None = "starting"
    reload_problem: str | None = None
    started_at: float = field(default_factory=time.time)

    async def health(self) -> Health:
        sources, notifiers = self.sources.views(), self.notifiers.views()
        problems = [self.starting, self.pipeline.problem] + [
            f"{source.name}: {source.problem or 'connecting'}"
            for source in sources
            if not source.up
        ]
        return Health(
            problems=list(filter(None, problems)),
            sources=sources,
            skipped=dict(self.pipeline.skipped),
            machines=self.fleet.size,
            queue_depth=self.pipeline.depth,
            lag=self.pipeline.lag,
            store_up=self.store.loaded and not self.pipeline.problem,
            state_bytes=self.store.size,
            fits_waiting=len(self.fleet.learning.waiting),
            fits_failed=self.fitter.failures,
            reload_problem=self.reload_problem,
            started_at=self.started_at,
            notifiers=notifiers,
        )

    async def post(self, payload: bytes, format: str, machine: str | None = None) -> Posted:
        async def work() -> Posted:
            decoder = self.config.post_decoder(format)
            return take_post(self.fleet, decoder, payload, machine, time.time())

        self._require_start()
        return await self.pipeline.command(work)

    def _sources_down(self) -> set[str]:
        return {source.name for source in self.sources.views() if not source.up}

    def _require_start(self) -> None:
        if self.starting:
            raise UnavailableError(self.starting)
