"""Machines as the API, the page and the metrics see them."""

import math
from collections.abc import Iterable, Sequence

from millwatch.detectors.readings import Row
from millwatch.service.fleet.history import unpack_odds, unpack_segments
from millwatch.service.fleet.machine import Machine
from millwatch.service.schema.charts import History
from millwatch.service.schema.machines import MachineView, Performance, SignalView

_MOST_ENTRIES = 5000
_QUEUED = "its latest readings are stored, and will be judged once its profile has been fitted"


def view_machine(
    machine: Machine, source_up: bool, signals: bool, committed: bool = True
) -> MachineView:
    monitor, facts = machine.monitor, machine.facts
    check, readings = (
        (machine.check, machine.readings) if committed else (facts.check, machine.expected)
    )
    profile, status, probability = monitor.profile, monitor.status, monitor.probability
    promise, faults = profile.promise if profile else None, facts.outcomes.get("fault")
    silent = source_up and facts.silent and status != "paused"
    timing = machine.timing
    return MachineView(
        name=machine.name,
        status=status,
        silent=silent,
        source=facts.source,
        readings=readings,
        last_reading=monitor.last_time,
        last_arrival=facts.heard,
        probability=probability,
        log_odds=monitor.log_odds if probability else None,
        threshold=profile.threshold if profile else None,
        learning_progress=None if profile else monitor.progress,
        problem=machine.problem
        or timing.problem
        or facts.fit_problem
        or (_QUEUED if facts.queued else None),
        check_id=check.check.id if check else None,
        acknowledged=check is not None and check.state == "acknowledged",
        outcomes=facts.outcomes,
        closed_as=facts.closed_as,
        performance=Performance(
            promised_false_check_interval=promise.false_check_interval if promise else None,
            promised_small_fault_delay=promise.small_fault_delay if promise else None,
            promised_large_fault_delay=promise.large_fault_delay if promise else None,
            healthy_time=monitor.healthy_time,
            false_checks=max(facts.outcomes.get("nothing", 0) - facts.dismissed_alarms, 0),
            achieved_delay=facts.total_delay / faults if faults else None,
        ),
        signals=_view_signals(machine) if signals else (),
        severity=check.check.severity if check else None,
        size=check.check.size if check else None,
        planned=check is not None and check.planned_at is not None,
        area=machine.policy.area,
        line=machine.policy.line,
        pause=facts.pause,
        budget=facts.budget,
        corrected=facts.corrected,
        coverage=0.0 if silent and profile else timing.coverage,
        warnings=timing.warnings,
        past_limit=monitor.past_limit,
        skew=timing.skew,
    )


def limits_of(machine: Machine, signal: str) -> tuple[float | None, float | None]:
    low, high = machine.facts.settings.limits.get(signal, (None, None))
    return None if low == -math.inf else low, None if high == math.inf else high


def _view_signals(machine: Machine) -> list[SignalView]:
    limits, units = machine.facts.settings.limits, machine.monitor.units
    heard = not machine.facts.silent
    return [
        SignalView(
            *view[:8],
            *limits.get(view.name, (None, None)),
            units.get(view.name),
            heard and view.fresh,
        )
        for view in machine.monitor.view()
    ]


def view_history(
    segments: Iterable[bytes], odds: Iterable[bytes], rows: Sequence[Row], since: float | None
) -> History:
    """From chunks of each kind, oldest first."""
    start = -math.inf if since is None else since
    return History(
        [segment for segment in unpack_segments(segments) if segment.end > start][-_MOST_ENTRIES:],
        [point for point in unpack_odds(odds) if point[0] > start][-_MOST_ENTRIES:],
        [row for row in rows if row.time > start],
    )
