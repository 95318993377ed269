"""`millwatch pull`: fetch history from a database, as a file that `tune` reads."""

import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import counted
from millwatch.service.cli.flags.broker import LOGIN
from millwatch.service.cli.flags.config import config_option
from millwatch.service.cli.flags.output import OUTPUT, refuse_overwriting
from millwatch.service.cli.flags.parsing import flags_given
from millwatch.service.cli.flags.sections import (
    Sectioned,
    flag,
    flag_table,
)
from millwatch.service.cli.progress import progress

if TYPE_CHECKING:
    from millwatch.service.pull.history import Span

_ACCESS = {
    **LOGIN,
    "token_env": flag("VARIABLE", "Prometheus, InfluxDB: the variable that holds a token."),
    "token_file": flag("FILE", "Prometheus, InfluxDB: the file that holds a token."),
    "ca_file": flag("FILE", "Prometheus, InfluxDB: the certificate of a private authority."),
    "cert_file": flag("FILE", "OPC UA: our certificate."),
    "key_file": flag("FILE", "OPC UA: the key of that certificate."),
    "server_cert_file": flag("FILE", "OPC UA: the server's certificate."),
}


@click.command(cls=Sectioned)
@click.argument("url")
@click.option("--query", metavar="TEXT", help="A selector, a select, or a pattern of browse names.")
@click.option("--out", type=OUTPUT, required=True, help="The CSV file to write.")
@click.option(
    "--since", metavar="TIME", help="A time, or how long before --until [all; Prometheus: 30d]."
)
@click.option("--until", metavar="TIME", help="Such as 2026-03-13T08:00 [now].")
@click.option("--timezone", metavar="ZONE", help="The zone of times that carry none [UTC].")
@click.option("--machine", metavar="TEMPLATE", help="A name, or a {label}, {tags.x} or {column}.")
@click.option("--signal", metavar="TEMPLATE", help="The same, such as '{__name__}.{phase}'.")
@config_option(help="Take the query, the login and the names from its sources with this URL.")
@flag_table("The login", _ACCESS)
def command(
    url: str,
    out: Path,
    since: str | None,
    until: str | None,
    config: Path | None,
    **keys: str | None,
) -> None:
    """Fetch history as a CSV file that every other command reads.

    URL is prometheus://HOST:PORT, influxdb://HOST:PORT/DATABASE, opc.tcp://HOST:PORT, or
    SQLAlchemy's URL of a database. Nothing is written to the server.

    \b
    Examples:
      millwatch pull prometheus://monitor:9090 --query '{job="plant"}' --since 30d --out past.csv
      millwatch pull postgresql://ann@db/plant --query 'select * from readings' --out past.csv
      millwatch pull opc.tcp://plc:4840 --config millwatch.toml --out past.csv
    """
    import asyncio

    from millwatch.service.pull.request import from_config, from_flags
    from millwatch.service.pull.save import save

    if url.lower().startswith(("modbus:", "mqtt")):
        raise InputError(
            "that kind of source keeps no history: `millwatch record` saves its stream"
        )
    flags = {key: value for key, value in keys.items() if value is not None}
    files = [value for key, value in flags.items() if key.endswith("_file")]
    refuse_overwriting(config, *files, url.partition(":///")[2], out=out)
    span = _span(since, until, flags.get("timezone", "UTC"))
    if config and (extra := flags_given(besides={"config", "out", "since", "until", "timezone"})):
        raise InputError(f"{extra[0]} does not go with --config, whose sources say what to pull")
    requests = (
        from_config(url, config, span) if config else [from_flags(url, flags, span, out.stem)]
    )
    # At once, even inside a database's driver, and by way of the removal of the draft.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    with progress("Pulling") as line:

        def show(readings: int, done: float | None) -> None:
            line.show(f"Pulled {counted(readings, 'reading')}", done)

        outcome = asyncio.run(save(requests, span, out, show))
    for remark in (f"Saved {counted(outcome.readings, 'reading')} in {out}.", *outcome.remarks()):
        click.echo(printable(remark), err=True)


def _span(since: str | None, until: str | None, zone: str) -> "Span":

    from millwatch.offline.records.epochs import YEAR_2000
    from millwatch.offline.text.periods import parse_limit
    from millwatch.offline.text.timezones import find_zone
    from millwatch.service.pull.history import Span

    tz, now = find_zone(zone), time.time()
    end = parse_limit("--until", until, tz, now) if until else now
    start = max(parse_limit("--since", since, tz, end), YEAR_2000) if since else None
    if end <= (start or YEAR_2000):
        raise InputError("--until must be later than --since, and than the year 2000")
    return Span(start, end)
