"""Opening one file or several, between two times."""

import math
import os
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from millwatch.detectors.errors import InputError
from millwatch.offline.files.joined import JoinedRecording
from millwatch.offline.files.options import ReadOptions
from millwatch.offline.files.recording import Recording
from millwatch.offline.files.times.zones import parse_zone
from millwatch.offline.text.periods import parse_limit
from millwatch.offline.text.timezones import find_zone

Paths = Path | str | Iterable[Path | str]
Limit = str | float | datetime | None


def open_recording(
    paths: Paths, options: ReadOptions, since: Limit = None, until: Limit = None
) -> Recording:
    """A duration as `until` is counted back from the last reading, and as `since` from that."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    if not (files := list(dict.fromkeys(map(Path, given)))):
        raise InputError("give at least one file")

    parse_zone(options.timezone or "UTC")  # whose refusal names the flag
    zone = find_zone(options.timezone or "UTC")

    def limits(last: float) -> tuple[float, float]:
        end = (
            math.inf if until is None else parse_limit("--until", until, zone, last, whole_day=True)
        )
        start = -math.inf if since is None else parse_limit("--since", since, zone, min(end, last))
        return start, end

    limits(0.0)  # a slip is refused before the files are read
    recording = JoinedRecording(files, options) if files[1:] else Recording(files[0], options)
    if since is not None or until is not None:
        recording.cut(*limits(recording.span[1]))
    return recording


def read_recording(path: Paths, **options: Any) -> Recording:
    """Read a file or a list of them as the commands do, or standard input for `-`.

    There is an option for each of their flags, as in `machine_column="asset"`. One that may be
    repeated takes a string or a list, and `rename` takes a dict. `since` and `until` also take a
    datetime, or seconds since 1970.
    """
    since, until = options.pop("since", None), options.pop("until", None)
    return open_recording(path, ReadOptions.of(options), since, until)
