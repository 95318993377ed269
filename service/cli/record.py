"""`millwatch record`: save a live stream as a file that `tune` reads."""

from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.detectors.errors import InputError
from millwatch.service.cli.flags.broker import broker_flags, topic_flag
from millwatch.service.cli.flags.config import config_option
from millwatch.service.cli.flags.listening import listen_flags, listen_until_stopped
from millwatch.service.cli.flags.output import OUTPUT
from millwatch.service.cli.flags.parsing import flags_given
from millwatch.service.cli.flags.sections import Sectioned

if TYPE_CHECKING:
    from millwatch.service.traffic.listener import Heard, Listener
    from millwatch.service.transports.mqtt.settings import BrokerSettings


@click.command(cls=Sectioned)
@click.argument("file", type=OUTPUT)
@config_option(help="Listen to the sources of this configuration.")
@click.option("--append", is_flag=True, help="Add to an earlier recording.")
@listen_flags
@topic_flag("With no --config: the topics")
@broker_flags
def command(
    file: Path,
    config: Path | None,
    append: bool,
    duration: float | None,
    count: int | None,
    topic: str,
    broker: "BrokerSettings",
) -> None:
    """Save a live stream as a CSV file that tune reads, one reading to a line.

    It does not disturb a running daemon. It has no session, so what is sent while its
    connection is down is not recorded.

    \b
    Examples:
      millwatch record history.csv --config millwatch.toml --duration 7d
      millwatch record history.csv --url mqtt://broker:1883 --topic 'plant/{machine}/data'
    """
    from millwatch.offline.output.readings_file import Recorder
    from millwatch.service.traffic.listener import listeners_of

    if config and (extra := flags_given(besides={"config", "append", "duration", "count"})):
        raise InputError(f"{extra[0]} does not go with --config, whose sources say where to listen")
    listeners = listeners_of(config) if config else [_listener(broker, topic)]
    skips: Counter[str] = Counter()
    with closing(Recorder(file, append)) as recorder:

        def save(batch: list["Heard"]) -> None:
            skips.update(skip.reason for heard in batch for skip in heard.decoded.skips)
            recorder.write(row for heard in batch for row in heard.decoded.rows)

        listen_until_stopped(listeners, save, duration, count)
    click.echo(f"Saved {recorder.readings:,} readings in {file}.", err=True)
    if skips:
        reasons = ", ".join(f"{number:,} {reason}" for reason, number in skips.most_common())
        click.echo(f"Skipped {reasons}. `millwatch preview --config` shows why.", err=True)


def _listener(broker: "BrokerSettings", topic: str) -> "Listener":
    from millwatch.service.decoders import DecoderSettings, Limits
    from millwatch.service.decoders.topics import topic_pattern
    from millwatch.service.traffic.listener import Listener

    return Listener(broker, [DecoderSettings(topic=(topic_pattern(topic).text,))], Limits())
