"""The single daemon: one fleet, with its sources, its state file and its notifiers."""

import asyncio
import gc
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from functools import partial

from millwatch.offline.text.phrases import counted
from millwatch.service.config.load import Config
from millwatch.service.daemon.outbox import StoredOutbox
from millwatch.service.daemon.sources import Sources
from millwatch.service.fleet.fleet import Fleet, UnreadableError
from millwatch.service.fleet.http_readings import take_post
from millwatch.service.fleet.periodic import Listened
from millwatch.service.process.logs import log
from millwatch.service.process.threads import in_background
from millwatch.service.runtime.backend import FleetBackend
from millwatch.service.runtime.delivery import Notifiers
from millwatch.service.runtime.every_machine import apply_config
from millwatch.service.runtime.lifecycle import Process, start_collecting
from millwatch.service.runtime.runner import Loop
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import Health, Posted
from millwatch.service.store.file import damaged
from millwatch.service.store.reader import Reader
from millwatch.service.store.store import Store

_RETRY_SECONDS = 1.0
_RESTORED_AT_ONCE = 200  # machines: enough to show that this version can read the state


class Daemon(FleetBackend):
    store: Store

    def __init__(self, process: Process) -> None:
        tables = process.config.tables
        fleet = Fleet(process.config.policies, tables.limits.machines)
        super().__init__(process, fleet, Store(tables.state_dir))
        self._sources = Sources(fleet, self.pipeline, self.store)
        self._outbox = StoredOutbox(fleet, self.pipeline, self.store)
        self._notifiers = Notifiers(self._outbox)

    async def run(self) -> None:
        with closing(self.store):
            with suppress(UnavailableError):  # trouble with the disk is waited out later
                self.store.claim()
            async with self.process.serving(self) as tasks:
                loading = tasks.create_task(self._load())
                stopping = tasks.create_task(self.process.stopping.wait())
                await asyncio.wait([loading, stopping], return_when=asyncio.FIRST_COMPLETED)
                if not loading.cancel():
                    await self._run_until(self.process.stopping)

    async def health(self) -> Health:
        process, pipeline, sources = self.process, self.pipeline, self._sources.views()
        down = [f"{each.name}: {each.problem or 'connecting'}" for each in sources if not each.up]
        return Health(
            problems=list(filter(None, [process.starting, pipeline.problem, *down])),
            sources=sources,
            skipped=dict(pipeline.skipped),
            machines=self.fleet.size,
            queue_depth=pipeline.depth,
            lag=pipeline.lag,
            store_up=self.store.loaded and not pipeline.problem,
            state_bytes=self.store.size,
            fits_waiting=len(self.fleet.learning.waiting),
            fits_failed=self.fitter.failures,
            reload_problem=process.reload_problem,
            started_at=process.started_at,
            notifiers=self._notifiers.views(),
        )

    async def post(self, payload: bytes, format: str, machine: str | None = None) -> Posted:
        def take(now: float) -> Posted:
            decoder = self.process.config.post_decoder(format)
            return take_post(self.fleet, decoder, payload, machine, now)

        return await self._command(take)

    async def _load(self) -> None:
        process = self.process
        await process.load_detectors()
        process.starting = "starting: reading the state"
        while True:
            try:
                await in_background(self.store.claim)
                await in_background(partial(self.store.load, self._restore))
                break
            except UnavailableError as error:
                if process.starting != str(error):
                    log.error("%s. Waiting for that to be mended", error)
                process.starting = str(error)
                gc.collect()
                await asyncio.sleep(_RETRY_SECONDS)
        start_collecting()
        process.starting = "starting: connecting"

    def _restore(self, state: Reader) -> None:
        self.fleet.batch.values = state.values()
        self._outbox.restore(state)
        stored = state.machines(), state.profile, state.journal()
        try:
            self.fleet.restore(*stored, time.time(), _RESTORED_AT_ONCE)
        except UnreadableError as error:
            raise damaged(self.store.path, error) from None
        log.info("%s holds %s", self.store.path, counted(self.fleet.size, "machine"))

    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        process = self.process
        await self._notifiers.switch(process.config.receivers)
        await self._sources.start(process.config, tasks)
        process.starting = None
        return self.fitter.run(), self.stored_evidence.run(), process.follow_reloads(self._switch)

    async def _finish(self) -> None:
        log.info("stopping")
        await self._notifiers.finish()
        await self._sources.stop()

    async def _close(self) -> None:
        await self._notifiers.stop()
        await self._sources.close()

    async def _switch(self, config: Config) -> None:
        """The machines come last, since what a new profile does to one cannot be undone."""
        await self._notifiers.switch(config.receivers)
        await self._sources.switch(config)
        self.process.config = config
        await apply_config(config, self.fleet, self.pipeline)

    def _listened(self) -> Listened:
        self.process.throttle.sum_up()
        self._outbox.review_sources(self._sources.views())
        return self._sources.listened()

    def _sources_down(self) -> set[str]:
        return {source.name for source in self._sources.views() if not source.up}
