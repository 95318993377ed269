"""Values from a server as JSON records."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

_VALUES_A_PAGE = 1000  # far within the limits on one message

Page = list[dict[str, Any]]


class Sample(NamedTuple):
    """With no `time`, it counts from its arrival. `fault` says why its value is of no use."""

    machine: str | None
    signal: str
    time: float | None
    value: object
    fault: str | None = None
    unit: str | None = None


def plain(value: object) -> object:
    """JSON has no NaN, and the decoder knows it as text."""
    return str(value) if type(value) is float and not math.isfinite(value) else value


def from_float32(value: float) -> float:
    """4.21 and not 4.210000038, so that it equals the number that a person would write."""
    return float(str(np.float32(value)))


def pages(samples: Iterable[Sample]) -> Iterator[Page]:
    """A record for each machine and time, oldest first."""
    records: Page = []
    latest: dict[tuple[str | None, float | None, str | None], dict[str, Any]] = {}
    for machine, signal, time, value, fault, unit in samples:
        record = latest.get((machine, time, fault))
        if record is None or signal in record["values"]:
            parts: dict[str, Any] = {"machine": machine, "time": time, "quality": fault}
            record = {key: part for key, part in parts.items() if part is not None} | {"values": {}}
            latest[machine, time, fault] = record
            records.append(record)
        record["values"][signal] = plain(value)
        if unit:
            record.setdefault("units", {})[signal] = unit
    records.sort(key=lambda record: record.get("time", 0))
    start = count = 0
    for end, each in enumerate(records, start=1):
        count += len(each["values"])
        if count >= _VALUES_A_PAGE or end == len(records):
            yield records[start:end]
            start, count = end, 0
