"""A fleet that stands still, for tests that need exact values, and the real server before it."""

import asyncio
import math
import socket
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import httpx

from millwatch.detectors.events import Check, Suspect
from millwatch.service.outputs.web.server import serve
from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.schema.checks import CheckPage, CheckRecord
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import (
    ClusterView,
    Health,
    NotifierView,
    Posted,
    SourceView,
    StreamView,
)
from millwatch.service.schema.machines import MachineView, Performance, SignalView

NOW = 1773389200.0  # 2026-03-13T08:06:40Z
MARKUP = '<b>"=1+1'

SOURCE = SourceView("hall", "mqtt://hall:1883", ["plant/{machine}/data"], True, None, None, 900)
DEAD_SOURCE = SourceView("yard", "mqtt://yard:1883", ["yard/#"], False, "refused", "no login", 0)
HEALTH = Health(
    problems=["yard is down"],
    sources=[SOURCE, DEAD_SOURCE],
    skipped={("hall", "malformed"): 3},
    machines=3,
    queue_depth=7,
    lag=0.25,
    store_up=True,
    state_bytes=4096,
    fits_waiting=1,
    fits_failed=0,
    reload_problem=None,
    started_at=NOW - 3600,
    notifiers=[NotifierView("night-shift", "it answered 503", 2, 40, 0)],
    cluster=ClusterView(
        3, 16, 6, 0, [StreamView("inbox", 512, 2048), StreamView("state", 9, None)]
    ),
)
PRESSURE = SignalView("pressure", 4.42, 4.17, 0.06, 4.4, 0.001, NOW, 600.0)
WATCHED = MachineView(
    name="pump-7",
    status="watching",
    silent=False,
    source="hall",
    readings=1800,
    last_reading=NOW + 1,
    last_arrival=NOW + 1.5,
    probability=0.5,
    log_odds=0.0,
    threshold=0.0,
    learning_progress=None,
    problem=None,
    check_id=None,
    acknowledged=False,
    outcomes={"nothing": 2, "fault": 1},
    closed_as={"nothing": 1, "fault": 1, "recovered": 1},
    performance=Performance(2592000.0, 300.0, 4.0, 86400.0, 2, 12.5),
    signals=[PRESSURE],
)


def check_of(machine, check_id="c1"):
    suspect = Suspect("pressure", "up", "level", 4.17, 4.42)
    return CheckRecord(Check(check_id, machine, NOW + 1, NOW, 0.97, (suspect,)), NOW + 2)


@dataclass
class StillFleet:
    views: tuple = (WATCHED,)
    records: tuple = ()
    available: bool = True
    planned: tuple = ()

    async def health(self):
        return HEALTH

    async def machines(self, *, signals=False, own=False):
        if not self.available:
            raise UnavailableError("the disk is full")
        return [view if signals else replace(view, signals=()) for view in self.views]

    async def checks(self, query):
        def fits(record):
            time, closed_at = record.check.time, record.closed_at or math.inf
            return (
                (query.since or -math.inf) <= time <= (query.until or math.inf)
                and closed_at >= (query.closed_since or 0)
                and query.area in (None, record.area)
            )

        records = [record for record in self.records if fits(record)]
        start = (query.page - 1) * query.per_page
        if query.after:
            start += [record.check.id for record in records].index(query.after[1]) + 1
        return CheckPage(records[start : start + query.per_page], len(records))

    async def pauses(self, since=None):
        return self.planned

    async def post(self, payload, format, machine=None):
        return Posted(len(payload), {}, [])


@contextmanager
def served(fleet=None, verify=True, **keys):
    """A client of the real server. The socket is on loopback whatever `listen` says."""
    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    settings = WebSettings(**{"listen": f"127.0.0.1:{port}", **keys})
    loop = asyncio.new_event_loop()
    task = loop.create_task(serve(fleet or StillFleet(), settings, listener, lambda: 100_000))

    def run():
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=run)
    thread.start()
    url = f"{'https' if settings.tls_cert_file else 'http'}://127.0.0.1:{port}"
    try:
        with httpx.Client(base_url=url, verify=verify, trust_env=False, timeout=60) as client:
            yield client
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()
