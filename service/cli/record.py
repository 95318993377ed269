"""`millwatch record`: save a live stream as a file that `tune` reads."""

import csv
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from detectors.errors import InputError
from offline.escaping import csv_text
from offline.units import iso_time
from service.cli.flags.broker import broker_flags, topic_flag
from service.cli.flags.config import config_option
from service.cli.flags.listening import listen_flags, listen_until_stopped
from service.cli.flags.parsing import flags_given
from service.cli.flags.sections import Sectioned

if TYPE_CHECKING:
    from service.mqtt.guest import Guest, Heard
    from service.mqtt.settings import BrokerSettings

_FILE = click.Path(dir_okay=False, path_type=Path)
_HEADER = b"time,machine,signal,value\n"


@click.command(cls=Sectioned)
@click.argument("file", type=_FILE)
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
    from service.mqtt.guest import guests_of

    if config and (extra := flags_given(besides={"config", "append", "duration", "count"})):
        raise InputError(f"{extra[0]} does not go with --config, whose sources say where to listen")
    if file.suffix.lower() in (".gz", ".xlsx", ".parquet", ".jsonl", ".json", ".zip"):
        raise InputError(f"{file}: a recording is plain CSV, so give it a name that ends in .csv")
    guests = guests_of(config) if config else [_guest(broker, topic)]
    header = _prepare(file, append)
    skips: Counter[str] = Counter()
    readings = 0
    with file.open("a", encoding="utf-8", newline="") as out:
        table = csv.writer(out, lineterminator="\n")

        def save(batch: list["Heard"]) -> None:
            nonlocal readings
            for heard in batch:
                skips.update(skip.reason for skip in heard.decoded.skips)
                for row in heard.decoded.rows:
                    out.write("" if readings else header)
                    lead = iso_time(row.time), csv_text(row.machine)
                    pairs = zip(map(csv_text, row.signals), row.values, strict=True)
                    table.writerows((*lead, *pair) for pair in pairs)
                    readings += len(row.values)
            out.flush()

        listen_until_stopped(guests, save, duration, count)
    click.echo(f"Saved {readings:,} readings in {file}.", err=True)
    if skips:
        reasons = ", ".join(f"{number:,} {reason}" for reason, number in skips.most_common())
        click.echo(f"Skipped {reasons}. `millwatch preview --config` shows why.", err=True)


def _guest(broker: "BrokerSettings", topic: str) -> "Guest":
    from service.decoders import DecoderSettings, Limits
    from service.decoders.topics import topic_pattern
    from service.mqtt.guest import Guest

    return Guest(broker, [DecoderSettings(topic=(topic_pattern(topic).text,))], Limits())


def _prepare(file: Path, append: bool) -> str:
    """What must be written before the first reading."""
    if not file.is_file() or not file.stat().st_size:
        return _HEADER.decode()
    if not append:
        raise InputError(f"{file} is there already: add --append, or choose another name")
    with file.open("r+b") as earlier:
        if earlier.readline(100).replace(b"\r", b"") != _HEADER:
            raise InputError(f"{file} was not written by record, so it cannot be added to")
        # A power cut can leave half a line, whose number would be misread.
        start = earlier.seek(max(0, file.stat().st_size - 65536))
        if whole := earlier.read().rfind(b"\n") + 1:
            earlier.truncate(start + whole)
    return ""
