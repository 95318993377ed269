"""The jobs of one worker: taken up, handed over and dropped as the membership changes."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from millwatch.detectors.errors import InputError
from millwatch.service.cluster.assignment import assign, partition_job
from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.jobs.job import Job
from millwatch.service.cluster.jobs.notifier import NOTIFIER, Notifier
from millwatch.service.cluster.jobs.partition import Partition
from millwatch.service.cluster.jobs.readers import Bridge, InboxReader, SourceReader, reader_job
from millwatch.service.cluster.membership import Heartbeat
from millwatch.service.cluster.shared_decoding import DecodingService
from millwatch.service.cluster.state.fenced_log import FencedError
from millwatch.service.fleet.fleet import UnreadableError
from millwatch.service.process.logs import log
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import NotifierView

_REST_SECONDS = 5.0  # after a failure that trying again is unlikely to mend


class Scheduler:
    """`vacant` has the jobs that no worker is doing, each with the time since when."""

    def __init__(self, context: WorkerContext) -> None:
        self.running: dict[str, Job] = {}
        self.vacant: dict[str, float] = {}
        self.troubles: dict[str, str] = {}  # of the whole cluster, by job
        self.joined = False
        self._context, self._membership = context, context.membership
        self._able: dict[str, Callable[[], Job]] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._own_troubles: dict[str, str] = {}
        self._decoding = DecodingService(context)
        self._leaving, self._reviewed = False, 0.0
        context.membership.describe, context.membership.on_heartbeat = self._describe, self._review
        context.count_machines = self._count_machines

    def offer_all(self) -> None:
        """Offer to do all that the configuration provides for. Call it at each reload."""
        context, able = self._context, dict[str, Callable[[], Job]]()
        bridge_only = context.settings.bridge_only
        for connection in context.config.connections:
            if connection.url or not bridge_only:
                reader = Bridge if connection.url else InboxReader
                able[reader_job(connection)] = partial(reader, context, connection)
        if not bridge_only:
            numbers = range(context.settings.partitions)
            able |= {partition_job(n): partial(Partition, context, n) for n in numbers}
            if context.config.receivers:
                able[NOTIFIER] = partial(Notifier, context)
        self._able = able
        inboxes = (each for each in context.config.connections if not (each.url or bridge_only))
        self._decoding.offer_all(next(inboxes, None))
        for job in self.running.values():
            job.reloaded.set()
        self._membership.hurry()

    def partitions(self) -> list[Partition]:
        """Those that this worker may speak for."""
        jobs = self.running.values() if self._membership.leased else ()
        return [job for job in jobs if isinstance(job, Partition) and job.ready]

    def task(self, job: Job) -> asyncio.Task[None]:
        return self._tasks[job.name]

    async def hand_over(self) -> None:
        """Commit and let go of everything. What cannot be committed in time is done again."""
        self._leaving = True
        for name in list(self.running):
            self._release(name)
        if tasks := list(self._tasks.values()):
            patience = 2 * self._context.settings.lease if self._membership.leased else 0
            await asyncio.wait(tasks, timeout=patience)
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def notifiers(self) -> list[NotifierView]:
        job = self.running.get(NOTIFIER)
        return list(job.notifiers.views()) if isinstance(job, Notifier) else []

    def _describe(self) -> Heartbeat:
        jobs = self.running.values()
        readers = [job for job in jobs if isinstance(job, SourceReader) and job.ready]
        held_up = {job.name: job.pipeline.problem for job in jobs if job.pipeline.problem}
        return Heartbeat(
            worker=self._membership.worker,
            able=[] if self._leaving else list(self._able),
            held={job.name: job.seized for job in jobs},
            ready={job.name for job in jobs if job.ready},
            troubles=self._own_troubles | held_up,
            sources=[reader.view() for reader in readers],
            notifiers=self.notifiers(),
            behind=[reader.connection.name for reader in readers if reader.behind],
            decodes="" if self._leaving else self._decoding.offer,
            machines=sum(len(job.fleet.machines) for job in jobs),
        )

    def _review(self) -> None:
        membership, now = self._membership, time.monotonic()
        if not (membership.leased and membership.settled):
            return
        lapsed, self._reviewed = now - self._reviewed > self._context.settings.lease, now
        for name in [name for name in self._own_troubles if self._is_done(name)]:
            del self._own_troubles[name]
        peers = list(membership.peers.values())
        heartbeats = [self._describe(), *peers]
        shares = assign(heartbeats)
        for name, job in list(self.running.items()):
            job.store.in_doubt |= lapsed
            if job.cluster != self._context.streams.identity:
                log.error("%s starts afresh, since NATS has lost the cluster's state", name)
                job.ready = False
                self._tasks[name].cancel()
            elif job.seized and any(peer.held.get(name, 0) > job.seized for peer in peers):
                log.warning("%s has been taken over by another worker", name)
                job.ready = False
                self._tasks[name].cancel()
            elif shares.get(name) != membership.worker:
                self._release(name)
        taken = {name for heartbeat in heartbeats for name in heartbeat.held}
        for name, worker in shares.items():
            if worker == membership.worker and name not in taken:
                self._take_up(name)
        self._survey(heartbeats, shares, now)

    def _survey(self, heartbeats: list[Heartbeat], shares: dict[str, str], now: float) -> None:
        self._context.review_sources(heartbeats)
        self.troubles = {
            name: text for heartbeat in heartbeats for name, text in heartbeat.troubles.items()
        }
        needed = {*shares, *map(partition_job, range(self._context.settings.partitions))}
        undone = needed.difference(*(heartbeat.ready for heartbeat in heartbeats))
        self.vacant = {name: self.vacant.get(name, now) for name in undone}
        self.joined = self.joined or bool(self._able and not undone)

    def _is_done(self, name: str) -> bool:
        mine = self.running.get(name)
        return (
            bool(mine and mine.ready)
            or name not in self._able
            or bool(self._membership.owner(name))
        )

    def _release(self, name: str) -> None:
        job = self.running[name]
        if job.ready:
            job.stopping.set()
        elif not job.stopping.is_set():
            self._tasks[name].cancel()

    def _take_up(self, name: str) -> None:
        def forget(_: object) -> None:
            del self.running[name], self._tasks[name]
            self._membership.hurry()

        try:
            self.running[name] = job = self._able[name]()
        except InputError as error:  # a password or a certificate has gone since start-up
            self._note(name, str(error))
            return
        self._tasks[name] = asyncio.create_task(self._perform(job), name=name)
        self._tasks[name].add_done_callback(forget)
        self._membership.hurry()

    async def _perform(self, job: Job) -> None:
        log.debug("taking up %s", job.name)
        try:
            await job.run()
        except Exception as raised:
            error = raised.exceptions[0] if isinstance(raised, ExceptionGroup) else raised
            if isinstance(error, FencedError):
                if job.seized:
                    log.warning("%s has been taken over by another worker", job.name)
            elif isinstance(error, UnavailableError):
                self._note(job.name, str(error))
                await asyncio.sleep(self._context.settings.lease / 8)
            else:
                log.debug("%s raised", job.name, exc_info=True)
                unreadable = isinstance(error, UnreadableError)
                said = f"its state cannot be read ({error})" if unreadable else f"raised {error!r}"
                self._note(job.name, said)
                await asyncio.sleep(_REST_SECONDS)

    def _note(self, name: str, trouble: str) -> None:
        if self._own_troubles.get(name) != trouble:
            self._context.throttle.say("job", f"{name}: {trouble}. Trying again")
        self._own_troubles[name] = trouble

    def _count_machines(self) -> int:
        own = sum(len(job.fleet.machines) for job in self.running.values())
        return own + sum(peer.machines for peer in self._membership.peers.values())
