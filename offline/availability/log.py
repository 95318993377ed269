"""A unit's mean times up and down, from a log of failures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.files.formats.source import name_of
from millwatch.offline.files.maintenance_log.columns import LogOptions
from millwatch.offline.files.maintenance_log.entries import Log
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.phrases import listed, quoted


def mean_times(path: Path, given: Mapping[str, Any]) -> tuple[float, float]:
    """In seconds. Each machine counts as watched from the log's first failure to its last entry."""
    try:
        stops = _stops(path, given)
    except InputError as error:
        advice = '. Give a flag under log_options, as in { date_order = "dmy" }'
        raise InputError(f"{error}{advice if ' --' in str(error) else ''}") from None
    every = np.concatenate(list(stops.values()))
    start, end = np.nanmin(every), np.nanmax(every)
    down = np.nan_to_num(every[:, 1], nan=end) - every[:, 0]
    up, repairs = len(stops) * (end - start) - down.sum(), np.isfinite(every[:, 1]).sum()
    if len(every) < 2 or not repairs or up <= 0:
        raise InputError(f"{name_of(path)} needs at least two separate failures, and one repair")
    # The first failure only starts the watch.
    return float(up / (len(every) - 1)), float(down.sum() / repairs)


def _stops(path: Path, given: Mapping[str, Any]) -> dict[str, Floats]:
    """Each machine's times of failure and repair. One that is still down has NaN for its repair."""
    if not all(isinstance(v, int if k.endswith("_line") else str) for k, v in given.items()):
        raise InputError("each of log_options must be text in quotes, or a line's number")
    options = LogOptions.of(given)
    log, wanted = Log(path, options), glob_regex([options.reading.machine or "*"])
    if "--repaired-column" not in log.notes.decisions:
        raise log.notes.error("it needs a column called repaired, or else --repaired-column")
    stops: dict[str, list[list[float]]] = {}
    for machine in filter(wanted.fullmatch, log.machines):
        for entry in log.entries([machine]):
            if entry.planned:
                continue
            earlier, repaired = stops.setdefault(machine, []), max(entry.repaired, entry.failed)
            if earlier and np.isnan(earlier[-1][1]):
                raise log.notes.error("the failure before this one has no repair", entry.line)
            if earlier and entry.failed <= earlier[-1][1]:  # a second fault during one stop
                earlier[-1][1] = np.maximum(earlier[-1][1], repaired)
            else:
                earlier.append([entry.failed, repaired])
    if not stops:
        asked, known = quoted(options.reading.machine or "*"), listed(log.machines)
        raise log.notes.error(f"{asked} matches none of its machines with a failure: {known}")
    return {machine: np.array(pairs) for machine, pairs in stops.items()}
