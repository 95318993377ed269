"""Periods of time as the user gives them: `2026-03-01/2026-03-04T12:00`."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import TYPE_CHECKING

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import parse_duration

if TYPE_CHECKING:
    from millwatch.detectors.readings import Block


@dataclass(frozen=True, slots=True)
class Period:
    """From `start` to `end`, both included, on one machine or (None) on all."""

    start: float
    end: float
    machine: str | None = None
    cause: str | None = None

    def reaches(self, history: "Block") -> bool:
        within = (self.start <= history.times) & (history.times <= self.end)
        return self.machine in (None, history.machine) and bool(within.any())


def parse_period(text: str, zone: tzinfo) -> Period:
    """`[MACHINE@]START/END[=CAUSE]`. Either time may be left out; a bare date is a whole day."""
    match = re.fullmatch(r"(?:(.+)@)?([\d:.TZ +-]*)/([\d:.TZ +-]*)(?:=(.+))?", text.strip())
    try:
        if not match:
            raise ValueError
        start, end = _time(match[2].strip(), zone, False), _time(match[3].strip(), zone, True)
    except (ValueError, OverflowError):
        raise InputError(
            f'"{text}" is not a period: give START/END in ISO 8601, as in '
            "2026-03-01/2026-03-04T12:00, or pump-7@2026-03-01/2026-03-04 for one machine"
        ) from None
    if end < start:
        raise InputError(f'the period "{text}" ends before it starts')
    return Period(start, end, match[1], match[4])


def parse_limit(
    flag: str, given: str | float | datetime, zone: tzinfo, last: float, whole_day: bool = False
) -> float:
    """`--since` or `--until`: a time, or a duration before `last`. With `whole_day`, a bare date
    is its end."""
    if not isinstance(given, str | datetime):
        return float(given)
    text = given.strip() if isinstance(given, str) else given.isoformat()
    with suppress(ValueError, OverflowError):
        return _time(text, zone, whole_day)
    with suppress(InputError):
        return last - parse_duration(text)
    raise InputError(
        f'{flag} "{text}" is not a time or a duration, such as 2026-03-13T08:00 or 30d'
    )


def _time(text: str, zone: tzinfo, is_end: bool) -> float:
    if not text:
        return math.inf if is_end else -math.inf
    moment = datetime.fromisoformat(text)
    if is_end and len(text) <= len("2026-03-04"):
        moment += timedelta(days=1, microseconds=-1)
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
