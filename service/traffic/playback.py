"""Rows as flat JSON messages, sent at a chosen pace."""

import asyncio
import heapq
import math
import time
from collections.abc import Iterable, Iterator
from functools import cache

import orjson

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Block, Row
from millwatch.offline.records.epochs import YEAR_2000
from millwatch.offline.text.units import iso_time
from millwatch.service.decoders import Decoder, DecoderSettings, build_decoder
from millwatch.service.process.logs import log
from millwatch.service.transports.mqtt.publisher import Publisher

_LARGEST_SPURT = 0.1  # seconds of the rate that may be made up at once, after a delay


def rows_of(block: Block) -> Iterator[Row]:
    for moment, values in zip(block.times, block.values, strict=True):
        readings = zip(block.signals, values.tolist(), strict=True)
        if present := [(name, value) for name, value in readings if not math.isnan(value)]:
            signals, numbers = zip(*present, strict=True)
            yield Row(block.machine, float(moment), signals, numbers)


def in_time_order(blocks: Iterable[Block]) -> Iterator[Row]:
    """The rows of several machines, interleaved as they happened."""
    return heapq.merge(*map(rows_of, blocks), key=lambda row: row.time)


def as_message(row: Row, pattern: str, timed: bool = True) -> tuple[str, bytes]:
    topic = pattern.replace("{machine}", row.machine)
    if "{machine}" in pattern and "/" in row.machine:
        raise InputError(f"the machine {row.machine!r} has a /, so it is not one level of a topic")
    if set(topic) & set("+#{}") or not topic.isprintable() or not 0 < len(topic) < 10_000:
        raise InputError(
            f"cannot publish on {topic[:200]!r}: a topic is printable text with no + or #, and "
            "{machine} is its only placeholder. Change --topic, or name the machine with --machine"
        )
    for signal in row.signals:
        _check_signal(signal)
    stamp = {"time": iso_time(row.time)} if timed else {}
    return topic, orjson.dumps(stamp | dict(zip(row.signals, row.values, strict=True)))


@cache
def _check_signal(name: str) -> None:
    """In flat JSON, a few names mean something else to the daemon. Its decoder knows which."""
    moment = 1e9
    payload = orjson.dumps({"time": moment, "other": 1.0, name: 1.0})
    decoded = _decoder().decode_body(payload, moment + 1, "machine")
    if any(row.time != moment for row in decoded.rows):
        raise InputError(
            f"the signal {name!r} would be taken for the time: use --rename or --exclude"
        )
    if not any(name in row.signals for row in decoded.rows):
        log.warning("The daemon will not take %r for a signal: use --rename to keep it.", name)


@cache
def _decoder() -> Decoder:
    return build_decoder(DecoderSettings())


async def play(
    publisher: Publisher,
    rows: Iterable[Row],
    pattern: str,
    rate: float = math.inf,
    speed: float = math.inf,
    timed: bool = True,
    origin: float | None = None,
) -> None:
    """Send at most `rate` messages a second, and at most `speed` times as fast as recorded.

    `origin` is the recorded time that stands for this moment: by default, the first row's.
    """
    began = allowed = time.monotonic()
    first: Row | None = None
    for row in rows:
        if not first and timed and row.time < YEAR_2000:
            log.warning("The daemon takes the arrival time in place of a time before 2000.")
        first = first or row
        origin = row.time if origin is None else origin
        if row.machine != first.machine and "{machine}" not in pattern:
            raise InputError("several machines would share one topic: put {machine} in --topic")
        now = time.monotonic()
        wait = max(allowed, began + (row.time - origin) / speed) - now
        if wait > 0:
            await asyncio.sleep(wait)
        allowed = max(allowed, now + max(wait, 0) - _LARGEST_SPURT) + 1 / rate
        await publisher.send(*as_message(row, pattern, timed))
    await publisher.flush()
