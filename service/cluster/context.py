"""What the jobs of one worker have in common."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable

from millwatch.service.cluster.membership import Heartbeat, Membership
from millwatch.service.cluster.streams import Streams
from millwatch.service.config.load import Config
from millwatch.service.runtime.lifecycle import Process
from millwatch.service.schema.health import SourceView
from millwatch.service.transports.nats.link import Link
from millwatch.service.transports.nats.settings import ClusterSettings


class WorkerContext:
    """The counts are since start-up, and outlast the jobs that made them."""

    def __init__(self, process: Process, settings: ClusterSettings) -> None:
        self.process, self.settings, self.throttle = process, settings, process.throttle
        self.link = Link(settings)
        self.streams = Streams(self.link, settings)
        self.membership = Membership(self.link, self.streams, settings.lease)
        self.skipped: Counter[tuple[str, str]] = Counter()
        self.messages: Counter[str] = Counter()
        self.fits_failed = 0
        self.count_machines: Callable[[], int] = lambda: 0  # of the whole cluster
        # Held for each long stretch of computing, so that the heartbeats go out between any two.
        self.turn = asyncio.Lock()
        self.sources: dict[str, SourceView] = {}  # of the whole cluster
        self._current_since: dict[str, float] = {}

    @property
    def config(self) -> Config:
        return self.process.config

    def review_sources(self, heartbeats: list[Heartbeat]) -> None:
        self.sources = {view.name: view for heartbeat in heartbeats for view in heartbeat.sources}
        behind = {name for heartbeat in heartbeats for name in heartbeat.behind}
        self._current_since = {
            name: self._current_since.get(name, time.monotonic())
            for name, view in self.sources.items()
            if view.up and name not in behind
        }

    def listened(self, source: str) -> float:
        """For how long a source's reader has been up, with no backlog."""
        since = self._current_since.get(source)
        return time.monotonic() - since if since and self.membership.leased else 0.0
