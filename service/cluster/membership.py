"""Who is in the cluster, and what each worker holds.

A worker's lease is its latest heartbeat, which JetStream stores and then repeats to all. Time
counts against a peer only while our own come back, so no clocks are compared, and neither our own
stall nor an outage of NATS ends anyone's lease. Leases say who should work; fences keep it safe.
"""

import asyncio
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from secrets import token_hex
from typing import Literal

from nats.aio.msg import Msg
from pydantic import BaseModel, ValidationError

from millwatch.service.cluster.streams import Streams
from millwatch.service.process.logs import log
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import NotifierView, SourceView
from millwatch.service.transports.nats.link import Link

_HEARTBEATS_A_LEASE = 8
_HEARTBEATS_TO_SETTLE = 3  # for which a newcomer only listens
_LEAST_PAUSE = 0.05


class Heartbeat(BaseModel):
    version: Literal[1] = 1
    worker: str  # ids sort by age
    host: str = socket.gethostname()
    sent: float = 0.0  # on the sender's own clock
    able: list[str] = []  # the jobs that it can do
    held: dict[str, int] = {}  # and the revision at which it seized each; 0 until it has
    ready: set[str] = set()
    troubles: dict[str, str] = {}  # by job
    sources: list[SourceView] = []
    notifiers: list[NotifierView] = []
    behind: list[str] = []  # sources with a backlog
    machines: int = 0
    decodes: str = ""  # the fingerprint of the settings by which it can decode the inbox
    leaving: bool = False


class Membership:
    """`describe` gives our own heartbeat, and `on_heartbeat` is called when that comes back."""

    def __init__(self, link: Link, streams: Streams, lease: float) -> None:
        self.worker = f"{time.time_ns() // 10**6:011x}{token_hex(3)}"
        self.peers: dict[str, Heartbeat] = {}
        self.problem: str | None = None
        self.describe: Callable[[], Heartbeat] = lambda: Heartbeat(worker=self.worker)
        self.on_heartbeat: Callable[[], None] = lambda: None
        self._link, self._streams, self._lease = link, streams, lease
        self._pause = lease / _HEARTBEATS_A_LEASE
        self._steady = 0.0  # seconds for which our heartbeats have been coming back
        self._heard: dict[str, float] = {}
        self._echoed = self._expires = 0.0
        self._hurry = asyncio.Event()
        link.listen(streams.subject("beats", ">"), self._hear)

    @property
    def leased(self) -> bool:
        """Whether the others must still count on us."""
        return time.monotonic() < self._expires

    @property
    def settled(self) -> bool:
        return self._steady >= _HEARTBEATS_TO_SETTLE * self._pause

    def hurry(self) -> None:
        """Tell the others of a change now."""
        self._hurry.set()

    def owner(self, job: str) -> str | None:
        """The peer that is doing a job."""
        claims = [(p.held[job], p.worker) for p in self.peers.values() if job in p.ready]
        return max(claims)[1] if claims else None

    async def run(self) -> None:
        """Raises `InputError` if the cluster in NATS is not the one that is configured."""
        doubt = 0.0
        while True:
            self._hurry.clear()
            try:
                # The servers may have lost their disks while we could not reach them.
                if not self._streams.identity or 0 < doubt < time.monotonic():
                    doubt = time.monotonic() + self._lease
                    await self._streams.provide()
                await self._send(self.describe())
                self.problem, doubt = None, 0.0
            except UnavailableError as error:
                doubt = doubt or time.monotonic() + 3 * self._lease
                if not (self.leased or self._link.problem) and self.problem != str(error):
                    log.error("%s. Trying again", error)
                    self.problem = str(error)
            await asyncio.sleep(_LEAST_PAUSE)
            with suppress(TimeoutError):
                async with asyncio.timeout(self._pause - _LEAST_PAUSE):
                    await self._hurry.wait()

    async def leave(self) -> None:
        with suppress(UnavailableError):
            await self._send(Heartbeat(worker=self.worker, leaving=True))

    async def _send(self, heartbeat: Heartbeat) -> None:
        heartbeat.sent = time.monotonic()
        subject = self._streams.subject("leases", self.worker)
        await self._link.store(subject, heartbeat.model_dump_json().encode())

    async def _hear(self, message: Msg) -> None:
        try:
            heartbeat = Heartbeat.model_validate_json(message.data)
        except ValidationError:
            return
        if heartbeat.worker == self.worker:
            self._renew(heartbeat.sent)
            return
        before = self.peers.get(heartbeat.worker)
        if heartbeat.leaving:
            self._drop(heartbeat.worker, "has left")
        else:
            self.peers[heartbeat.worker], self._heard[heartbeat.worker] = heartbeat, self._steady
            if before is None:
                log.info("worker %s on %s is in the cluster", heartbeat.worker, heartbeat.host)
        if heartbeat.leaving or before is None or before.held.keys() - heartbeat.held.keys():
            self.hurry()

    def _renew(self, sent: float) -> None:
        self._steady += min(max(sent - self._echoed, 0), 2 * self._pause) if self._echoed else 0
        self._echoed, self._expires = sent, sent + self._lease
        for worker, heard in list(self._heard.items()):
            if self._steady - heard > self._lease:
                self._drop(worker, "has let its lease run out")
        self.on_heartbeat()

    def _drop(self, worker: str, why: str) -> None:
        if heartbeat := self.peers.pop(worker, None):
            del self._heard[worker]
            log.info("worker %s on %s %s", worker, heartbeat.host, why)
