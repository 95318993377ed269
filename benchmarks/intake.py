"""What the MQTT intake costs beside paho, and what each broker keeps of a burst.

Run as `python -m benchmarks.intake`. Each subscriber is a process of its own that takes messages
of 8 signals at QoS 1 and acknowledges them late, and reports its own CPU time.
"""

import asyncio
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import paho.mqtt.client as paho

from millwatch.detectors.readings import Row
from millwatch.service.traffic.playback import play
from millwatch.service.transports.mqtt.intake import Intake
from millwatch.service.transports.mqtt.publisher import Publisher
from millwatch.service.transports.mqtt.session import Session
from millwatch.service.transports.mqtt.settings import BrokerSettings
from tests.servers import Embedded, Mosquitto, Server, wait_until

SHIPPED = (Path(__file__).parent.parent / "deploy" / "mosquitto.conf").read_text()
FILTER, SIGNALS = "plant/+/data", tuple(f"signal_{index}" for index in range(8))
BURST, BACKLOG, STEADY_RATE, STEADY_COUNT = 50_000, 30_000, 3000, 12_000
COMMIT = 0.002


class Narrow(Embedded):
    """A broker that keeps strictly to 20 in flight, which Mosquitto 2.0.11 overshoots."""

    def start(self) -> None:
        with mock.patch("millwatch.service.transports.broker.embedded.MAX_IN_FLIGHT", 20):
            super().start()


def rows(count: int) -> Iterator[Row]:
    for n in range(count):
        values = [round(100 + (n * 7919 + index) % 1000 / 37, 3) for index in range(8)]
        yield Row(f"machine-{n % 100}", 1.7e9 + n // 100, SIGNALS, values)


async def send(url: str, count: int, rate: float = float("inf")) -> None:
    async with Publisher(BrokerSettings(url=url)) as publisher:
        await play(publisher, rows(count), "plant/{machine}/data", rate)


def subscribed(settings: BrokerSettings, folder: Path) -> Intake:
    return Intake(settings, [FILTER], Session("benchmark", folder))


async def drain(intake: Intake, count: int, commit: float = 0) -> int:
    """How many of `count` messages come before the broker falls quiet."""
    got = 0
    while got < count:
        try:
            async with asyncio.timeout(3):
                batch = await intake.receive()
        except TimeoutError:
            break
        got += len(batch.messages)
        if commit:
            await asyncio.sleep(commit)
        intake.acknowledge(batch)
    return got


def with_intake(settings: BrokerSettings, folder: Path, count: int) -> float:
    async def listen() -> float:
        async with subscribed(settings, folder) as intake:
            while intake.state != "subscribed":
                await asyncio.sleep(0.001)
            (folder / "ready").touch()
            began, got = time.process_time(), 0
            while got < count:
                batch = await intake.receive()
                got += len(batch.messages)
                intake.acknowledge(batch)
            return time.process_time() - began

    return asyncio.run(listen())


def with_paho(settings: BrokerSettings, folder: Path, count: int) -> float:
    """paho at its cheapest: MQTT 3.1.1, one thread, and no hand-over to an event loop."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "paho", False, manual_ack=True)
    got = 0

    def take(client: paho.Client, _: object, message: paho.MQTTMessage) -> None:
        nonlocal got
        got += bool(message.topic)
        client.ack(message.mid, message.qos)

    client.on_message, client.on_subscribe = take, lambda *_: (folder / "ready").touch()
    client.connect("127.0.0.1", settings.address.port)
    client.subscribe(FILTER, 1)
    began = time.process_time()
    while got < count or not (folder / "ready").exists():
        client.loop()
    return time.process_time() - began


def cost(
    subscriber: Callable[..., float], server: Server, folder: Path, protocol: str, steady: bool
) -> float:
    """Microseconds of CPU a message."""
    settings = BrokerSettings(url=server.url, protocol=protocol)
    with server, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        if steady:
            seconds = pool.submit(subscriber, settings, folder, STEADY_COUNT)
            wait_until((folder / "ready").exists)
            asyncio.run(send(server.url, STEADY_COUNT, STEADY_RATE))
            return seconds.result() / STEADY_COUNT * 1e6
        pool.submit(subscriber, settings, folder, 0).result()
        asyncio.run(send(server.url, BACKLOG))
        return pool.submit(subscriber, settings, folder, BACKLOG).result() / BACKLOG * 1e6


async def burst(settings: BrokerSettings, folder: Path, away: bool) -> tuple[int, float]:
    """The messages kept while the subscriber is away or paused, and then how many it takes a
    second when each commit lasts `COMMIT`."""
    async with subscribed(settings, folder) as intake:
        while intake.state != "subscribed":
            await asyncio.sleep(0.01)
        if not away:
            await send(settings.url, BURST)
            return await timed_drain(intake)
    await send(settings.url, BURST)
    async with subscribed(settings, folder) as intake:
        return await timed_drain(intake)


async def timed_drain(intake: Intake) -> tuple[int, float]:
    began = time.monotonic()
    got = await drain(intake, BURST, COMMIT)
    return got, got / (time.monotonic() - began - (3 if got < BURST else 0))


def main() -> None:
    brokers: dict[str, Callable[[Path], Server]] = {
        "Mosquitto, stock": Mosquitto,
        "Mosquitto, 20 in flight": lambda folder: Mosquitto(folder, "max_queued_messages 0"),
        "Mosquitto, shipped": lambda folder: Mosquitto(folder, SHIPPED),
        "embedded": Embedded,
        "nats-server, 20 in flight": Narrow,
    }
    with tempfile.TemporaryDirectory() as scratch:

        def fresh(name: str) -> tuple[Server, Path]:
            folder = Path(tempfile.mkdtemp(dir=scratch))
            return brokers[name](folder), folder

        print(f"{'microseconds of CPU a message':52} intake    paho   ratio")
        for name, protocol in [
            ("Mosquitto, shipped", "5"),
            ("Mosquitto, 20 in flight", "3.1.1"),
            ("embedded", "3.1.1"),
        ]:
            for steady in (False, True):
                ours, peer = (
                    cost(subscriber, *fresh(name), protocol, steady)
                    for subscriber in (with_intake, with_paho)
                )
                label = f"{name}, MQTT {protocol}, {'steady' if steady else 'backlog'}"
                print(f"{label:52} {ours:6.1f}  {peer:6.1f}  {ours / peer:6.2f}", flush=True)

        print(f"\n{f'a burst of {BURST:,}':52}   kept  then a second")
        for name, protocol, away in [
            ("Mosquitto, stock", "5", True),
            ("Mosquitto, stock", "3.1.1", False),
            ("Mosquitto, stock", "5", False),
            ("Mosquitto, 20 in flight", "3.1.1", True),
            ("Mosquitto, shipped", "3.1.1", False),
            ("Mosquitto, shipped", "5", True),
            ("embedded", "3.1.1", True),
            ("nats-server, 20 in flight", "3.1.1", True),
        ]:
            server, folder = fresh(name)
            with server:
                settings = BrokerSettings(url=server.url, protocol=protocol)
                kept, rate = asyncio.run(burst(settings, folder, away))
            label = f"{name}, MQTT {protocol}, {'away' if away else 'paused'}"
            print(f"{label:52} {kept:6,}  {rate:6,.0f}", flush=True)


if __name__ == "__main__":
    main()
