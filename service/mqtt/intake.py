"""Messages from one broker, in batches, acknowledged only when the caller says so.

    async with Intake(settings, ["plant/+/data"], Session(identity, folder)) as intake:
        while True:
            batch = await intake.receive()
            commit(batch.messages)
            intake.acknowledge(batch)

The socket is read only while the caller keeps up, so a backlog waits in the broker.
"""

import asyncio
import logging
import random
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

from service.mqtt import problems, wire
from service.mqtt.connection import Connection
from service.mqtt.filters import check_filter, matcher
from service.mqtt.pace import Pace
from service.mqtt.problems import Kind, Problem
from service.mqtt.session import Session
from service.mqtt.settings import BrokerSettings

log = logging.getLogger(__name__)

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 5.0
# A broker that comes up with no session of ours keeps nothing until we subscribe.
_LONGEST_RETRY_WHILE_DOWN = 0.5
_STEADY = 30.0  # a connection that lasts this long has put earlier trouble behind it
_CLASH_HANG_UPS = 3
_REMINDER = 300.0  # between log lines about the same problem
_RESUBSCRIBE = 10.0


@dataclass(frozen=True, slots=True)
class Batch:
    """`oversized` has the topics of messages whose payloads were dropped for their size."""

    messages: list[wire.Message]
    oversized: list[str]
    arrival: float
    receipt: tuple[Connection, int]


