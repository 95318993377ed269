"""When each machine of a history was down, from a maintenance log and from the readings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from millwatch.detectors.clock import FRESH_INTERVALS
from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Block
from millwatch.offline.records import vocabulary
from millwatch.offline.text.phrases import counted, listed, quoted
from millwatch.offline.text.units import DAY, spell_duration
from millwatch.offline.tuning.observations import observe_history, rows_between
from millwatch.offline.tuning.options import TuneOptions
from millwatch.offline.tuning.running import find_running

if TYPE_CHECKING:
    from millwatch.offline.files.maintenance_log.entries import Entry, Log

_FEWEST_ROWS = 500  # before a stop, to show what running looks like


@dataclass(frozen=True, slots=True)
class Downtime:
    """From a failure, or the start of planned work, until the machine was back in service."""

    start: float
    end: float
    cause: str = ""
    planned: bool = False


@dataclass
class Logbook:
    """Each machine's downtime, oldest first and with no overlap, and what was assumed of it."""

    downtimes: dict[str, list[Downtime]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def match_log(
    log: "Log",
    histories: Mapping[str, Block],
    named: bool,
    options: TuneOptions,
    repair_time: float | None = None,
) -> Logbook:
    """`repair_time` serves where neither the log nor the readings show the repair."""
    book, assumed = Logbook(), repair_time or DAY
    names = _names_in_log(log, list(histories), named)
    matched = {name for own in names.values() for name in own}
    if others := [name for name in log.machines if name not in matched]:
        book.warnings.append(f"in the log, but not in the history: {listed(others, 20)}")
    if unlogged := [machine for machine in histories if machine not in names]:
        book.warnings.append(f"in the history, but not in the log: {listed(unlogged, 20)}")
    undated = unrepaired = 0
    for machine, history in histories.items():
        found, own = [], options.among(history)
        for entry in log.entries(names.get(machine, [])):
            start, end = _timed(entry, history, own)
            if not entry.planned and history.times[0] < entry.failed < history.times[-1]:
                undated, unrepaired = undated + (start is None), unrepaired + (end is None)
            start = entry.failed if start is None else start
            end = start + max(assumed, entry.failed_within) if end is None else max(end, start)
            found.append(Downtime(start, end, entry.cause, entry.planned))
        book.downtimes[machine] = without_overlaps(found)
    if undated:
        book.warnings.append(
            f"the log has only the date of {counted(undated, 'failure')}, and the readings show no "
            "stop on that day: the start of the day is taken"
        )
    if unrepaired:
        book.warnings.append(
            f"neither log nor readings show the repair of {counted(unrepaired, 'failure')}: "
            f"it is taken to last {spell_duration(assumed)}, or give --repair-time"
        )
    return book


def _names_in_log(log: "Log", machines: list[str], named: bool) -> dict[str, list[str]]:
    """What the log calls each machine: its name, or that in another case or punctuation."""
    known: dict[str, str] = {}
    for spell in vocabulary.plain, str.casefold, str:  # the later is the surer
        spelled: dict[str, list[str]] = {}
        for machine in machines:
            spelled.setdefault(spell(machine), []).append(machine)
        known |= {key: alike[0] for key, alike in spelled.items() if key and not alike[1:]}

    def machine_for(name: str) -> str | None:
        return known.get(name) or known.get(name.casefold()) or known.get(vocabulary.plain(name))

    log.prefer(lambda name: machine_for(name) is not None)
    one_in_log = len(set(map(vocabulary.plain, log.machines))) == 1
    if len(machines) == 1 and one_in_log and not (named and log.named):
        return {machines[0]: log.machines}
    if not log.named:
        raise log.notes.error("no column of it names the machine. Give --log-machine-column")
    names: dict[str, list[str]] = {}
    for name in log.machines:
        if own := machine_for(name):
            names.setdefault(own, []).append(name)
    loose = ((n, own) for own in names for n in names[own] if n.casefold() != own.casefold())
    if taken := [f"{quoted(name)} taken as {quoted(own)}" for name, own in loose]:
        log.notes.decisions["--rename"] = ", ".join(taken[:5]) + " and so on" * (len(taken) > 5)
    if not names:
        advice = "--log-rename OLD=NEW or --log-machine-column" if named else "--machine NAME"
        raise log.notes.error(
            f"none of its machines ({listed(log.machines, 20)}) is in the history "
            f"({listed(machines, 20)}). Give {advice}"
        )
    return names


def _timed(
    entry: "Entry", history: Block, options: TuneOptions
) -> tuple[float | None, float | None]:
    """The start and the end, or None. The readings tell what a date or an empty cell does not."""
    start: float | None = entry.failed
    if entry.failed_within:
        stops = _stops(history, entry.failed, entry.failed + entry.failed_within, options)
        start = next((stop for stop, _ in stops if stop >= entry.failed), None)
    began = entry.failed if start is None else start
    if entry.repaired_within:
        last = entry.repaired + entry.repaired_within
        restarts = [restart for _, restart in _stops(history, began, last, options)]
        return start, restarts[-1] if restarts and entry.repaired <= restarts[-1] < last else last
    if not math.isnan(entry.repaired):
        return start, entry.repaired
    reach = DAY
    while stops := _stops(history, began, began + reach, options):
        if stops[0][1] < math.inf or began + reach > history.times[-1]:
            return start, stops[0][1]
        reach *= 2
    return start, None


def _stops(
    history: Block, start: float, end: float, options: TuneOptions
) -> list[tuple[float, float]]:
    """When the machine stopped or fell silent between two times, and when it ran again, which is
    infinite if it had not by the `end`. No later reading is looked at."""
    first, last = history.times.searchsorted([start, end]).tolist()
    if not first:
        return []
    earlier = history.times[max(first - max(2 * (last - first), _FEWEST_ROWS), 0)]
    try:
        seen = observe_history(rows_between(history, earlier, end), options)
        times = seen.times[find_running(seen, options).running] if len(seen) else seen.times
    except InputError:  # tuning will tell of it
        return []
    after = np.append(times[1:], math.inf)[: len(times)]
    gaps = (np.minimum(after, end) - times > FRESH_INTERVALS * seen.period) & (after > start)
    return list(zip((times[gaps] + seen.period).tolist(), after[gaps].tolist(), strict=True))


def without_overlaps(downtimes: Iterable[Downtime]) -> list[Downtime]:
    """Work that overlaps is one stop. A failure during planned work, though, ends that work."""
    merged: list[Downtime] = []
    for new in sorted(downtimes, key=lambda downtime: (downtime.start, downtime.planned)):
        old = merged[-1] if merged else None
        if not old or (new.start >= old.end and new.start > old.start):
            merged.append(new)
        elif old.planned and not new.planned:
            merged[-1:] = replace(old, end=new.start), new
        else:
            causes = dict.fromkeys([old.cause, new.cause * (new.planned == old.planned)])
            end = max(old.end, new.end)
            merged[-1] = replace(old, end=end, cause="; ".join(filter(None, causes)))
    return merged
