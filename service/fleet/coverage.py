"""Saying which of a machine's signals are not being judged, and why. `now` is the host's time."""

import json
import logging
from collections import defaultdict

from millwatch.detectors.coverage import Gap
from millwatch.detectors.pace import FRESH_INTERVALS
from millwatch.offline.replay.mismatch import describe_mismatch, suggest_renames
from millwatch.offline.text.phrases import listed
from millwatch.offline.text.units import iso_time
from millwatch.service.fleet.changes import Notice
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.machine import Machine

_LASTING = 2.0  # seconds, before people are told
_RELAPSE = 600.0  # seconds. One that fails again this soon must be whole as long, to be called so
_MOST_LISTED = 20
_ADVICE = ". If they are the same, give the [[source]] a line: rename = "


def review(fleet: Fleet, machine: Machine) -> None:
    """Bring the machine's coverage and its problem up to date."""
    monitor, timing = machine.monitor, machine.timing
    if gaps := monitor.gaps:  # those that a wait holds back will be judged
        held = {name for row in machine.reorder.held for name in row.signals}
        gaps = [gap for gap in gaps if gap.name not in held]
    timing.coverage = monitor.coverage if gaps or not monitor.profile else 1.0
    if machine.facts.silent:
        return
    if stopped := monitor.status == "stopped":  # when other sensors may rightly be off
        gaps = [gap for gap in gaps if gap.tells_stops]
        timing.coverage = 0.0 if gaps else timing.coverage
    if not gaps or monitor.status == "paused":
        timing.problem = None
        return
    blind = timing.coverage == 0
    problem, unheard = _explain(machine, gaps)
    problem = "nothing is being watched: " * blind + problem
    problem += ", so it is not known whether the machine still stands" * stopped
    if timing.problem and timing.problem.partition(_ADVICE)[0] == problem:
        return
    pairs = suggest_renames(monitor, unheard) if unheard and monitor.unknown_signals else {}
    if monitor.unknown_signals and any(g.cause == "never" and g.name in unheard for g in gaps):
        pairs = pairs or {"stream name": "profile name"}
    if pairs:
        table = json.dumps(pairs, ensure_ascii=False, separators=(", ", " = "))[1:-1]
        problem += f"{_ADVICE}{{ {table} }}"
    level = logging.ERROR if blind else logging.WARNING
    fleet.batch.remark(("mismatch", level), f"{machine.name}: {problem}", level)
    timing.problem = problem


def announce(fleet: Fleet, machine: Machine, now: float) -> None:
    """Tell people when watched signals are not being judged, and when all are again."""
    facts, timing = machine.facts, machine.timing
    since, until = timing.blind
    steady = since - timing.covered_at > _RELAPSE or now - until > _RELAPSE
    if timing.problem and (timing.coverage or 0.0) < 1 and not facts.silent:
        timing.blind = (since if until == timing.visited else now), now
        if not facts.told_blind and now - timing.blind[0] >= _LASTING:
            _tell(fleet, machine, now, f"{machine.name}: {timing.problem}")
    elif facts.told_blind and timing.coverage in (1, None) and steady:
        timing.covered_at = now
        _tell(fleet, machine, now, None)
    timing.visited = now


def _tell(fleet: Fleet, machine: Machine, now: float, problem: str | None) -> None:
    machine.facts.told_blind = problem is not None
    notice = Notice("partly_blind" if problem else "covered", machine.name, now, text=problem)
    fleet.batch.changes.notices.append(notice)
    fleet.batch.urgent.add(machine)
    if not problem:
        fleet.batch.remark("covered", f"{machine.name}: all of its signals are judged again")


def _explain(machine: Machine, gaps: list[Gap]) -> tuple[str, list[str]]:
    """A clause for each cause, and the signals that are not coming at all."""
    by_cause: dict[str, list[Gap]] = defaultdict(list)
    for gap in gaps:
        lately = machine.facts.heard - FRESH_INTERVALS * gap.pace
        refusal = machine.timing.refusal(gap.name, 0.0 if gap.cause == "never" else lately)
        by_cause["late" if gap.cause == "late" else refusal or gap.cause].append(gap)
    never, stopped = by_cause.pop("never", []), by_cause.pop("stopped", [])
    clauses = [f"readings of {_names(g)} come, but are skipped ({c})" for c, g in by_cause.items()]
    if stopped:
        clauses.append(f"{_names(stopped)} stopped at {iso_time(max(g.since for g in stopped))}")
    if never:
        clauses.append(describe_mismatch(machine.monitor.unknown_signals, [g.name for g in never]))
    return "; ".join(clauses), [gap.name for gap in never + stopped]


def _names(gaps: list[Gap]) -> str:
    return listed([gap.name for gap in gaps], _MOST_LISTED)
