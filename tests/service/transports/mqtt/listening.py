"""Driving an intake from a test."""

import asyncio
import functools
from contextlib import asynccontextmanager

from millwatch.service.transports.mqtt.intake import Intake
from millwatch.service.transports.mqtt.session import Session
from millwatch.service.transports.mqtt.settings import BrokerSettings
from tests.servers import Embedded


def asynchronous(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(asyncio.wait_for(test(*args, **kwargs), 120))

    return run


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


@asynccontextmanager
async def listening(server, folder=None, filters=("plant/#",), ready=True, **settings):
    """`server` is a test server, or a url. With a `folder`, the session lasts."""
    if isinstance(server, Embedded):
        connection = server.broker.connection.model_copy(update=settings)
    else:
        connection = BrokerSettings(url=getattr(server, "url", server), **settings)
    session = folder and Session("test", folder)
    async with Intake(connection, filters, session) as intake:
        await until(lambda: intake.state == "subscribed" or intake.problem)
        assert not ready or intake.state == "subscribed", intake.problem
        yield intake


async def send(server, numbers, topic="plant/a", **options):
    await asyncio.to_thread(server.publish, [(topic, str(n)) for n in numbers], **options)


async def take(intake, last, acknowledge=True):
    """The numbers received, up to the batch that holds `last`."""
    numbers = []
    async with asyncio.timeout(60):
        while True:
            batch = await intake.receive()
            fresh = [int(message.payload) for message in batch.messages]
            numbers += fresh
            if acknowledge:
                intake.acknowledge(batch)
            if last in fresh:
                return numbers
