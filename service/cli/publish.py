"""`millwatch publish`: send a recording to a broker."""

import math
from typing import TYPE_CHECKING

import click

from millwatch.detectors.errors import InputError
from millwatch.service.cli.flags.broker import RATE, broker_flags, topic_flag
from millwatch.service.cli.flags.files import RECORDING, file_flags
from millwatch.service.cli.flags.parsing import Parsed
from millwatch.service.cli.flags.sections import Sectioned

if TYPE_CHECKING:
    from millwatch.offline.files import ReadOptions
    from millwatch.service.transports.mqtt.publisher import Publisher
    from millwatch.service.transports.mqtt.settings import BrokerSettings


def _parse_pace(text: str) -> float:
    try:
        pace = math.inf if text == "max" else float(text.removesuffix("x"))
    except ValueError:
        pace = math.nan
    if not pace >= 1e-6:
        raise InputError(f'"{text}" is neither a number above zero nor max')
    return pace


PACE = Parsed("number|max", _parse_pace)


@click.command(cls=Sectioned)
@click.argument("file", type=RECORDING)
@topic_flag("Where each row goes")
@click.option(
    "--speed",
    type=PACE,
    help="Times as fast as it was recorded; 1 is real time [max, or 1 with no time column].",
)
@click.option("--rate", type=PACE, default=RATE, help=f"The most messages a second [{RATE}].")
@broker_flags
@file_flags
def command(
    file: str,
    topic: str,
    speed: float | None,
    rate: float,
    broker: "BrokerSettings",
    reading: "ReadOptions",
) -> None:
    """Send a recording to a broker, one row to a message, as flat JSON at QoS 1.

    Messages keep their recorded times, so the speed does not change the checks. If Mosquitto
    reports that it dropped messages meanwhile, the command says so and exits 1.

    \b
    Example:
      millwatch publish stream.csv --url mqtt://127.0.0.1:1883 --speed 60
    """
    import asyncio

    from millwatch.offline.files import Recording
    from millwatch.service.traffic.playback import in_time_order, play, rows_of
    from millwatch.service.transports.mqtt.publisher import Publisher

    recording = Recording(file, reading)
    speed = speed or (math.inf if recording.timed else 1)
    if speed < math.inf:
        rows = in_time_order(recording.whole().values())
    else:
        rows = (row for block in recording.blocks() for row in rows_of(block))

    async def send() -> None:
        async with Publisher(broker) as publisher:
            await play(publisher, rows, topic, rate, speed, recording.timed)
            click.echo(recording.summary(), err=True)
            click.echo(f"Sent {publisher.sent:,} messages to {broker.address}.")
            await report_losses(publisher)

    asyncio.run(send())


async def report_losses(publisher: "Publisher") -> None:
    if publisher.unheard:
        click.echo(
            f"Warning: nobody was subscribed to {publisher.unheard:,} of them. "
            "Start the daemon first, and check its topic.",
            err=True,
        )
    if publisher.may_have_overrun and publisher.unheard < publisher.sent:
        click.echo("Waiting up to 10 s for the broker's count of dropped messages.", err=True)
        if dropped := await publisher.count_drops():
            raise click.ClickException(
                f"the broker dropped {dropped:,} messages meanwhile, for a subscriber that is "
                "slow or away. Raise max_queued_messages in mosquitto.conf, or send more slowly"
            )
