"""Running the server, from its configuration file to its last line of log."""

import asyncio
import json
import re
import subprocess
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from millwatch.detectors.errors import InputError
from millwatch.service.process.logs import log
from millwatch.service.settings.addresses import Endpoint, parse_listen
from millwatch.service.settings.credentials import Login
from millwatch.service.transports.broker import rewind
from millwatch.service.transports.broker.program import (
    claim_port,
    find_server,
    start_child,
    version_of,
)
from millwatch.service.transports.broker.settings import EmbeddedSettings
from millwatch.service.transports.mqtt.settings import BrokerSettings

MAX_IN_FLIGHT = 1000
_MAX_PAYLOAD = 8 << 20  # the default of payload_bytes, and the most that nats-server advises
_START_WAIT = 120.0  # a large backlog is checked before the port opens
_HANDOVER_WAIT = 12.0
_RESTART_WAIT = 1.0


class _OwnConnection(BrokerSettings):
    _broker: "EmbeddedBroker"
    # It runs only while we do. Subscribing again would put its retained messages ahead of the
    # backlog, and each would push one of the backlog out until the next connection.
    misses_nothing = True

    def subscriptions(self, filters: Iterable[str]) -> tuple[str, ...]:
        """nats-server keeps order only within one filter, and when several together pass its
        limit in flight, it holds the excess back for a whole `ack_wait`."""
        return super().subscriptions(["#", *filters])

    async def prepare_session(self, client_id: str) -> None:
        await self._broker.rewind(client_id)


class EmbeddedBroker:
    """`async with EmbeddedBroker(settings, state_dir / "broker") as broker`, then connect with
    `broker.connection`. A server that dies meanwhile is started again."""

    def __init__(self, settings: EmbeddedSettings, folder: Path) -> None:
        self._settings, self._folder = settings, folder.absolute()
        self._host, self.port = parse_listen(settings.listen)
        self._config = self._folder / "nats.json"
        self._rewinds = False

    @property
    def url(self) -> str:
        """Where a program on this computer publishes."""
        return f"mqtt://{Endpoint(self._host, self.port).from_here}"

    @property
    def connection(self) -> BrokerSettings:
        login = {key: getattr(self._settings, key) for key in Login.model_fields}
        connection = _OwnConnection(url=self.url, protocol="3.1.1", **login)
        connection._broker = self
        return connection

    def as_listener(self) -> BrokerSettings:
        """The connection to the server that another process runs from these settings."""
        self.port = self.port or (self._running_at() or ("", 0))[1]
        if not self.port:
            raise InputError("the embedded broker runs only with the daemon: start that first")
        return self.connection

    def _running_at(self) -> tuple[str, int] | None:
        try:
            listener = json.loads(self._config.read_bytes())["mqtt"]
            return listener["host"], listener["port"]
        except (OSError, ValueError, KeyError):
            return None

    async def rewind(self, client_id: str) -> None:
        if self._rewinds:
            login = self._settings.username, self._password
            await rewind.rewind(self._nats_port, *login, client_id)

    async def __aenter__(self) -> Self:
        await self._await_predecessor()
        await self._start()
        self._supervising = asyncio.create_task(self._keep_running(), name="embedded broker")
        return self

    async def __aexit__(self, *_: object) -> None:
        self._supervising.cancel()
        await asyncio.wait([self._supervising])
        await self._stop()

    async def _await_predecessor(self) -> None:
        """The server of a daemon that was just killed takes a moment to close its files."""
        deadline = time.monotonic() + _HANDOVER_WAIT
        while time.monotonic() < deadline and (address := self._running_at()):
            with suppress(InputError):
                claim_port(*address)
                deadline = min(deadline, time.monotonic() + 1)  # a power cut may have left the file
            await asyncio.sleep(0.05)

    async def _start(self) -> None:
        server = find_server()
        self._password = self._settings.read_password()
        self.port = claim_port(self._host, self.port)
        self._rewinds = version_of(server) >= rewind.FIRST_VERSION
        if not self._rewinds:
            log.warning(
                "%s is older than 2.14: after a crash it sends what was in flight too late to be "
                "used. Upgrade it, or take it off PATH and install the broker extra",
                server,
            )
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._config.touch(mode=0o600)
        self._config.write_text(json.dumps(self._configuration(), ensure_ascii=False), "utf-8")
        self._process = await start_child(
            self._config, server, "--config", self._config, output=subprocess.PIPE
        )
        try:
            await self._await_ready(server)
        except BaseException:
            await self._stop()
            raise

    async def _await_ready(self, server: str) -> None:
        assert self._process.stdout
        said: deque[str] = deque(["it said nothing"], maxlen=1)
        try:
            async with asyncio.timeout(_START_WAIT):
                async for line in self._process.stdout:
                    if found := re.search(rb"for client connections on \S+:(\d+)", line):
                        self._nats_port = int(found[1])
                    if b"Server is ready" in line:
                        return
                    if b"[INF]" not in line and line.strip():
                        said.append(line.decode(errors="replace").strip())
        except TimeoutError:
            pass
        raise InputError(f"the embedded broker ({server}) did not start: {said[0]}")

    async def _keep_running(self) -> None:
        while True:
            await self._relay_log()
            log.error("the embedded broker has stopped: starting it again")
            await self._stop()
            await asyncio.sleep(_RESTART_WAIT)
            try:
                await self._start()
            except (InputError, OSError) as error:
                log.error("%s", error)
                await asyncio.sleep(10 * _RESTART_WAIT)

    async def _relay_log(self) -> None:
        """Pass on warnings, at most one a second, since any device can cause them."""
        assert self._process.stdout
        quiet_until = 0.0
        while True:
            try:
                line = (await self._process.stdout.readline()).decode(errors="replace")
            except ValueError:  # an overlong line
                continue
            if not line:
                return
            # Clients that try MQTT 5 first are turned away, and come back with 3.1.1.
            routine = "[INF]" in line or "protocol version of 5" in line
            if not routine and time.monotonic() > quiet_until:
                quiet_until = time.monotonic() + 1
                log.warning("embedded broker: %r", line.split("] ", 2)[-1].strip()[:300])

    async def _stop(self) -> None:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(_HANDOVER_WAIT):
                await self._process.stdout.read()
                await self._process.wait()

    def _configuration(self) -> dict[str, Any]:
        configuration: dict[str, Any] = {
            "server_name": "millwatch",
            "listen": "127.0.0.1:-1",  # NATS itself cannot be turned off
            "logtime": False,
            "max_payload": _MAX_PAYLOAD,
            "write_deadline": "24h",  # a paused daemon is not a dead one
            "jetstream": {"store_dir": str(self._folder), "sync_interval": "1s"},
            "mqtt": {
                "host": self._host,
                "port": self.port,
                "max_ack_pending": MAX_IN_FLIGHT,
                # Repeats on a live connection only make duplicates for a paused daemon.
                "ack_wait": "24h" if self._rewinds else "30s",
                "consumer_inactive_threshold": "720h",  # or a dead session fills the disk
            },
        }
        if self._password:
            login = {"user": self._settings.username, "password": self._password}
            configuration["authorization"] = login
        return configuration
