"""Durations, budgets and times, between the user's spelling and seconds."""

import math
import re
from datetime import UTC, datetime, timedelta

from millwatch.detectors.errors import InputError

DAY = 86400.0
MONTH = 30 * DAY
YEAR = 365 * DAY

_UNITS = {
    "ms": 0.001,
    "s": 1.0,
    "m": 60.0,
    "h": 3600.0,
    "d": DAY,
    "w": 7 * DAY,
    "mo": MONTH,
    "y": YEAR,
}
_PART = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)?\s*(ms|mo|[smhdwy])\s*"
_LONG_UNIT = re.compile(r"(?i)(?<![a-z])(sec|second|min|minute|hr|hour|day|week|month|year)s?\b")
_WORDS = ((2 * YEAR, YEAR, "year"), (2 * DAY, DAY, "day"), (5400, 3600, "hour"), (90, 60, "minute"))


def _shortened(text: str) -> str:
    """Units in words, as `spell_duration` writes them, become letters."""
    return _LONG_UNIT.sub(
        lambda unit: "mo" if unit[1].lower() == "month" else unit[1][0].lower(), text
    )


def parse_duration(text: str) -> float:
    """Seconds in `90s`, `1.5h`, `30d`, `1h30m` or `30 days`."""
    short = _shortened(text)
    if not re.fullmatch(rf"\s*(?=[\d.])(?:{_PART}){{1,7}}", short):
        raise InputError(f'"{text}" is not a duration: give a number and s, m, h or d, as in 30d')
    seconds = sum(float(count or "nan") * _UNITS[unit] for count, unit in re.findall(_PART, short))
    if not seconds <= 1e6 * YEAR:
        raise InputError(f'"{text}" is not a duration from 0s to a million years, such as 30d')
    return seconds


def parse_budget(text: str) -> float:
    """Healthy seconds between false checks, from a budget such as `1/30d`, `2/w` or `1/month`."""
    count, _, span = (part.strip() for part in text.partition("/"))
    try:
        interval = parse_duration(f"1{span}" if span.isalpha() else span) / float(count)
    except (ValueError, ZeroDivisionError):
        interval = math.nan
    if not 0 < interval < math.inf:
        raise InputError(
            f'"{text}" is not a budget: give false checks per running time, both above zero, '
            "as in 1/30d"
        )
    return interval


def spell_number(value: float, figures: int = 2) -> str:
    """At least so many figures, with no exponent in the everyday range: 4.2, 31, 1,250."""
    return f"{value:,.0f}" if 10 ** (figures - 1) <= abs(value) < 1e12 else f"{value:.{figures}g}"


def spell_duration(seconds: float) -> str:
    """A duration for a person: `4.2 minutes`, `31 days`."""
    size, word = next(((s, w) for least, s, w in _WORDS if seconds >= least), (1, "second"))
    number = spell_number(seconds / size)
    return f"{number} {word}{'' if number == '1' else 's'}"


def iso_time(seconds: float) -> str:
    """ISO 8601 in UTC, with a fraction only where the time has one."""
    moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
    whole_millis = moment.microsecond % 1000 == 0
    detail = "seconds" if not moment.microsecond else "milliseconds" if whole_millis else "auto"
    return moment.isoformat(timespec=detail).replace("+00:00", "Z")
