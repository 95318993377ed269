"""One connection to a broker, from the login until it breaks."""

import asyncio
import secrets
from collections import deque
from typing import Self

from millwatch.detectors.errors import InputError
from millwatch.service.transports.mqtt import problems, wire
from millwatch.service.transports.mqtt.link import Link, open_link
from millwatch.service.transports.mqtt.settings import BrokerSettings
from millwatch.service.transports.problems import Kind, Problem, failure, silence

_LOGIN_WAIT = 10.0


class Connection:
    """Owns the packet ids, so that none can be acknowledged on a later connection."""

    def __init__(self, link: Link, five: bool, keepalive: float, max_payload: int) -> None:
        self.link, self.five = link, five
        self.resumed = False
        # What an MQTT 5 broker may lay down, with the defaults of section 3.2.2.3.
        self.window = 65_535  # how many of our own messages may be unacknowledged
        self.highest_qos = 2
        self.largest_packet = 2**28
        self.session_expiry: int | None = None
        self.received = 0  # messages that called for an acknowledgement
        self._owed: deque[bytes] = deque()
        self._reader = wire.Reader(five, max_payload)
        self._keepalive = keepalive
        self._early: wire.Arrivals | None = None
        self._pinger: asyncio.TimerHandle | None = None

    @classmethod
    async def open(
        cls, settings: BrokerSettings, session: str | None, max_payload: int, five: bool = False
    ) -> Self:
        """Connect and log in, or raise `Problem`. `session` is the client id of a lasting one,
        and `five` says that the broker is known to speak MQTT 5."""
        terms = session or f"mw{secrets.token_hex(10)}", session is not None, max_payload
        if five or settings.protocol != "auto":
            return await cls._open(settings, settings.protocol != "3.1.1", *terms)
        for _ in range(2):  # an older broker may just hang up, but so may any, once
            try:
                return await cls._open(settings, True, *terms)
            except Problem as problem:
                if problem.kind is not Kind.PROTOCOL_ERROR:
                    raise
        return await cls._open(settings, False, *terms)

    @classmethod
    async def _open(
        cls, settings: BrokerSettings, five: bool, client_id: str, lasting: bool, max_payload: int
    ) -> Self:
        try:
            login = settings.username, settings.read_password()
            tls = settings.tls_context()
        except (InputError, OSError) as error:
            raise Problem(Kind.LOGIN_REFUSED, f"cannot log in: {error}") from None
        expiry = int(settings.session_expiry) if lasting else 0
        try:
            async with asyncio.timeout(_LOGIN_WAIT):
                if lasting:
                    await settings.prepare_session(client_id)
                link = await open_link(settings.address, tls)
        except OSError as error:
            raise failure(error, connected=False) from None
        connection = cls(link, five, settings.keepalive, max_payload)
        try:
            link.write(wire.connect(five, client_id, round(settings.keepalive), expiry, login))
            await connection._log_in(settings)
        except BaseException:
            link.abort()
            raise
        connection._ping_later()
        return connection

    async def _log_in(self, settings: BrokerSettings) -> None:
        try:
            async with asyncio.timeout(min(_LOGIN_WAIT, 2 * settings.keepalive)):
                data = b""
                while not data:
                    data = await self.link.read()
                if data[0] >> 4 != wire.CONNACK:
                    raise wire.ProtocolError
                while not (found := self._reader.feed(data)).controls:
                    data = await self.link.read()
            flags, code, *properties = found.controls.pop(0)[1]
        except (wire.ProtocolError, ValueError, ConnectionError):
            missing = "cert_file if it wants one" if settings.address.tls else "mqtts:// or ws://"
            raise Problem(
                Kind.PROTOCOL_ERROR,
                f"it hung up or did not answer in MQTT: check the port, and try {missing}",
            ) from None
        except OSError as error:
            raise failure(error, connected=False) from None
        if code:
            raise problems.refusal(code, bytes(properties), settings.username)
        self.resumed, self._early = bool(flags & 1), found
        terms = wire.properties(bytes(properties))
        self._keepalive = terms.get("ServerKeepAlive") or self._keepalive
        self.window = terms.get("ReceiveMaximum", self.window)
        self.highest_qos = terms.get("MaximumQoS", self.highest_qos)
        self.largest_packet = terms.get("MaximumPacketSize", self.largest_packet)
        self.session_expiry = terms.get("SessionExpiryInterval")

    def _ping_later(self) -> None:
        """Pings go out even while nothing is read, so a pause does not cost the connection."""
        self._pinger = asyncio.get_running_loop().call_later(self._keepalive / 3, self._ping)

    def _ping(self) -> None:
        self.link.write(wire.PING)
        self._ping_later()

    @property
    def owed(self) -> int:
        return len(self._owed)

    async def read(self) -> wire.Arrivals:
        """Whatever has arrived, or `Problem`."""
        found, self._early = self._early, None
        try:
            found = found or self._reader.feed(await self._hear())
        except wire.ProtocolError as error:
            raise Problem(Kind.PROTOCOL_ERROR, f"it broke the protocol: {error}") from None
        except OSError as error:
            raise failure(error, connected=True) from None
        self._owed.extend(found.receipts)
        self.received += len(found.receipts)
        for packet_type, body in found.controls:
            if packet_type == wire.PUBREL:
                self.link.write(wire.complete(body))
        return found

    async def _hear(self) -> bytes:
        # Waiting in three parts keeps a stall of our own process from passing for silence.
        for _ in range(3):
            try:
                async with asyncio.timeout(self._keepalive / 3):
                    return await self.link.read()
            except TimeoutError:
                continue
        raise silence(self._keepalive)

    def acknowledge(self, up_to: int) -> None:
        """Acknowledge the first `up_to` messages of this connection, in order, in one write."""
        count = up_to - (self.received - len(self._owed))
        if count > 0:
            self.link.write(b"".join([self._owed.popleft() for _ in range(count)]))

    async def leave(self) -> None:
        self.link.write(wire.GOODBYE)
        await self.link.finish()

    def abort(self) -> None:
        if self._pinger:
            self._pinger.cancel()
        self.link.abort()
