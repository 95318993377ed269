"""The daemon's life: start-up, the rounds, reloading, and a clean stop."""

import asyncio
import gc
import time
from contextlib import suppress
from functools import partial

from millwatch.offline.text.phrases import counted
from millwatch.service.config.load import Config
from millwatch.service.daemon.backend import LocalBackend
from millwatch.service.daemon.outbox import StoredOutbox
from millwatch.service.daemon.sources import Sources
from millwatch.service.fleet.fleet import Fleet, UnreadableError
from millwatch.service.fleet.periodic import Listened
from millwatch.service.outputs.notify.delivery import Notifiers
from millwatch.service.outputs.web.server import bind, serve
from millwatch.service.process.logs import Throttle, log
from millwatch.service.process.threads import in_background
from millwatch.service.runtime.every_machine import apply_config, visit_machines
from millwatch.service.runtime.fitter import Fitter
from millwatch.service.runtime.lifecycle import catch_signals, start_collecting
from millwatch.service.runtime.pipeline import Pipeline
from millwatch.service.runtime.precompile import warm_up
from millwatch.service.runtime.reload import Reloader
from millwatch.service.runtime.stored_evidence import StoredEvidence
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.store.file import damaged
from millwatch.service.store.reader import Reader
from millwatch.service.store.store import Store

_RETRY_SECONDS = 1.0
_RESTORED_AT_ONCE = 200  # machines: enough to show that this version can read the state


class Daemon:
    def __init__(self, config: Config) -> None:
        tables = config.tables
        self._throttle = Throttle()
        self._store = Store(tables.state_dir)
        self._fleet = fleet = Fleet(config.policies, tables.limits.machines)
        self._pipeline = pipeline = Pipeline(fleet, self._store, self._throttle, tables.retention)
        self._tasks = asyncio.TaskGroup()
        self._sources = Sources(fleet, pipeline, self._store, self._tasks)
        self._fitter = Fitter(fleet, pipeline, self._store)
        self._outbox = StoredOutbox(fleet, pipeline, self._store)
        self._notifiers = Notifiers(self._outbox)
        parts = (
            self._sources,
            self._fitter,
            self._notifiers,
            StoredEvidence(fleet, pipeline, self._store),
        )
        self._backend = LocalBackend(config, fleet, self._store, pipeline, *parts)
        self._reloader = Reloader(self._backend, self._switch)
        self._stop = asyncio.Event()

    async def run(self) -> None:
        catch_signals(self._stop.set, self._reloader.wanted.set)
        settings = self._backend.config.tables.web
        try:
            with suppress(UnavailableError):  # trouble with the disk is waited out later
                self._store.claim()
            listener = bind(settings)
            async with self._tasks as tasks:
                web = tasks.create_task(
                    serve(self._backend, settings, listener, self._payload_bytes)
                )
                port = str(listener.getsockname()[1])
                log.info("serving on %s", settings.url.rpartition(":")[0] + f":{port}")
                await self._watch()
                web.cancel()
        finally:
            await self._notifiers.stop()
            await self._sources.close()
            self._store.close()
        log.info("stopped")

    def _payload_bytes(self) -> int:
        return self._backend.config.tables.limits.payload_bytes

    async def _watch(self) -> None:
        tasks = self._tasks
        loading, stopping = tasks.create_task(self._load()), tasks.create_task(self._stop.wait())
        await asyncio.wait([loading, stopping], return_when=asyncio.FIRST_COMPLETED)
        if loading.cancel():
            return
        committing = tasks.create_task(self._pipeline.run())
        await self._notifiers.switch(self._backend.config.receivers)
        await self._sources.start(self._backend.config)
        self._backend.starting = None
        rounds = visit_machines(self._fleet, self._pipeline, self._review_sources)
        loops = [
            self._fitter.run(),
            self._backend.stored_evidence.run(),
            rounds,
            self._reloader.run(),
        ]
        running = [tasks.create_task(loop) for loop in loops]
        await stopping
        log.info("stopping")
        for task in running:
            task.cancel()
        await self._notifiers.stop()
        await self._sources.stop()
        self._pipeline.stop()
        await committing

    async def _load(self) -> None:
        backend = self._backend
        backend.starting = "starting: loading the detectors, which is slow only the first time"
        await in_background(warm_up)
        backend.starting = "starting: reading the state"
        while True:
            try:
                await in_background(self._store.claim)
                await in_background(partial(self._store.load, self._restore))
                break
            except UnavailableError as error:
                if backend.starting != str(error):
                    log.error("%s. Waiting for that to be mended", error)
                backend.starting = str(error)
                gc.collect()
                await asyncio.sleep(_RETRY_SECONDS)
        start_collecting()
        backend.starting = "starting: connecting"

    def _restore(self, state: Reader) -> None:
        self._fleet.batch.values = state.values()
        self._outbox.restore(state)
        stored = state.machines(), state.profile, state.journal()
        try:
            self._fleet.restore(*stored, time.time(), _RESTORED_AT_ONCE)
        except UnreadableError as error:
            raise damaged(self._store.path, error) from None
        log.info("%s holds %s", self._store.path, counted(self._fleet.size, "machine"))

    def _review_sources(self) -> Listened:
        self._throttle.sum_up()
        self._outbox.review_sources(self._sources.views())
        return self._sources.listened()

    async def _switch(self, config: Config) -> None:
        """The machines come last, since what a new profile does to one cannot be undone."""
        await self._notifiers.switch(config.receivers)
        await self._sources.switch(config)
        self._backend.config = config
        await apply_config(config, self._fleet, self._pipeline)
