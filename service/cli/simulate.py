"""`millwatch simulate`: send an invented plant to a broker, or write it to files."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import DAY, iso_time
from millwatch.service.cli.flags.broker import RATE, broker_flags, topic_flag
from millwatch.service.cli.flags.output import OUTPUT, json_flag, refuse_overwriting
from millwatch.service.cli.flags.parsing import DURATION
from millwatch.service.cli.flags.sections import Sectioned

if TYPE_CHECKING:
    from millwatch.service.demo.plant import Change, Plant
    from millwatch.service.transports.mqtt.settings import BrokerSettings

_FILE_START = 1740981600.0  # 2025-03-03T06:00Z: fixed, so that a seed always gives the same files
_MOST_ROWS, _LONGEST_SPAN = 10**9, 3650 * DAY


@click.command(cls=Sectioned)
@click.option("--history", type=OUTPUT, help="Write the healthy part to this CSV file.")
@click.option("--stream", type=OUTPUT, help="Write the part with faults to this CSV file.")
@click.option("--log", type=OUTPUT, help="Write its failures to this CSV file, for backtest.")
@click.option(
    "--machines", type=click.IntRange(1, 100_000), default=8, metavar="N", help="How many [8]."
)
@click.option("--period", type=DURATION, default="1s", help="Between a machine's rows [1s].")
@click.option("--healthy", type=DURATION, help="The length of the healthy part [1,200 periods].")
@click.option(
    "--duration",
    type=DURATION,
    help="The length of the part with faults [until Ctrl-C; 480 periods in a file].",
)
@click.option("--seed", type=int, default=1, help="Another seed gives other noise [1].")
@topic_flag("Where each row goes")
@json_flag
@broker_flags
def command(
    history: Path | None,
    stream: Path | None,
    log: Path | None,
    machines: int,
    period: float,
    healthy: float | None,
    duration: float | None,
    seed: int,
    topic: str,
    as_json: bool,
    broker: "BrokerSettings",
) -> None:
    """Invent a plant whose machines step, wear and get noisy, and list its faults.

    A broker gets the healthy part at once, back-dated, and then the rest in real time. With
    --history or --stream, nothing is sent.

    \b
    Examples:
      millwatch simulate --url mqtt://127.0.0.1:1883
      millwatch simulate --history history.csv --stream stream.csv
    """
    import json

    from millwatch.service.demo.plant import CYCLE, HISTORY, Plant, write_csv, write_log

    changes: list[Change] = []

    def tell(change: "Change") -> None:
        line = {
            "type": "fault" if change.failed else "repair",
            "machine": change.machine,
            "time": iso_time(change.time),
            "kind": change.fault.kind,
            "signals": list(change.fault.sizes),
        }
        if log:
            changes.append(change)
        if as_json or not log:
            click.echo(json.dumps(line) if as_json else f"{line['time']}  {change}")

    if not 0.001 <= period <= DAY:
        raise InputError("--period must be from 1ms to 1d")
    before = HISTORY if healthy is None else round(healthy / period)
    after = None if duration is None else round(duration / period)
    ticks = before + (after or 0)
    if ticks * machines > _MOST_ROWS or ticks * period > _LONGEST_SPAN:
        raise InputError(
            "that is over a billion rows or ten years: shorten --healthy or --duration"
        )
    if history and stream and history.resolve() == stream.resolve():
        raise InputError("--history and --stream must be two files")
    if log and not stream:
        raise InputError("--log has the failures of a --stream: give that too")
    refuse_overwriting(history, stream, log=log)
    if not (history or stream):
        plant = Plant(machines, seed, round(time.time() - before * period), period)
        _send(broker, topic, plant, before, after, tell)
        return
    plant = Plant(machines, seed, _FILE_START, period)
    parts = plant.healthy(before), plant.failing(CYCLE if after is None else after, tell)
    for path, rows in zip((history, stream), parts, strict=True):
        if path:
            with path.open("w", encoding="utf-8", newline="") as file:
                click.echo(f"Wrote {write_csv(rows, file):,} rows to {path}.", err=True)
        elif stream:
            for _ in rows:  # the stream is the same, with or without its history
                pass
    if log:
        with log.open("w", encoding="utf-8", newline="") as file:
            click.echo(f"Wrote {write_log(changes, period, file):,} failures to {log}.", err=True)


def _send(
    broker: "BrokerSettings",
    topic: str,
    plant: "Plant",
    before: int,
    after: int | None,
    tell: "Callable[[Change], None]",
) -> None:
    from millwatch.service.cli.interrupt import run_until_stopped
    from millwatch.service.cli.publish import report_losses
    from millwatch.service.traffic.playback import play
    from millwatch.service.transports.mqtt.publisher import Publisher

    async def send() -> None:
        async with Publisher(broker) as publisher:
            click.echo(f"Sending healthy history to {broker.address}.", err=True)
            await play(publisher, plant.healthy(before), topic, RATE)
            click.echo("Now live, with a fault now and then.", err=True)
            await play(publisher, plant.failing(after, tell), topic, speed=1, origin=time.time())
            click.echo(f"Sent {publisher.sent:,} messages.", err=True)
            await report_losses(publisher)

    run_until_stopped(send())
