"""Reading a configuration's servers as `preview` does, from a test."""

import asyncio
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path

from millwatch.service.traffic.listener import listeners_of
from tests.service.transports.mqtt.listening import until


class Reader:
    """`readings` are (machine, signal, time, value), in the order that they came."""

    def __init__(self, listener):
        self.listener, self.intake, self.readings, self.skips = listener, listener.intake, [], []
        self.units = []

    async def pump(self):
        while True:
            for heard in self.listener.decode(await self.intake.receive()):
                self.skips += heard.decoded.skips
                self.units += heard.decoded.units
                for machine, time, signals, values in heard.decoded.rows:
                    pairs = zip(signals, values, strict=True)
                    self.readings += [(machine, signal, time, value) for signal, value in pairs]

    @property
    def latest(self):
        return {f"{machine}/{signal}": value for machine, signal, _, value in self.readings}

    def of(self, signal):
        return [(time, value) for _, name, time, value in self.readings if name == signal]


def source(url, text=""):
    return f'[[source]]\nurl = "{getattr(url, "url", url)}"\n{text}\n'


@asynccontextmanager
async def reading(*sources):
    """Gives a `Reader` of their one connection, once that is up or has a problem."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plant.toml").write_text("".join(sources), "utf-8")
        [listener] = listeners_of(Path(folder, "plant.toml"))
    reader = Reader(listener)
    async with listener.intake as intake:
        pump = asyncio.create_task(reader.pump())
        try:
            await until(lambda: intake.state == "subscribed" or intake.problem)
            yield reader
        finally:
            pump.cancel()


async def problem_of(*sources):
    async with reading(*sources) as reader:
        return reader.intake.problem
