"""What only the passing of time can show: a wait that is over, silence, and signals not judged."""

import logging
from collections.abc import Callable

from millwatch.offline.text.units import spell_duration
from millwatch.service.fleet import clock_faults, coverage
from millwatch.service.fleet.changes import Notice
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.machine import Machine

# Unless `silence` is set, a machine is silent after this many periods, but never under a minute.
_PERIODS, _LEAST_SILENCE, _SILENCE_WHILE_LEARNING = 10, 60.0, 3600.0
_PROBLEM_SHOWN = 3600.0  # seconds after a monitor raised, if it has carried on

# For how many seconds a source has been heard without a break. Time in which nobody was listening
# is not held against a machine, so a dead broker makes no machine silent.
Listened = Callable[[str], float]


def end_waits(fleet: Fleet, now: float, listened: Listened) -> None:
    for machine in list(fleet.holding):
        if _quiet(machine, now, listened) >= machine.facts.wait:
            fleet.release(machine, now)


def visit(fleet: Fleet, machine: Machine, now: float, listened: Listened) -> None:
    try:
        _listen(fleet, machine, now, listened)
        clock_faults.settle_late(fleet, machine, now)
        clock_faults.fill_wait(fleet, machine, now, _quiet(machine, now, listened))
        clock_faults.confirm_limits(fleet, machine, now, listened(machine.facts.source))
        timing = machine.timing
        told = (
            timing.problem
            or timing.warnings
            or timing.frozen
            or clock_faults.misspelt_limits(machine)
        )
        if machine.monitor.is_usual and not told:
            timing.coverage, timing.skew = 1.0, 0.0
        elif told or machine.visited != machine.readings:
            clock_faults.review(fleet, machine)
            coverage.review(fleet, machine)
        coverage.announce(fleet, machine, now)
        if machine.visited != machine.readings:
            machine.visited = machine.readings
            if now - machine.problem_at > _PROBLEM_SHOWN:
                machine.problem = None
    except Exception as error:
        machine.note_error(error, now)


def _quiet(machine: Machine, now: float, listened: Listened) -> float:
    return min(now - machine.facts.heard, listened(machine.facts.source))


def _listen(fleet: Fleet, machine: Machine, now: float, listened: Listened) -> None:
    facts, monitor = machine.facts, machine.monitor
    if facts.told_silent:
        if facts.silent:
            return
        line = "is heard again"
    else:
        quiet = min(_quiet(machine, now, listened), now - machine.resumed)
        if quiet < (machine.silence or _LEAST_SILENCE):
            return
        usual = _PERIODS * monitor.period if monitor.period else _SILENCE_WHILE_LEARNING
        if quiet < (machine.silence or usual) or monitor.status in ("paused", "stopped"):
            return
        facts.silent = True
        fleet.hints.conclude(machine, now)
        what = "nothing has arrived"
        if reason := machine.timing.refusal(None, now - quiet / 2):
            what = machine.timing.problem = f"all of its readings have been skipped ({reason})"
        line = f"is silent: {what} for {spell_duration(now - facts.heard)}"
    silent = facts.told_silent = facts.silent
    text = f"{machine.name} {line}" if silent and machine.timing.problem else None
    fleet.batch.changes.notices.append(
        Notice("silent" if silent else "heard", machine.name, now, text=text)
    )
    level = logging.WARNING if silent else logging.INFO
    fleet.batch.remark(("silence", silent), f"{machine.name} {line}", level)
    fleet.batch.urgent.add(machine)
