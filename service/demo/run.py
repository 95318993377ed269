"""The demonstration: the real daemon, with its embedded broker, watching the invented plant."""

import asyncio
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import httpx
from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.service.demo.scenario import LIVE, STORY, TABLES, Scenario
from millwatch.service.outputs.web.server import bind
from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.traffic.playback import play
from millwatch.service.transports.broker import claim_port, find_server, start_child
from millwatch.service.transports.mqtt.publisher import Publisher
from millwatch.service.transports.mqtt.settings import BrokerSettings

_TOPIC = "plant/{machine}/data"
_CONFIG = """\
listen = "{listen}"
log_level = "warning"

[broker]
listen = "127.0.0.1:{port}"

[[source]]
topic = "{topic}"
"""


async def run_demo(listen: str, say: Callable[[str], None]) -> None:
    """Run until cancelled."""
    web = _free_address(listen)
    token = web.read_token()
    find_server()
    port = claim_port("127.0.0.1", 0)
    say("Starting. The first start compiles the detectors, which can take a minute.")
    async with (
        _daemon(_CONFIG.format(listen=web.listen, port=port, topic=_TOPIC) + TABLES) as daemon,
        httpx.AsyncClient(
            base_url=web.url,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            trust_env=False,
        ) as api,
    ):
        plant = asyncio.create_task(_run_plant(api, f"mqtt://127.0.0.1:{port}", say))
        ended = asyncio.create_task(daemon.wait())
        try:
            await next(asyncio.as_completed([plant, ended]))
        finally:
            plant.cancel()
            ended.cancel()
            await asyncio.wait([plant, ended])
    raise InputError("the daemon has stopped: the lines above say why")


def _free_address(listen: str) -> WebSettings:
    try:
        web = WebSettings(listen=listen)
    except ValidationError:
        raise InputError(f'--listen: "{listen}" is not like 127.0.0.1:9840') from None
    try:
        with bind(web) as probe:
            return WebSettings(listen=f"{listen.rpartition(':')[0]}:{probe.getsockname()[1]}")
    except InputError:
        raise InputError(
            f"cannot serve on {listen}: stop what is using it, or give another with --listen"
        ) from None


@asynccontextmanager
async def _daemon(settings: str) -> AsyncIterator[asyncio.subprocess.Process]:
    with tempfile.TemporaryDirectory(prefix="millwatch-demo-") as folder:
        config = Path(folder, "millwatch.toml")
        config.write_text(settings, "utf-8")
        program = sys.executable, "-P", "-m", "millwatch"
        daemon = await start_child(config, *program, "run", "--config", config)
        assert daemon.stdin
        try:
            yield daemon
        finally:
            daemon.stdin.close()
            await daemon.wait()


async def _run_plant(api: httpx.AsyncClient, url: str, say: Callable[[str], None]) -> None:
    while not await _is_ready(api):
        await asyncio.sleep(0.1)
    plant = Scenario(start=round(time.time()) - LIVE)
    async with Publisher(BrokerSettings(url=url, protocol="3.1.1")) as publisher:
        say(f"Sending the last {LIVE // 60} minutes of an invented plant, to learn from.")
        await play(publisher, plant.rows(LIVE), _TOPIC)
        plant.changes.clear()
        say(f"\nOpen {api.base_url} (Ctrl-C stops).\n\n{STORY}")
        answered: set[str] = set()
        while True:
            await asyncio.sleep(plant.time - time.time())
            for check, machine in (await _faults_found(api)).items():
                if check not in answered:
                    answered.add(check)
                    plant.repair(machine)
            await play(publisher, plant.rows(1), _TOPIC)
            while plant.changes:
                say(f"In the plant: {plant.changes.pop(0)}.")


async def _is_ready(api: httpx.AsyncClient) -> bool:
    with suppress(httpx.HTTPError):
        return (await api.get("/readyz")).is_success
    return False


async def _faults_found(api: httpx.AsyncClient) -> dict[str, str]:
    """The machine of each check that was answered `fault`: whoever found it has mended it."""
    with suppress(httpx.HTTPError):
        checks = (await api.get("/api/v1/checks")).raise_for_status().json()
        return {check["id"]: check["machine"] for check in checks if check["outcome"] == "fault"}
    return {}
