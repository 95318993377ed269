"""Runs the HTTP server inside the daemon's event loop."""

import asyncio
import errno
import logging
import os
import socket
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn

from millwatch.detectors.errors import InputError
from millwatch.service.outputs.backend import Backend
from millwatch.service.outputs.web.app import build_app
from millwatch.service.outputs.web.settings import WebSettings

_GRACE_SECONDS = 2


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the daemon, which has more to stop than this server."""
        yield


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A request that a stop cuts short, such as a long scrape, needs no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def check_access(settings: WebSettings) -> None:
    """Raise `InputError` if a token or the certificate cannot be used."""
    settings.read_tokens()
    if settings.tls_cert_file is None:
        return
    files = [path for path in (settings.tls_cert_file, settings.tls_key_file) if path]
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
    except OSError as error:
        cause = (
            "give a PEM certificate and the key that belongs to it, without a passphrase"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise InputError(
            f"tls_cert_file and tls_key_file ({', '.join(map(str, files))}) cannot be used: {cause}"
        ) from None


def bind(settings: WebSettings) -> socket.socket:
    """Take the port now, so that a wrong setting stops the daemon before anything else starts."""
    check_access(settings)
    ipv6 = ":" in settings.host
    try:
        listener = socket.create_server(
            (settings.host, settings.port),
            family=socket.AF_INET6 if ipv6 else socket.AF_INET,
            dualstack_ipv6=settings.host == "::" and socket.has_dualstack_ipv6(),
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = "the port is in use; stop the program that has it, or choose another port"
        elif error.errno == errno.EACCES:
            cause = f"{os.strerror(error.errno)}; choose a port above 1023"
        else:
            cause = "this computer has no such address; use one of its own, or 0.0.0.0 for all"
        raise InputError(f'listen = "{settings.listen}": {cause}') from None
    # Accepted sockets inherit this. Without it a kept-alive request waits 40 ms for its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def serve(
    backend: Backend,
    settings: WebSettings,
    listener: socket.socket,
    payload_bytes: Callable[[], int],
) -> None:
    """Answer requests until cancelled, then let those under way finish.

    `payload_bytes` gives the largest body of readings, which a reload may change.
    """
    config = uvicorn.Config(
        build_app(backend, settings, payload_bytes),
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        proxy_headers=False,  # the app reads them, once it has noted who sent them
        timeout_graceful_shutdown=_GRACE_SECONDS,
        ssl_certfile=settings.tls_cert_file,
        ssl_keyfile=settings.tls_key_file,
    )
    logging.getLogger("uvicorn.error").addFilter(_is_a_fault)
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving
