"""A worker's life: joining the cluster, reloading, and handing everything over at the end."""

import asyncio

from millwatch.service.cluster.backend import ClusterBackend
from millwatch.service.cluster.context import Site
from millwatch.service.cluster.health import Vitals
from millwatch.service.cluster.scheduler import Duties
from millwatch.service.config.load import Config
from millwatch.service.outputs.web.server import bind, serve
from millwatch.service.process.logs import log
from millwatch.service.process.threads import in_background
from millwatch.service.runtime.lifecycle import catch_signals, start_collecting
from millwatch.service.runtime.precompile import warm_up
from millwatch.service.runtime.reload import Reloader
from millwatch.service.transports.nats.settings import ClusterSettings


class Worker:
    def __init__(self, config: Config, settings: ClusterSettings) -> None:
        self._site = site = Site(config, settings)
        self._duties = Duties(site)
        self._vitals = Vitals(site, self._duties)
        self._backend = ClusterBackend(site, self._duties, self._vitals)
        self._reloader = Reloader(site, self._switch)
        self._stop = asyncio.Event()

    async def run(self) -> None:
        site, web = self._site, self._site.config.tables.web
        catch_signals(self._stop.set, self._reloader.wanted.set)
        listener = bind(web)
        async with asyncio.TaskGroup() as tasks:
            joining = tasks.create_task(self._join())
            beating = tasks.create_task(site.roster.run())
            lasting = (
                site.link.run(),
                self._vitals.watch_streams(),
                serve(
                    self._backend, web, listener, lambda: site.config.tables.limits.payload_bytes
                ),
            )
            running = [tasks.create_task(chore) for chore in lasting]
            port = listener.getsockname()[1]
            log.info(
                "worker %s is serving on %s:%s",
                site.roster.worker,
                web.url.rpartition(":")[0],
                port,
            )
            await self._stop.wait()
            log.info("stopping")
            self._vitals.starting = "stopping"
            joining.cancel()
            await self._duties.hand_over()
            beating.cancel()
            await site.roster.leave()
            for task in running:
                task.cancel()
        log.info("stopped")

    async def _join(self) -> None:
        if not self._site.settings.bridge_only:
            self._vitals.starting = (
                "starting: loading the detectors, which is slow only the first time"
            )
            await in_background(warm_up)
        start_collecting()
        self._vitals.starting = None
        self._duties.volunteer()
        await self._reloader.run()

    async def _switch(self, config: Config) -> None:
        self._site.config = config
        self._duties.volunteer()
