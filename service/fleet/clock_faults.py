"""The rounds' care of a machine's clocks. `now` is always the host's time."""

import logging
from collections.abc import Iterator
from difflib import get_close_matches
from functools import lru_cache

from millwatch.detectors import alarms
from millwatch.detectors.pace import FRESH_INTERVALS
from millwatch.detectors.readings import Row
from millwatch.offline.replay.mismatch import describe_period
from millwatch.offline.text.phrases import listed
from millwatch.offline.text.units import iso_time, spell_duration
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.timing import SET_BACK, STAYED, WAITED, LateRun

_LEAST_PATIENCE = 5.0  # seconds
_LONGEST = 12  # times the patience, for late readings that come faster than time passes
_RECORDING = 86_400.0  # seconds from our own clock, past which readings set their own pace
_LEAST_STAY, _FIRST_STAY = 60.0, 3600.0  # seconds; the second while a signal's pace is unknown
_MOST_LISTED, _ALIKE = 5, 0.85


def settle_late(fleet: Fleet, machine: Machine, now: float) -> None:
    """Late readings are a backlog for as long as current ones come too. If those have ceased, and
    the late ones come no faster than time passes, their clock has been set back."""
    monitor, timing = machine.monitor, machine.timing
    before, timing.late = timing.late, None
    if not (indexes := monitor.late.lasting(monitor.live)):
        return
    signals = monitor.live.signals[indexes]
    stamp, current = float(signals["late_stamp"].max()), int(signals["readings"].sum())
    if not before or before.current != current:
        before = LateRun(now, now, stamp, current)
    timing.late = LateRun(before.began, now, stamp, current)
    pace, present = float(signals["pace"].max()), float(signals["stamp"].max())
    patience = max(FRESH_INTERVALS * pace * (abs(now - present) < _RECORDING), _LEAST_PATIENCE)
    if stamp - before.stamp > 2 * (now - before.seen + pace):
        patience *= _LONGEST
    # A signal sent by exception may rightly be silent, so that alone says nothing.
    if now - before.began >= patience and (
        stamp > before.stamp or not signals["by_exception"].all()
    ):
        names = listed([monitor.live.names[index] for index in indexes], _MOST_LISTED)
        first = min(monitor.late.runs[monitor.live.names[index]][0][0] for index in indexes)
        step = spell_duration(present - first)
        line = f"{machine.name}: the clock of {names} was set back by {step}"
        fleet.batch.remark(("set back", machine.name), line, logging.WARNING)
        timing.late, machine.expected = None, -1  # which has its readings counted again
        fleet.mark(Row(machine.name, SET_BACK, (), ()), now)


def fill_wait(fleet: Fleet, machine: Machine, now: float, quiet: float) -> None:
    """Have the monitor judge the values that it holds, of signals sent only when they change."""
    monitor, heard = machine.monitor, machine.facts.heard
    if monitor.filling and not machine.reorder.held:
        after, waited = machine.timing.waited
        waited *= after == heard
        if quiet >= (monitor.period or 0.0) + min(1.25 * waited, waited + _LEAST_PATIENCE):
            machine.timing.waited = heard, quiet
            fleet.mark(Row(machine.name, WAITED - quiet, (), ()), now)


def confirm_limits(fleet: Fleet, machine: Machine, now: float, listened: float) -> None:
    """A value past a limit that no other follows has stayed there."""
    monitor, timing = machine.monitor, machine.timing
    before, timing.past = timing.past, None
    if not (monitor.settings.limits and (indexes := alarms.unconfirmed(monitor.live))):
        return
    signals = monitor.live.signals[indexes]
    readings, pace = int(signals["readings"].sum()), float(signals["pace"].max())
    since, _ = timing.past = before if before and before[1] == readings else (now, readings)
    if min(now - since, listened) >= max(FRESH_INTERVALS * pace or _FIRST_STAY, _LEAST_STAY):
        timing.past = None
        fleet.mark(Row(machine.name, STAYED, (), ()), now)


def review(fleet: Fleet, machine: Machine) -> None:
    """Bring the machine's skew and warnings up to date, and log a warning when it is new."""
    timing, offsets = machine.timing, machine.monitor.offsets
    timing.skew = max([0.0, *offsets.values()]) - min([0.0, *offsets.values()])
    warnings = tuple(_warnings(machine, offsets))
    told = {warning.partition(": ")[0] for warning in timing.warnings}
    for warning in warnings:
        if (kind := warning.partition(": ")[0]) not in told:
            fleet.batch.remark((kind, machine.name), f"{machine.name}: {warning}", logging.WARNING)
    timing.warnings = warnings


def _warnings(machine: Machine, offsets: dict[str, float]) -> Iterator[str]:
    if frozen := machine.timing.frozen:
        yield (
            f"a clock has stopped: the time of {listed(frozen, _MOST_LISTED)} is frozen at "
            f"{iso_time(max(frozen.values()))} while values go on, so the arrival time is used"
        )
    if offsets:
        most = max(offsets.values(), key=abs)
        names = listed([name for name in offsets if offsets[name] * most > 0], _MOST_LISTED)
        yield (
            f"its clocks disagree: the skew of {names} is about {spell_duration(abs(most))} "
            f"{'ahead' if most > 0 else 'behind'}, so readings are matched as they arrive"
        )
    yield from misspelt_limits(machine)
    yield from filter(None, [describe_period(machine.monitor)])


def misspelt_limits(machine: Machine) -> tuple[str, ...]:
    """A limit may be meant for other machines that fit the same pattern, so only near misses."""
    limits, names = machine.monitor.settings.limits, machine.monitor.live.names
    if not (unused := limits.keys() - names):
        return ()
    return _near_misses(frozenset(unused), tuple(name for name in names if name not in limits))


@lru_cache(1_000)  # comparing names is slow, and every round asks again
def _near_misses(unused: frozenset[str], unlimited: tuple[str, ...]) -> tuple[str, ...]:
    free = {name.casefold(): name for name in unlimited}
    return tuple(
        f"the limit on {listed([name])} is not in use: the machine has {listed([free[near]])}"
        for name in sorted(unused)
        for near in get_close_matches(name.casefold(), free, 1, _ALIKE)
        if not any(map(str.isdigit, set(name) ^ set(near)))  # temp1 is no misspelling of temp2
    )
