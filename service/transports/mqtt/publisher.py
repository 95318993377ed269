"""Sending messages at QoS 1, and finding out whether the broker threw any away."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from millwatch.detectors.errors import InputError
from millwatch.service.process.logs import log
from millwatch.service.transports.mqtt import problems, wire
from millwatch.service.transports.mqtt.connection import Connection
from millwatch.service.transports.mqtt.settings import BrokerSettings
from millwatch.service.transports.problems import Kind, Problem

_WINDOW = 20
_PATIENCE = 60.0  # with a broker that has gone away
_FRUITLESS_CONNECTIONS = 3
_NO_SUBSCRIBERS = 0x10
_USUAL_CAUSES = "the topic may be forbidden (nats-server allows no spaces), or the message too big"

# Mosquitto acknowledges a message even when it drops it from a subscriber's full queue. It does
# count such drops, and publishes the count, if it has changed, along with its uptime.
_DROPPED, _UPTIME = "$SYS/broker/publish/messages/dropped", "$SYS/broker/uptime"
_STOCK_QUEUE, _STOCK_REPORT_INTERVAL = 1000, 10.0


class Publisher:
    """`async with Publisher(settings) as publisher`. What is unacknowledged when a connection
    breaks is sent again on the next. A broker that refuses or stays away is an `InputError`."""

    def __init__(self, settings: BrokerSettings) -> None:
        self.sent = 0
        self.unheard = 0  # of those, how many the broker said that nobody was subscribed to
        self._settings = settings
        self._pending: dict[int, tuple[str, bytes]] = {}
        self._number = 0
        self._drop_counts: list[int] = []
        self._reports = 0
        self._changed = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._settings.check()
        await self._connect(patience=0)
        self._task = asyncio.create_task(self._stay_connected())
        self._task.add_done_callback(lambda _: self._changed.set())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)
        await self._connection.leave()
        self._connection.abort()

    async def send(self, topic: str, payload: bytes) -> None:
        await self._until(lambda: len(self._pending) < min(_WINDOW, self._connection.window))
        self._number = self._number % 60_000 + 1
        self._pending[self._number] = topic, payload
        self._write(self._number)

    async def flush(self) -> None:
        await self._until(lambda: not self._pending)

    @property
    def may_have_overrun(self) -> bool:
        return self.sent > _STOCK_QUEUE and bool(self._drop_counts)

    async def count_drops(self) -> int:
        """How many messages the broker has dropped since we connected, by its next report."""
        if not self.may_have_overrun:
            return 0
        seen = self._reports
        with suppress(TimeoutError):
            async with asyncio.timeout(_STOCK_REPORT_INTERVAL + 2):
                await self._until(lambda: self._reports > seen)
            await asyncio.sleep(0.2)  # the count follows the uptime
        return max(0, self._drop_counts[-1] - self._drop_counts[0])

    async def _until(self, condition: Callable[[], bool]) -> None:
        while self._task.done() or not condition():
            if self._task.done():
                self._task.result()
            self._changed.clear()
            await self._changed.wait()

    def _write(self, number: int) -> None:
        topic, payload = self._pending[number]
        packet = wire.publish(self._connection.five, topic, payload, number)
        if len(packet) > (most := self._connection.largest_packet):
            raise self._error(
                f"it takes packets of up to {most:,} bytes, and one on {topic!r} has "
                f"{len(packet):,}: raise its limit, or send fewer signals"
            )
        self._connection.link.write(packet)

    async def _connect(self, patience: float) -> None:
        deadline = time.monotonic() + patience
        while True:
            try:
                self._connection = await Connection.open(self._settings, None, max_payload=100)
                break
            except Problem as problem:
                if time.monotonic() >= deadline:
                    raise self._error(str(problem)) from None
            await asyncio.sleep(0.5)
        if not self._connection.highest_qos:
            self._connection.abort()
            raise self._error("it takes only QoS 0, at which messages may be lost: allow QoS 1")
        # Some brokers hang up on a subscription that they refuse, so it is tried only once.
        if self._connection.five and not patience:
            for number, topic in enumerate((_DROPPED, _UPTIME), start=60_001):
                self._connection.link.write(wire.subscribe(True, number, topic))
        for number in self._pending:
            self._write(number)

    async def _stay_connected(self) -> None:
        fruitless = 0
        while True:
            before = self.sent
            try:
                while True:
                    self._take(await self._connection.read())
            except Problem as problem:
                self._connection.abort()
                fruitless = fruitless + 1 if self._pending and self.sent == before else 0
                if fruitless == _FRUITLESS_CONNECTIONS:
                    topic, _ = next(iter(self._pending.values()))
                    why = _USUAL_CAUSES if problem.kind is Kind.CONNECTION_LOST else problem
                    raise self._error(f"it hangs up at each message on {topic!r}: {why}") from None
                log.warning("%s: %s; connecting again", self._settings.address, problem)
            await self._connect(_PATIENCE)

    def _take(self, found: wire.Arrivals) -> None:
        self._connection.acknowledge(self._connection.received)
        for message in found.messages:
            if message.topic == _DROPPED and message.payload.isdigit():
                self._drop_counts[1:] = [int(message.payload)]
            self._reports += message.topic == _UPTIME
        for packet_type, body in found.controls:
            if packet_type == wire.DISCONNECT:
                raise problems.disconnection(body, None)
            if packet_type == wire.PUBACK and (sent := self._pending.pop(_number(body), None)):
                code = body[2] if len(body) > 2 else 0
                if code >= 0x80:
                    said = problems.reason(packet_type, code, body[3:])
                    raise self._error(f"it refused a message on {sent[0]!r} ({said})")
                self.sent += 1
                self.unheard += code == _NO_SUBSCRIBERS
        self._changed.set()

    def _error(self, detail: str) -> InputError:
        progress = f" (after {self.sent:,} messages)" if self.sent else ""
        return InputError(f"{self._settings.address}: {detail}{progress}")


def _number(body: bytes) -> int:
    return int.from_bytes(body[:2])
