"""A worker's own health, and what it can see of the cluster's."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from millwatch.service.cluster.assignment import partition_job
from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.jobs.readers import reader_job
from millwatch.service.cluster.scheduler import Scheduler
from millwatch.service.config.file import Connection
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import ClusterView, Health, SourceView, StreamView
from millwatch.service.transports.problems import Kind

_LOOK_SECONDS = 3.0
_NEARLY_FULL, _FULL = 0.8, 0.99
_WHEN_FULL = {
    "inbox": "what devices publish to NATS is lost, though it is acknowledged",
    "rows": "messages wait in the inbox, or with their brokers",
}
_NAMED = 5


class WorkerHealth:
    def __init__(self, context: WorkerContext, scheduler: Scheduler) -> None:
        self._context, self._scheduler = context, scheduler
        self._streams: list[StreamView] = []

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            if self._context.membership.leased:
                with suppress(UnavailableError):
                    self._streams = await self._context.streams.views()
                for line in self._filling(_NEARLY_FULL):
                    self._context.throttle.say("filling", line)
            self._context.throttle.sum_up()

    def health(self) -> Health:
        context, scheduler = self._context, self._scheduler
        partitions, sources = scheduler.partitions(), self._sources()
        pipelines = [job.pipeline for job in scheduler.running.values()]
        peers = context.membership.peers.values()
        names = map(partition_job, range(context.settings.partitions))
        return Health(
            problems=list(self._problems(sources)),
            sources=sources,
            skipped=dict(context.skipped),
            machines=sum(len(partition.fleet.machines) for partition in partitions),
            queue_depth=sum(pipeline.depth for pipeline in pipelines),
            lag=max((job.lag for job in scheduler.running.values()), default=0.0),
            store_up=not self._cut_off() and not any(pipeline.problem for pipeline in pipelines),
            state_bytes=sum(stream.bytes for stream in self._streams),
            fits_waiting=sum(len(partition.fleet.learning.waiting) for partition in partitions),
            fits_failed=context.fits_failed + sum(each.fitter.failures for each in partitions),
            reload_problem=context.process.reload_problem,
            started_at=context.process.started_at,
            notifiers=scheduler.notifiers(),
            notifiers_elsewhere=[view for peer in peers for view in peer.notifiers],
            cluster=ClusterView(
                workers=1 + len(context.membership.peers) if context.membership.leased else 0,
                partitions=context.settings.partitions,
                owned=len(partitions),
                unowned=sum(
                    name in scheduler.vacant or not context.membership.settled for name in names
                ),
                streams=self._streams,
            ),
        )

    def _cut_off(self) -> str | None:
        link, membership = self._context.link, self._context.membership
        unleased = (
            membership.problem or "this worker has no lease: JetStream has not stored its heartbeat"
        )
        return link.problem or (None if membership.leased else unleased)

    def _problems(self, sources: list[SourceView]) -> Iterator[str]:
        """A handover that is quicker than a lease is none, or every worker would seem to fail."""
        scheduler, lease = self._scheduler, self._context.settings.lease
        process = self._context.process
        stopping = "stopping" if process.stopping.is_set() else None
        if first := self._cut_off() or stopping or process.starting:
            yield first
            return
        troubles = {text: name for name, text in scheduler.troubles.items()}
        yield from (f"{name}: {text}" for text, name in troubles.items())
        since = time.monotonic() - lease * scheduler.joined
        if vacant := sorted(name for name, then in scheduler.vacant.items() if then <= since):
            more = f" and {len(vacant) - _NAMED} more" if len(vacant) > _NAMED else ""
            yield f"no worker has {', '.join(vacant[:_NAMED])}{more}"
        elif not scheduler.joined:
            yield "starting: joining the cluster"
        for source in sources:
            if not source.up and source.name in self._context.sources:
                yield f"{source.name}: {source.problem or 'connecting'}"
        yield from self._filling(_FULL)

    def _sources(self) -> list[SourceView]:
        context, cut_off = self._context, self._cut_off()
        views = {
            each.name: self._unread(each) for each in context.config.connections
        } | context.sources
        if cut_off:
            lost = {"up": False, "reason": Kind.UNREACHABLE, "problem": cut_off}
            views = {name: replace(view, **lost) for name, view in views.items()}  # type: ignore[arg-type]
        return [replace(view, messages=context.messages[name]) for name, view in views.items()]

    def _unread(self, connection: Connection) -> SourceView:
        url = connection.url or self._context.settings.url[0]
        detail = self._scheduler.troubles.get(reader_job(connection), "no worker is reading it")
        return SourceView(connection.name, url, connection.topics, False, "unowned", detail, 0)

    def _filling(self, share: float) -> Iterator[str]:
        for stream in self._streams:
            if stream.limit and stream.bytes >= share * stream.limit:
                sequel = _WHEN_FULL.get(stream.name, "nothing more can be committed")
                yield (
                    f"the {stream.name} stream is {stream.bytes / stream.limit:.0%} full. When it "
                    f"is full, {sequel}: add workers, or raise buffer_bytes under [cluster]"
                )
