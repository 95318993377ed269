"""Messages from one broker, in batches, acknowledged only when the caller says so.

    async with Intake(settings, ["plant/+/data"], Session(identity, folder)) as intake:
        while True:
            batch = await intake.receive()
            commit(batch.messages)
            intake.acknowledge(batch)

The socket is read only while the caller keeps up, so a backlog waits in the broker.
"""

import asyncio
import random
import time
from collections.abc import Iterable
from functools import partial

from millwatch.service.process.logs import log
from millwatch.service.transports.intake import FLAPPING, STEADY, BaseIntake, Batch
from millwatch.service.transports.mqtt import problems, wire
from millwatch.service.transports.mqtt.connection import Connection
from millwatch.service.transports.mqtt.pace import Pace
from millwatch.service.transports.mqtt.session import Session
from millwatch.service.transports.mqtt.settings import BrokerSettings
from millwatch.service.transports.mqtt.subscriptions import Subscriptions
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.topic_filters import check_filter, matcher

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 5.0
# A broker that comes up with no session of ours keeps nothing until we subscribe.
_LONGEST_RETRY_WHILE_DOWN = 0.5
_LOSS_SHOWN = 600.0  # for this long a forgotten session is a problem, so that alerts see it


class Intake(BaseIntake):
    """With no `session`, it listens under a throwaway client id and leaves nothing behind.

    `state` is "subscribed" once every filter is granted.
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
        super().__init__(str(settings.address))
        self.client_id = (settings.client_id or session.client_id) if session else None
        self._settings, self._largest = settings, max_payload
        self._topics, self._wanted = filters, matcher(filters)
        subscriber = f"{self.client_id} {self.name}"
        self._subscriptions = Subscriptions(settings, filters, session, subscriber)
        self._connection: Connection | None = None
        self._breaks = 0
        self._forgotten_until = self._five_until = 0.0

    @property
    def warning(self) -> Problem | None:
        if not self.client_id:
            return None
        if time.monotonic() < self._forgotten_until:
            return problems.forgotten()
        at_qos_0 = self._subscriptions.at_qos_0
        return problems.only_qos_0(min(at_qos_0)) if at_qos_0 else None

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
                await self._use(await self._connect())
            except Problem as problem:
                connected = self.connections > opened
                if connected and time.monotonic() - began > STEADY:
                    retry, self._breaks = _FIRST_RETRY, 0
                if problem.kind is Kind.UNREACHABLE:
                    retry, self._breaks = min(retry, _LONGEST_RETRY_WHILE_DOWN), 0
                self._report(self._explain_break(problem) if connected else problem)
            await asyncio.sleep(retry * random.uniform(0.7, 1))
            retry = min(2 * retry, _LONGEST_RETRY)

    async def _connect(self) -> Connection:
        """A broker that has just spoken 5 may hang up as it restarts, and is not taken for an
        older one until it has gone on doing so."""
        try:
            known = time.monotonic() < self._five_until
            return await Connection.open(self._settings, self.client_id, self._largest, known)
        except Problem as problem:
            if self._five_until and problem.kind is not Kind.PROTOCOL_ERROR:
                self._five_until = time.monotonic() + STEADY
            raise

    def _explain_break(self, problem: Problem) -> Problem:
        ended = problem.kind in (Kind.CONNECTION_LOST, Kind.CONNECTION_REFUSED)
        if ended and (refusal := self._subscriptions.explain_hang_up()):
            self._breaks = 0
            return refusal
        self._breaks += 1
        # Often the one sign of a clash is a broker that is up, and keeps hanging up.
        if self.client_id and problem.kind is Kind.CONNECTION_LOST and self._breaks >= FLAPPING:
            return problems.clash(self.client_id, certain=False)
        return problem

    async def _use(self, connection: Connection) -> None:
        self._connection = connection
        self.connections += 1
        granted = connection.session_expiry
        if self.client_id and granted is not None and granted < int(self._settings.session_expiry):
            self._warn(
                f"it keeps our session for only {granted:,} s, so a longer stop loses messages: "
                "raise its limit, or set session_expiry to that"
            )
        try:
            if self._subscriptions.begin(connection.resumed):
                self._forgotten_until = time.monotonic() + _LOSS_SHOWN
            self._update_state(connection)  # the answers may wait behind a long backlog
            await self._listen(connection)
        except asyncio.CancelledError:
            await connection.leave()
            raise
        finally:
            self._connection, self.state = None, "connecting"
            self._five_until = time.monotonic() + STEADY if connection.five else 0.0
            connection.abort()

    async def _listen(self, connection: Connection) -> None:
        pace, began = Pace(), time.monotonic()
        while True:
            self._subscriptions.ask(connection)
            await self._wait_for_room()
            found = await connection.read()
            messages = [message for message in found.messages if self._wanted(message.topic)]
            oversized = list(filter(self._wanted, found.oversized))
            if messages or oversized or found.receipts:
                receipt = partial(connection.acknowledge, connection.received)
                self._offer(Batch(messages, oversized, time.time(), receipt))
            for packet_type, body in found.controls:
                if packet_type == wire.DISCONNECT:
                    raise problems.disconnection(body, self.client_id)
                if packet_type in (wire.SUBACK, wire.UNSUBACK):
                    self._subscriptions.take_answer(packet_type, body)
                    self._update_state(connection)
            now = time.monotonic()
            if self.problem and self.state == "subscribed" and now - began > STEADY:
                self.problem = None
            await asyncio.sleep(pace.rest(now, found, connection.owed))

    def _update_state(self, connection: Connection) -> None:
        before = self.state
        self.state = "subscribed" if self._subscriptions.complete else "connecting"
        for refusal in self._subscriptions.refused.values():
            self._report(refusal)
        # Winning the connection back does not end a clash, or whatever else keeps breaking it.
        clash = self.problem and self.problem.kind is Kind.CLIENT_ID_CLASH
        flapping = clash or (self.problem and self._breaks >= FLAPPING)
        if self.state == "subscribed" and before != "subscribed" and not flapping:
            if self.problem:
                self._logged.clear()
            self.problem = None
            log.info(
                "subscribed to %s at %s (MQTT %s, client id %s)",
                ", ".join(self._topics),
                self.name,
                "5" if connection.five else "3.1.1",
                self.client_id or "throwaway",
            )
        if warning := self.warning:
            self._warn(str(warning))
