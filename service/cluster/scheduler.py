"""The duties of one worker: taken up, handed over and dropped as the roster changes."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from millwatch.detectors.errors import InputError
from millwatch.service.cluster.assignment import partition_duty, share_out
from millwatch.service.cluster.context import Site
from millwatch.service.cluster.jobs.job import Duty
from millwatch.service.cluster.jobs.notifier import NOTIFYING, Notifying
from millwatch.service.cluster.jobs.partition import Partition
from millwatch.service.cluster.jobs.readers import Bridge, InboxLane, Lane, lane_duty
from millwatch.service.cluster.membership import Beat
from millwatch.service.cluster.shared_decoding import Helper
from millwatch.service.cluster.state.fenced_log import FencedError
from millwatch.service.fleet.fleet import UnreadableError
from millwatch.service.process.logs import log
from millwatch.service.schema.errors import UnavailableError

_REST_SECONDS = 5.0  # after a failure that trying again is unlikely to mend


class Duties:
    """`vacant` has the duties that no worker is doing, each with the time since when."""

    def __init__(self, site: Site) -> None:
        self.running: dict[str, Duty] = {}
        self.vacant: dict[str, float] = {}
        self.troubles: dict[str, str] = {}  # of the whole cluster, by duty
        self.joined = False
        self._site, self._roster = site, site.roster
        self._able: dict[str, Callable[[], Duty]] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._own_troubles: dict[str, str] = {}
        self._helper = Helper(site)
        self._leaving, self._reviewed = False, 0.0
        site.roster.describe, site.roster.on_beat = self._describe, self._review
        site.count_machines = self._count_machines

    def volunteer(self) -> None:
        """Offer to do all that the site's configuration provides for. Call it at each reload."""
        site, able = self._site, dict[str, Callable[[], Duty]]()
        bridge_only = site.settings.bridge_only
        for connection in site.config.connections:
            if connection.url or not bridge_only:
                lane = Bridge if connection.url else InboxLane
                able[lane_duty(connection)] = partial(lane, site, connection)
        if not bridge_only:
            numbers = range(site.settings.partitions)
            able |= {partition_duty(n): partial(Partition, site, n) for n in numbers}
            if site.config.receivers:
                able[NOTIFYING] = partial(Notifying, site)
        self._able = able
        inboxes = (each for each in site.config.connections if not (each.url or bridge_only))
        self._helper.volunteer(next(inboxes, None))
        for duty in self.running.values():
            duty.reloaded.set()
        self._roster.hurry()

    def partitions(self) -> list[Partition]:
        """Those that this worker may speak for."""
        duties = self.running.values() if self._roster.leased else ()
        return [duty for duty in duties if isinstance(duty, Partition) and duty.ready]

    def task(self, duty: Duty) -> asyncio.Task[None]:
        return self._tasks[duty.name]

    async def hand_over(self) -> None:
        """Commit and let go of everything. What cannot be committed in time is done again."""
        self._leaving = True
        for name in list(self.running):
            self._release(name)
        if tasks := list(self._tasks.values()):
            patience = 2 * self._site.settings.lease if self._roster.leased else 0
            await asyncio.wait(tasks, timeout=patience)
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def _describe(self) -> Beat:
        duties = self.running.values()
        lanes = [duty for duty in duties if isinstance(duty, Lane) and duty.ready]
        held_up = {duty.name: duty.pipeline.problem for duty in duties if duty.pipeline.problem}
        return Beat(
            worker=self._roster.worker,
            able=[] if self._leaving else list(self._able),
            held={duty.name: duty.seized for duty in duties},
            ready={duty.name for duty in duties if duty.ready},
            troubles=self._own_troubles | held_up,
            sources=[lane.view() for lane in lanes],
            behind=[lane.connection.name for lane in lanes if lane.behind],
            decodes="" if self._leaving else self._helper.offer,
            machines=sum(len(duty.fleet.machines) for duty in duties),
        )

    def _review(self) -> None:
        roster, now = self._roster, time.monotonic()
        if not (roster.leased and roster.settled):
            return
        lapsed, self._reviewed = now - self._reviewed > self._site.settings.lease, now
        for name in [name for name in self._own_troubles if self._is_done(name)]:
            del self._own_troubles[name]
        peers = list(roster.peers.values())
        beats = [self._describe(), *peers]
        shares = share_out(beats)
        for name, duty in list(self.running.items()):
            duty.store.in_doubt |= lapsed
            if duty.cluster != self._site.streams.identity:
                log.error("%s starts afresh, since NATS has lost the cluster's state", name)
                duty.ready = False
                self._tasks[name].cancel()
            elif duty.seized and any(peer.held.get(name, 0) > duty.seized for peer in peers):
                log.warning("%s has been taken over by another worker", name)
                duty.ready = False
                self._tasks[name].cancel()
            elif shares.get(name) != roster.worker:
                self._release(name)
        taken = {name for beat in beats for name in beat.held}
        for name, worker in shares.items():
            if worker == roster.worker and name not in taken:
                self._take_up(name)
        self._survey(beats, shares, now)

    def _survey(self, beats: list[Beat], shares: dict[str, str], now: float) -> None:
        self._site.review_sources(beats)
        self.troubles = {name: text for beat in beats for name, text in beat.troubles.items()}
        needed = {*shares, *map(partition_duty, range(self._site.settings.partitions))}
        undone = needed.difference(*(beat.ready for beat in beats))
        self.vacant = {name: self.vacant.get(name, now) for name in undone}
        self.joined = self.joined or bool(self._able and not undone)

    def _is_done(self, name: str) -> bool:
        mine = self.running.get(name)
        return bool(mine and mine.ready) or name not in self._able or bool(self._roster.owner(name))

    def _release(self, name: str) -> None:
        duty = self.running[name]
        if duty.ready:
            duty.stopping.set()
        elif not duty.stopping.is_set():
            self._tasks[name].cancel()

    def _take_up(self, name: str) -> None:
        def forget(_: object) -> None:
            del self.running[name], self._tasks[name]
            self._roster.hurry()

        try:
            self.running[name] = duty = self._able[name]()
        except InputError as error:  # a password or a certificate has gone since start-up
            self._note(name, str(error))
            return
        self._tasks[name] = asyncio.create_task(self._perform(duty), name=name)
        self._tasks[name].add_done_callback(forget)
        self._roster.hurry()

    async def _perform(self, duty: Duty) -> None:
        log.debug("taking up %s", duty.name)
        try:
            await duty.run()
        except Exception as raised:
            error = raised.exceptions[0] if isinstance(raised, ExceptionGroup) else raised
            if isinstance(error, FencedError):
                if duty.seized:
                    log.warning("%s has been taken over by another worker", duty.name)
            elif isinstance(error, UnavailableError):
                self._note(duty.name, str(error))
                await asyncio.sleep(self._site.settings.lease / 8)
            else:
                log.debug("%s raised", duty.name, exc_info=True)
                unreadable = isinstance(error, UnreadableError)
                said = f"its state cannot be read ({error})" if unreadable else f"raised {error!r}"
                self._note(duty.name, said)
                await asyncio.sleep(_REST_SECONDS)

    def _note(self, name: str, trouble: str) -> None:
        if self._own_troubles.get(name) != trouble:
            self._site.throttle.say("duty", f"{name}: {trouble}. Trying again")
        self._own_troubles[name] = trouble

    def _count_machines(self) -> int:
        own = sum(len(duty.fleet.machines) for duty in self.running.values())
        return own + sum(peer.machines for peer in self._roster.peers.values())
