"""Machines as the API, the page and the metrics see them."""

import math
from collections.abc import Iterable, Sequence

from detectors.readings import Row
from service.backend import History, MachineView, Performance, SignalView
from service.fleet.history import unpack_odds, unpack_segments
from service.fleet.machine import Machine

_MOST_ENTRIES = 5000


def view_machine(machine: Machine, source_up: bool, signals: bool) -> MachineView:
    monitor, ledger, check = machine.monitor, machine.ledger, machine.check
    profile, status, probability = monitor.profile, monitor.status, monitor.probability
    promise, faults = profile.promise if profile else None, ledger.outcomes.get("fault")
    return MachineView(
        name=machine.name,
        status=status,
        silent=source_up and ledger.silent and status != "paused",
        source=ledger.source,
        readings=machine.readings,
        last_reading=monitor.last_time,
        last_arrival=ledger.heard,
        probability=probability,
        log_odds=monitor.log_odds if probability else None,
        threshold=profile.threshold if profile else None,
        learning_progress=None if profile else monitor.progress,
        problem=machine.problem or machine.mismatch or ledger.fit_problem,
        check_id=check.check.id if check else None,
        acknowledged=check is not None and check.state == "acknowledged",
        outcomes=ledger.outcomes,
        closed_as=ledger.closed_as,
        performance=Performance(
            promised_false_check_interval=promise.false_check_interval if promise else None,
            promised_small_fault_delay=promise.small_fault_delay if promise else None,
            promised_large_fault_delay=promise.large_fault_delay if promise else None,
            healthy_time=monitor.healthy_time,
            false_checks=ledger.outcomes.get("nothing", 0),
            achieved_delay=ledger.total_delay / faults if faults else None,
        ),
        signals=_view_signals(machine) if signals else (),
    )


def _view_signals(machine: Machine) -> list[SignalView]:
    limits = machine.ledger.settings.limits
    return [SignalView(*view, *limits.get(view.name, ())) for view in machine.monitor.view()]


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
