"""`tune`, `replay` and `backtest` for Python, with only the arguments worth keeping for ever.

What the commands print as a warning is given to the `warnings` module.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from millwatch.detectors.events import Check
from millwatch.detectors.failure import Law
from millwatch.detectors.monitor import Settings
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block
from millwatch.offline.backtest.run import LEAD, LEARN, Rules, run_backtest
from millwatch.offline.backtest.score import costs_of
from millwatch.offline.backtest.summary import backtest_json
from millwatch.offline.files import Recording
from millwatch.offline.files.maintenance_log.columns import LogOptions
from millwatch.offline.files.maintenance_log.entries import Log
from millwatch.offline.profiles.concerns import parse_concerns
from millwatch.offline.replay.run import Replay
from millwatch.offline.soc.goals import Goal
from millwatch.offline.soc.measures import Terms
from millwatch.offline.tuning import TuneOptions
from millwatch.offline.tuning.downtime import match_log
from millwatch.offline.tuning.fleet import Request, tune_fleet


def tune(
    history: Recording,
    goal: Goal | None = None,
    *,
    law: Law | None = None,
    terms: Terms | None = None,
    state_signal: str | None = None,
    conditions: Sequence[str] = (),
    direction: Mapping[str, str] | None = None,
    least_change: Mapping[str, float] | None = None,
    stopped_when: str | None = None,
    log: Path | str | None = None,
    log_options: Mapping[str, Any] | None = None,
) -> dict[str, Profile]:
    """A profile for each machine of a healthy recording, or under `*` if it names none.

    The `goal` is one false check in 30 days unless given, and the failure `law`, in seconds, a
    mean life of 365 days. `state_signal` names the signal that holds the mode or the recipe, and
    `conditions` those that are causes. `direction` ("up" or "down") and `least_change` say, by
    signal, what is worth a check. `stopped_when` is a rule such as "speed < 5".
    A maintenance `log` has its downtime and the run-up to each failure left out. `log_options` has
    a key for each flag that begins with `--log-`, as in `{"failed_column": "Reported"}`.
    """
    known = law, state_signal, conditions, direction, least_change, stopped_when
    machines, request = _request(history, terms, log, log_options, *known)
    fleet = tune_fleet(machines, replace(request, goal=goal))
    unmet = sorted(machine for machine, tuning in fleet.tunings.items() if not tuning.goal_met)
    nearest = (f"{machine}: the goal cannot be met, so it has the nearest" for machine in unmet)
    for warning in (*fleet.warnings, *nearest):
        warnings.warn(warning, stacklevel=2)
    return fleet.profiles(history.named)


def backtest(
    history: Recording,
    log: Path | str,
    goal: Goal | Sequence[Goal] | None = None,
    *,
    learn: float = LEARN,
    lead: float = LEAD,
    answer_after: float = 0.0,
    check_cost: float | None = None,
    failure_cost: float | None = None,
    report: Path | str | None = None,
    law: Law | None = None,
    terms: Terms | None = None,
    state_signal: str | None = None,
    conditions: Sequence[str] = (),
    direction: Mapping[str, str] | None = None,
    least_change: Mapping[str, float] | None = None,
    stopped_when: str | None = None,
    log_options: Mapping[str, Any] | None = None,
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The failures in the `log`, each caught or missed, and the summary: as `backtest --json`.

    It learns from the first `learn` seconds, and takes a check up to `lead` before a failure as a
    warning. Of several goals, the first is reported on and the rest are compared with it. `report`
    is an HTML file to write. The other arguments are those of `tune`.
    """
    goals = [goal] if isinstance(goal, Goal) else goal or []
    costs = costs_of(check_cost, failure_cost, terms or Terms())
    rules = Rules(goals, learn, lead, answer_after, costs)
    known = law, state_signal, conditions, direction, least_change, stopped_when
    result = run_backtest(*_request(history, terms, log, log_options, *known), rules)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    if report:
        from millwatch.offline.report.backtest import backtest_report  # slow to import

        backtest_report(result, [history.summary()]).save(report)
    *failures, summary = backtest_json(result)
    return failures, summary


def replay(
    recording: Recording,
    profiles: Mapping[str, Profile] | None = None,
    *,
    dismiss_checks: bool = False,
    close_after: float | None = None,
) -> list[Check]:
    """The checks that the daemon would have raised, oldest first.

    A machine with no profile teaches itself. While a check is open, what else is found joins it,
    unless each is dismissed at once, or closes after so many seconds back to normal.
    """
    settings = Settings(close_after=close_after, dismiss=dismiss_checks)
    monitors = Replay(profiles or {}, settings, TuneOptions(units=recording.units))
    checks = monitors.run(monitors.blocks_of(recording))
    for warning in monitors.review():
        warnings.warn(warning, stacklevel=2)
    return checks


def _request(
    history: Recording,
    terms: Terms | None,
    log: Path | str | None,
    log_options: Mapping[str, Any] | None,
    law: Law | None,
    state_signal: str | None,
    conditions: Sequence[str],
    direction: Mapping[str, str] | None,
    least_change: Mapping[str, float] | None,
    stopped_when: str | None,
) -> tuple[dict[str, Block], Request]:
    options = TuneOptions(
        law=law or TuneOptions().law,
        conditions=(conditions,) if isinstance(conditions, str) else tuple(conditions),
        concerns=parse_concerns(direction or {}, least_change or {}, stopped_when),
        state_signal=state_signal,
        units=history.units,
    )
    history.need_times()
    machines = history.whole()
    request = Request(options, terms=terms or Terms())
    if log is None:
        return machines, request
    entries = Log(log, LogOptions.of(log_options or {}, history.options))
    book = match_log(entries, machines, history.named, options, request.terms.repair_time)
    for warning in (*entries.notes.warnings.values(), *book.warnings):
        warnings.warn(warning, stacklevel=3)
    return machines, replace(request, downtimes=book.downtimes)