class Intake:
    """With no `session`, it listens under a throwaway client id and leaves nothing behind.

    `state` is "subscribed" once every filter is granted. `problem` is the present trouble, if any.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        filters: Iterable[str],
        session: Session | None = None,
        max_payload: int = 1 << 20,
    ) -> None:
        filters = list(filters)
        for text in filters:
            check_filter(text)
        settings.check()
        self.name = str(settings.address)
        self.client_id = (settings.client_id or session.client_id) if session else None
        self.state: Literal["connecting", "subscribed", "stopped"] = "connecting"
        self.problem: Problem | None = None
        self.connections = 0
        self._settings, self._session, self._largest = settings, session, max_payload
        self._filters, self._wanted = settings.subscriptions(filters), matcher(filters)
        self._topics = filters
        self._connection: Connection | None = None
        self._requests: dict[int, str] = {}
        self._granted: list[str] = []
        self._batches: deque[Batch] = deque()
        self._offered, self._room = asyncio.Event(), asyncio.Event()
        self._hang_ups = 0
        self._logged: dict[str, float] = {}

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected(), name=f"intake {self.name}")
        self._task.add_done_callback(lambda _: self._offered.set())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        self.state = "stopped"

    async def receive(self) -> Batch:
        """The next batch, which may hold no message and must be acknowledged all the same.
        Cancelling the wait loses nothing."""
        while not self._batches:
            if self._task.done():
                self._task.result()
            self._offered.clear()
            await self._offered.wait()
        self._room.set()
        return self._batches.popleft()

    def acknowledge(self, batch: Batch) -> None:
        """Acknowledge this batch and all before it. If its connection has gone, nothing is
        sent, and the broker delivers those messages again."""
        connection, up_to = batch.receipt
        connection.acknowledge(up_to)

    def publish(self, topic: str, payload: bytes) -> bool:
        """Send at QoS 0. False if there is no connection to send it on."""
        if self._connection:
            self._connection.link.write(wire.publish(self._connection.five, topic, payload))
        return self._connection is not None

    async def _stay_connected(self) -> None:
        retry = _FIRST_RETRY
        while True:
            began, opened = time.monotonic(), self.connections
            try:
                await self._use(
                    await Connection.open(self._settings, self.client_id, self._largest)
                )
            except Problem as problem:
                connected = self.connections > opened
                if connected and time.monotonic() - began > _STEADY:
                    retry, self._hang_ups = _FIRST_RETRY, 0
                if problem.kind is Kind.UNREACHABLE:
                    retry = min(retry, _LONGEST_RETRY_WHILE_DOWN)
                # Often the one sign of a clash is a broker that is up, and keeps hanging up.
                hung_up = problem.kind is Kind.CONNECTION_LOST
                self._hang_ups = 0 if problem.kind is Kind.UNREACHABLE else self._hang_ups + hung_up
                suspect = self._session and hung_up and self._hang_ups >= _CLASH_HANG_UPS
                self._report(problems.clash(self.client_id, certain=False) if suspect else problem)
            await asyncio.sleep(retry * random.uniform(0.7, 1))
            retry = min(2 * retry, _LONGEST_RETRY)

    async def _use(self, connection: Connection) -> None:
        self._connection = connection
        self.connections += 1
        granted = connection.session_expiry
        if self._session and granted is not None and granted < int(self._settings.session_expiry):
            self._warn(
                f"it keeps our session for only {granted:,} s, so a longer stop loses messages: "
                "raise its limit, or set session_expiry to that"
            )
        try:
            self._subscribe(connection)
            await self._listen(connection)
        except asyncio.CancelledError:
            await connection.leave()
            raise
        finally:
            self._connection, self.state = None, "connecting"
            connection.abort()

    async def _listen(self, connection: Connection) -> None:
        pace, began = Pace(), time.monotonic()
        while True:
            while self._batches:
                self._room.clear()
                await self._room.wait()
            found = await connection.read()
            messages = [message for message in found.messages if self._wanted(message.topic)]
            oversized = list(filter(self._wanted, found.oversized))
            if messages or oversized or found.receipts:
                receipt = connection, connection.received
                self._batches.append(Batch(messages, oversized, time.time(), receipt))
                self._offered.set()
            for packet_type, body in found.controls:
                self._obey(connection, packet_type, body)
            now = time.monotonic()
            if self.problem and self.state == "subscribed" and now - began > _STEADY:
                self.problem = None
            await asyncio.sleep(pace.rest(now, found, connection.owed))

    def _is_up_to_date(self) -> bool:
        """Whether subscribing again could bring only copies of what has been heard."""
        if not self._session or not self._settings.misses_nothing:
            return False
        listener = f"{self._subscriber} topics"
        earlier = self._session.recall(listener)
        self._session.remember(listener, self._topics)
        return set(earlier) >= set(self._topics)

    def _subscribe(self, connection: Connection) -> None:
        """Subscribe even to a resumed session, which may be from another configuration."""
        self._granted = self._session.recall(self._subscriber) if self._session else []
        if self._granted and not connection.resumed:
            log.warning("%s has forgotten our session: what it had queued is lost", self.name)
            self._granted = []
        stale = [text for text in self._granted if text not in self._filters]
        settled = self._granted if self._is_up_to_date() else []
        wanted = [text for text in self._filters if text not in settled]
        self._requests = dict(enumerate([*wanted, *stale], start=1))
        for number, text in self._requests.items():
            request = wire.unsubscribe if text in stale else wire.subscribe
            connection.link.write(request(connection.five, number, text))
        self._take_stock(connection)  # the answers may wait behind a long backlog

    def _obey(self, connection: Connection, packet_type: int, body: bytes) -> None:
        if packet_type == wire.DISCONNECT:
            raise problems.dismissal(body, self.client_id)
        number = int.from_bytes(body[:2])
        if packet_type not in (wire.SUBACK, wire.UNSUBACK) or number not in self._requests:
            return
        text = self._requests[number]
        self._granted = [other for other in self._granted if other != text]
        if packet_type == wire.UNSUBACK:
            log.info('dropped the earlier subscription to "%s" at %s', text, self.name)
        elif body[-1] > 2:
            said = problems.reason(packet_type, body[-1], body[2:-1])
            detail = f'subscription to "{text}" refused ({said}): check the broker\'s access rules'
            self._report(Problem(Kind.SUBSCRIPTION_REFUSED, detail))
            # The other filters carry on meanwhile.
            again = wire.subscribe(connection.five, number, text)
            asyncio.get_running_loop().call_later(_RESUBSCRIBE, connection.link.write, again)
        else:
            self._granted.append(text)
            if body[-1] == 0:
                log.warning('%s grants only QoS 0 on "%s": a restart loses data', self.name, text)
        self._take_stock(connection)

    def _take_stock(self, connection: Connection) -> None:
        if self._session:
            self._session.remember(self._subscriber, sorted(self._granted))
        before = self.state
        self.state = "subscribed" if set(self._granted) >= set(self._filters) else "connecting"
        if self.state != "subscribed" or before == "subscribed":
            return
        if self.problem and self.problem.kind is Kind.CLIENT_ID_CLASH:
            return  # winning the id back does not end a clash
        self.problem = None
        self._logged.clear()
        log.info(
            "subscribed to %s at %s (MQTT %s, client id %s)",
            ", ".join(self._topics),
            self.name,
            "5" if connection.five else "3.1.1",
            self.client_id or "throwaway",
        )

    @property
    def _subscriber(self) -> str:
        return f"{self.client_id} {self.name}"

    def _report(self, problem: Problem) -> None:
        self.problem = problem
        self._warn(str(problem))

    def _warn(self, text: str) -> None:
        now = time.monotonic()
        if now - self._logged.get(text, now - _REMINDER - 1) > _REMINDER:
            self._logged[text] = now
            log.warning("%s: %s", self.name, text)
