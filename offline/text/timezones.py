"""A time zone as the user names it."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from millwatch.detectors.errors import InputError
from millwatch.offline.text.phrases import quoted


@cache
def find_zone(name: str) -> tzinfo:
    """The zone for an IANA name in any case, or for a fixed offset such as `+01:00` or `UTC-5`."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?i:UTC|GMT)? ?([-+])(0?\d|1[0-4]):?([0-5]\d)?", name):
        minutes = int(fixed[2]) * 60 + int(fixed[3] or 0)
        return timezone(timedelta(minutes=minutes if fixed[1] == "+" else -minutes))
    for known in available_timezones():
        if known.lower() == name.lower():
            return ZoneInfo(known)
    raise InputError(
        f'{quoted(name)} is not a time zone: give a name such as "Europe/Berlin", or "+01:00"'
    )
