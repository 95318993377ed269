"""Who is in the cluster, and what each worker holds.

A worker's lease is its latest beat, which JetStream stores and then repeats to all. Time counts
against a peer only while our own beats come back, so no clocks are compared, and neither our own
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
from millwatch.service.schema.health import SourceView
from millwatch.service.transports.nats.link import Link

_BEATS_A_LEASE = 8
_BEATS_TO_SETTLE = 3  # for which a newcomer only listens
_LEAST_PAUSE = 0.05


class Beat(BaseModel):
    version: Literal[1] = 1
    worker: str  # ids sort by age
    host: str = socket.gethostname()
    sent: float = 0.0  # on the sender's own clock
    able: list[str] = []  # the duties that it can do
    held: dict[str, int] = {}  # and the revision at which it seized each; 0 until it has
    ready: set[str] = set()
    troubles: dict[str, str] = {}  # by duty
    sources: list[SourceView] = []
    behind: list[str] = []  # sources with a backlog
    machines: int = 0
    decodes: str = ""  # the fingerprint of the settings by which it can decode the inbox
    leaving: bool = False


class Roster:
    """`describe` gives our own beat, and `on_beat` is called whenever that has come back."""

    def __init__(self, link: Link, streams: Streams, lease: float) -> None:
        self.worker = f"{time.time_ns() // 10**6:011x}{token_hex(3)}"
        self.peers: dict[str, Beat] = {}
        self.problem: str | None = None
        self.describe: Callable[[], Beat] = lambda: Beat(worker=self.worker)
        self.on_beat: Callable[[], None] = lambda: None
        self._link, self._streams, self._lease = link, streams, lease
        self._pause = lease / _BEATS_A_LEASE
        self._steady = 0.0  # seconds for which our beats have been coming back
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
        return self._steady >= _BEATS_TO_SETTLE * self._pause

    def hurry(self) -> None:
        """Tell the others of a change now."""
        self._hurry.set()

    def owner(self, duty: str) -> str | None:
        """The peer that is doing a duty."""
        claims = [(p.held[duty], p.worker) for p in self.peers.values() if duty in p.ready]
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
            await self._send(Beat(worker=self.worker, leaving=True))

    async def _send(self, beat: Beat) -> None:
        beat.sent = time.monotonic()
        subject = self._streams.subject("leases", self.worker)
        await self._link.store(subject, beat.model_dump_json().encode())

    async def _hear(self, message: Msg) -> None:
        try:
            beat = Beat.model_validate_json(message.data)
        except ValidationError:
            return
        if beat.worker == self.worker:
            self._renew(beat.sent)
            return
        before = self.peers.get(beat.worker)
        if beat.leaving:
            self._drop(beat.worker, "has left")
        else:
            self.peers[beat.worker], self._heard[beat.worker] = beat, self._steady
            if before is None:
                log.info("worker %s on %s is in the cluster", beat.worker, beat.host)
        if beat.leaving or before is None or before.held.keys() - beat.held.keys():
            self.hurry()

    def _renew(self, sent: float) -> None:
        self._steady += min(max(sent - self._echoed, 0), 2 * self._pause) if self._echoed else 0
        self._echoed, self._expires = sent, sent + self._lease
        for worker, heard in list(self._heard.items()):
            if self._steady - heard > self._lease:
                self._drop(worker, "has let its lease run out")
        self.on_beat()

    def _drop(self, worker: str, why: str) -> None:
        if beat := self.peers.pop(worker, None):
            del self._heard[worker]
            log.info("worker %s on %s %s", worker, beat.host, why)
