"""A worker's life: joining the cluster, reloading, and handing everything over at the end."""

import asyncio

from millwatch.service.cluster.backend import ClusterBackend
from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.health import WorkerHealth
from millwatch.service.cluster.scheduler import Scheduler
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
        self._context = context = WorkerContext(config, settings)
        self._scheduler = Scheduler(context)
        self._health = WorkerHealth(context, self._scheduler)
        self._backend = ClusterBackend(context, self._scheduler, self._health)
        self._reloader = Reloader(context, self._switch)
        self._stop = asyncio.Event()

    async def run(self) -> None:
        context, web = self._context, self._context.config.tables.web
        catch_signals(self._stop.set, self._reloader.wanted.set)
        listener = bind(web)
        async with asyncio.TaskGroup() as tasks:
            joining = tasks.create_task(self._join())
            beating = tasks.create_task(context.membership.run())
            lasting = (
                context.link.run(),
                self._health.watch_streams(),
                serve(
                    self._backend, web, listener, lambda: context.config.tables.limits.payload_bytes
                ),
            )
            running = [tasks.create_task(loop) for loop in lasting]
            port = listener.getsockname()[1]
            log.info(
                "worker %s is serving on %s:%s",
                context.membership.worker,
                web.url.rpartition(":")[0],
                port,
            )
            await self._stop.wait()
            log.info("stopping")
            self._health.starting = "stopping"
            joining.cancel()
            await self._scheduler.hand_over()
            beating.cancel()
            await context.membership.leave()
            for task in running:
                task.cancel()
        log.info("stopped")

    async def _join(self) -> None:
        if not self._context.settings.bridge_only:
            self._health.starting = (
                "starting: loading the detectors, which is slow only the first time"
            )
            await in_background(warm_up)
        start_collecting()
        self._health.starting = None
        self._scheduler.offer_all()
        await self._reloader.run()

    async def _switch(self, config: Config) -> None:
        self._context.config = config
        self._scheduler.offer_all()
