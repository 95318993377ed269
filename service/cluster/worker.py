"""A worker's life: joining the cluster, reloading, and handing everything over at the end."""

from millwatch.service.cluster.backend import ClusterBackend
from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.health import WorkerHealth
from millwatch.service.cluster.scheduler import Scheduler
from millwatch.service.config.load import Config
from millwatch.service.process.logs import log
from millwatch.service.runtime.lifecycle import Process, start_collecting
from millwatch.service.transports.nats.settings import ClusterSettings


class Worker:
    def __init__(self, process: Process, settings: ClusterSettings) -> None:
        self._process, self._context = process, WorkerContext(process, settings)
        self._scheduler = Scheduler(self._context)

    async def run(self) -> None:
        process, context, scheduler = self._process, self._context, self._scheduler
        health = WorkerHealth(context, scheduler)
        backend = ClusterBackend(context, scheduler, health)
        async with process.serving(backend, f"worker {context.membership.worker}") as tasks:
            loops = self._join(), context.membership.run(), context.link.run(), health.watch()
            joining, beating, *lasting = map(tasks.create_task, loops)
            await process.stopping.wait()
            log.info("stopping")
            joining.cancel()
            await scheduler.hand_over()
            beating.cancel()
            await context.membership.leave()
            for task in lasting:
                task.cancel()

    async def _join(self) -> None:
        if not self._context.settings.bridge_only:
            await self._process.load_detectors()
        start_collecting()
        self._process.starting = None
        self._scheduler.offer_all()
        await self._process.follow_reloads(self._switch)

    async def _switch(self, config: Config) -> None:
        self._process.config = config
        self._scheduler.offer_all()
