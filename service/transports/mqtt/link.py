"""A byte stream to a broker, over TCP, TLS or a WebSocket, that is read only on demand."""

import asyncio
import logging
import ssl
from typing import cast

from millwatch.service.settings.addresses import Address
from millwatch.service.transports.problems import Kind, Problem

_CLOSE_WAIT = 2.0
_LARGEST_READ = 256 * 1024


class Link(asyncio.BufferedProtocol):
    """While nobody reads, the kernel's buffer fills, and TCP makes the broker keep the rest."""

    def __init__(self) -> None:
        self._buffer = memoryview(bytearray(_LARGEST_READ))
        self._chunks: list[bytes] = []
        self._arrived = asyncio.Event()
        self._closed = asyncio.Event()
        self._error: OSError = ConnectionResetError("it hung up")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._chunks.append(bytes(self._buffer[:nbytes]))
        self._transport.pause_reading()
        self._arrived.set()

    def connection_lost(self, exc: Exception | None) -> None:
        if isinstance(exc, OSError):
            self._error = exc
        self._closed.set()
        self._arrived.set()

    @property
    def closed(self) -> bool:
        return self._closed.is_set()

    async def start(self) -> None:
        """Shake hands, where the kind of link calls for it."""

    async def read(self) -> bytes:
        while not self._chunks:
            if self.closed:
                raise self._error
            self._arrived.clear()
            self._transport.resume_reading()
            await self._arrived.wait()
        data, self._chunks = b"".join(self._chunks), []
        return data

    def write(self, data: bytes) -> None:
        if not self.closed and not self._transport.is_closing():
            self._transport.write(data)

    def abort(self) -> None:
        if not self.closed:
            self._transport.abort()

    async def finish(self) -> None:
        """Wait for the broker to hang up. Closing over unread data would reset the connection,
        and the broker might never see the last acknowledgements."""
        try:
            async with asyncio.timeout(_CLOSE_WAIT):
                while True:
                    await Link.read(self)
        except OSError:
            self.abort()


class WebSocketLink(Link):
    def __init__(self, address: Address) -> None:
        from websockets.client import ClientProtocol
        from websockets.typing import Subprotocol
        from websockets.uri import WebSocketURI

        super().__init__()
        path, _, query = address.path.partition("?")
        self._frames = ClientProtocol(
            WebSocketURI(address.tls, address.host, address.port, path, query),
            subprotocols=[Subprotocol("mqtt")],
            max_size=2**28,
            # At debug level the library would log the login.
            logger=logging.Logger("websocket", logging.CRITICAL),
        )

    async def start(self) -> None:
        self._frames.send_request(self._frames.connect())
        self._flush()
        while not self._frames.events_received() and not self._frames.handshake_exc:
            self._frames.receive_data(await super().read())
        if error := self._frames.handshake_exc:
            raise Problem(Kind.PROTOCOL_ERROR, f"no WebSocket here ({error}): check the url")

    async def read(self) -> bytes:
        from websockets.frames import DATA_OPCODES, Frame

        self._frames.receive_data(await super().read())
        self._flush()
        events = self._frames.events_received()
        return b"".join(e.data for e in events if isinstance(e, Frame) and e.opcode in DATA_OPCODES)

    def write(self, data: bytes) -> None:
        if self._frames.state.name == "OPEN":
            self._frames.send_binary(data)
            self._flush()

    def _flush(self) -> None:
        super().write(b"".join(self._frames.data_to_send()))


async def open_link(address: Address, tls: ssl.SSLContext | None) -> Link:
    link = WebSocketLink(address) if address.websocket else Link()
    loop = asyncio.get_running_loop()
    try:
        await loop.create_connection(lambda: link, address.host, address.port, ssl=tls)
    except ConnectionResetError:
        if tls:
            raise Problem(Kind.TLS_FAILED, "it hung up on TLS: check the port") from None
        raise
    try:
        await link.start()
    except BaseException:
        link.abort()
        raise
    return link
