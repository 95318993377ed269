"""The connection to NATS, made again for as long as it takes, and JetStream's requests."""

import asyncio
import secrets
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from itertools import count
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import urlsplit

import nats.errors
import orjson
from nats.aio.client import Client
from nats.aio.msg import Msg

from millwatch.detectors.errors import InputError
from millwatch.service.process.cancellation import cancellable
from millwatch.service.process.logs import log
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.deliveries import Sink
from millwatch.service.transports.nats.settings import ClusterSettings
from millwatch.service.transports.problems import failure

if TYPE_CHECKING:
    from millwatch.service.transports.nats.fast_parser import FastParser

Result = TypeVar("Result")
Listener = Callable[[Msg], Awaitable[None]]

RETRY_SECONDS = 0.25
_ANSWER_SECONDS = 2.0
_ELECTION_SECONDS = 12.0  # JetStream may take 9 s to find that a leader has gone
# The releases of nats-py whose parser `fast_parser.py` may replace. Any other is left alone.
FAST_PARSER_RELEASES = ("2.17.",)
_HEADERS_BYTES, _LARGEST_PIECE = 512, 2**18


class RefusedError(UnavailableError):
    """JetStream said no. `code` is its `err_code`."""

    def __init__(self, code: int, description: str) -> None:
        super().__init__(f"JetStream refuses: {description}")
        self.code = code


class Link:
    """Every method raises `UnavailableError` if NATS does not answer, and buffers nothing.

    `problem` says why there is no connection, while there is none.
    """

    def __init__(self, settings: ClusterSettings) -> None:
        self.problem: str | None = "connecting to NATS"
        self.piece_bytes = _LARGEST_PIECE  # what surely fits in one message
        self._settings = settings
        self._client: Client | None = None
        self._listeners: dict[str, Listener] = {}
        self._inbox, self._numbers = f"_INBOX.{secrets.token_hex(8)}", count()
        self._discovered: list[str] = []
        self._denied = ""
        self._fast = version("nats-py").startswith(FAST_PARSER_RELEASES)
        self._parser: FastParser | None = None

    def listen(self, subject: str, listener: Listener) -> None:
        """Hear a subject on every connection. Call it before `run`."""
        self._listeners[subject] = listener

    async def run(self) -> None:
        while True:
            reasons = [await self._use(url, None) for url in self._settings.url]
            # A server that we heard of by its address shows the certificate of the cluster.
            name = urlsplit(self._settings.url[0]).hostname
            reasons += [await self._use(url, name) for url in list(self._discovered)]
            if all(reasons):
                problem = f"NATS at {self._settings.url[0]}: {reasons[0]}"
                if problem != self.problem:
                    log.error("%s. Trying again", problem)
                self.problem = problem
            await asyncio.sleep(2 * RETRY_SECONDS)

    @asynccontextmanager
    async def inbox(self, listener: Listener, sink: Sink | None = None) -> AsyncIterator[str]:
        """A subject for replies, while this connection lasts. A stream's messages go to `sink`
        where the fast path is taken, and else to `listener` with the rest."""
        subject, parser = f"{self._inbox}.{next(self._numbers)}", self._parser
        subscription = await self._guarded(self._connected().subscribe(subject, cb=listener))
        if parser:
            parser.divert(subscription, sink)
        try:
            yield subject
        finally:
            if parser:
                parser.divert(subscription, None)
            with suppress(UnavailableError):
                await self._guarded(subscription.unsubscribe())

    async def publish(self, subject: str, payload: bytes, reply: str = "") -> None:
        await self._guarded(self._connected().publish(subject, payload, reply))

    async def store(
        self, subject: str, payload: bytes, headers: dict[str, str] | None = None
    ) -> int:
        """Publish to a stream, and give the sequence number that it acknowledged."""
        return int((await self.request(subject, payload, headers))["seq"])

    async def api(self, request: str, **body: object) -> dict[str, Any]:
        return await self.request(f"$JS.API.{request}", orjson.dumps(body) if body else b"")

    async def request(
        self,
        subject: str,
        payload: bytes,
        headers: dict[str, str] | None = None,
        seconds: float = _ANSWER_SECONDS,
    ) -> dict[str, Any]:
        asking = self._connected().request(subject, payload, seconds, headers=headers)
        answer: dict[str, Any] = orjson.loads((await self._guarded(asking)).data)
        if error := answer.get("error"):
            raise RefusedError(error.get("err_code", 0), error.get("description", "no reason"))
        return answer

    def _connected(self) -> Client:
        if self._client is None:
            raise UnavailableError(self.problem)
        return self._client

    async def _guarded(self, call: Awaitable[Result]) -> Result:
        try:
            return await cancellable(call)
        except (nats.errors.Error, OSError):
            usual = "JetStream does not answer: it is off, or has no leader"
            raise UnavailableError(self.problem or self._denied or usual) from None

    async def _use(self, url: str, tls_name: str | None) -> str | None:
        """Stay connected to one server. Gives the reason if that could not begin."""
        client, closed, errors = Client(), asyncio.Event(), list[Exception]()
        if self._fast:
            from millwatch.service.transports.nats.fast_parser import FastParser

            self._parser = FastParser(client)

        async def note(error: Exception) -> None:
            errors[:] = [error]
            if "permissions violation" in str(error).lower():
                self._denied = f"NATS denies this user: {str(error).removeprefix('nats: ')}"

        async def end() -> None:
            closed.set()

        try:
            tls = self._settings.tls_context()
            connecting = client.connect(
                [url.replace("nats://", "tls://") if tls else url],
                name=self._settings.name,
                error_cb=note,
                closed_cb=end,
                allow_reconnect=False,
                max_reconnect_attempts=1,
                reconnect_time_wait=0,
                ping_interval=2,
                max_outstanding_pings=3,
                tls=tls,
                tls_hostname=tls_name,
                **self._settings.login(),
            )
            await cancellable(connecting)
            for subject, listener in self._listeners.items():
                await cancellable(client.subscribe(subject, cb=listener))
            self.piece_bytes = min(client.max_payload - _HEADERS_BYTES, _LARGEST_PIECE)
            self._client, self.problem, self._denied = client, None, ""
            log.info("connected to NATS at %s", url)
            await closed.wait()
            self.problem = f"NATS at {url}: the connection was lost"
            log.warning("%s", self.problem)
            self._discovered = [server.geturl() for server in client.discovered_servers]
            return None
        except Exception as error:
            gave_up = isinstance(error, nats.errors.NoServersError) and errors
            return _explain(errors[0] if gave_up else error)
        finally:
            self._client = None
            with suppress(Exception):
                async with asyncio.timeout(_ANSWER_SECONDS):
                    await cancellable(client.close())


async def patiently(attempt: Callable[[], Awaitable[Result]]) -> Result:
    """Try for as long as the choice of a new leader may take."""
    deadline = asyncio.get_running_loop().time() + _ELECTION_SECONDS
    while True:
        try:
            return await attempt()
        except UnavailableError:
            if asyncio.get_running_loop().time() > deadline:
                raise
        await asyncio.sleep(RETRY_SECONDS)


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, ssl.SSLError | OSError):
        return str(failure(error, connected=False))
    said = str(error).removeprefix("nats: ").strip("'").lower()
    if "authoriz" in said or "authentic" in said:
        return f"login refused ({said}): check the credentials under [cluster]"
    if "secure connection" in said:
        return "TLS is asked for, but the server offers none"
    return f"cannot connect ({said or type(error).__name__}): is that its client port?"
