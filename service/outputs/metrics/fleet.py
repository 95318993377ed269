"""The metrics of each machine, signal and open check."""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import get_args

from millwatch.detectors.events import Status
from millwatch.service.outputs.documents import odds_of
from millwatch.service.outputs.metrics.family import Family
from millwatch.service.schema.checks import Found, Outcome
from millwatch.service.schema.machines import SignalView

_STATUSES, _OUTCOMES, _VERDICTS = get_args(Status), get_args(Outcome), get_args(Found)

MACHINE = (
    Family(
        "machine_info",
        "Always 1. Names the source of the machine's readings.",
        lambda machine: {machine.source: 1},
        "source",
    ),
    Family(
        "machine_status",
        "1 for the machine's status, and 0 for the others.",
        lambda machine: {status: int(status == machine.status) for status in _STATUSES},
        "status",
    ),
    Family(
        "machine_silent",
        "1 if nothing has arrived for too long, though the source is up.",
        lambda machine: int(machine.silent),
    ),
    Family(
        "coverage_ratio",
        "The share of the watched signals that have been judged lately.",
        attrgetter("coverage"),
    ),
    Family(
        "clock_skew_seconds",
        "Time between the machine's fastest and slowest device clock.",
        attrgetter("skew"),
    ),
    Family(
        "readings_total",
        "Readings accepted and committed, over all restarts.",
        attrgetter("readings"),
    ),
    Family(
        "last_reading_timestamp_seconds",
        "The newest reading's own time.",
        attrgetter("last_reading"),
    ),
    Family(
        "last_arrival_timestamp_seconds",
        "When the newest reading arrived, by the daemon's clock.",
        attrgetter("last_arrival"),
    ),
    Family(
        "learning_progress_ratio", "From 0 to 1, while learning.", attrgetter("learning_progress")
    ),
    Family(
        "failure_probability",
        "The probability that the machine has failed.",
        attrgetter("probability"),
    ),
    Family(
        "failure_odds",
        "The odds that the machine has failed.",
        lambda machine: odds_of(machine.log_odds) or 0.0,
    ),
    Family(
        "threshold_odds",
        "The odds at which a check is raised.",
        lambda machine: odds_of(machine.threshold),
    ),
    Family(
        "check_open",
        "1 while a check is open, acknowledged or not.",
        lambda machine: int(machine.check_id is not None),
    ),
    Family(
        "check_acknowledged",
        "1 if someone has acknowledged the open check.",
        lambda machine: int(machine.acknowledged),
    ),
    Family(
        "check_size",
        "The open check's largest deviation, in standard deviations.",
        attrgetter("size"),
    ),
    Family(
        "check_repair_planned",
        "While a check is open: 1 if it is known to be real, and a repair is planned.",
        lambda machine: machine.check_id and int(machine.planned),
    ),
    Family(
        "checks_closed_total",
        "Checks by how they closed, over all restarts.",
        lambda machine: {outcome: machine.closed_as.get(outcome, 0) for outcome in _OUTCOMES},
        "outcome",
    ),
    Family(
        "verdicts_total",
        "Verdicts, with those on checks that had already closed, over all restarts.",
        lambda m: {v: m.outcomes.get(v, 0) + m.corrected.get(v, 0) for v in _VERDICTS},
        "found",
    ),
    Family(
        "false_checks",
        "Checks that count against the budget. A correction lowers it.",
        attrgetter("performance.false_checks"),
    ),
    Family(
        "healthy_seconds_total",
        "Healthy running time, against which false checks are counted.",
        lambda m: None if math.isnan(seconds := m.performance.healthy_time) else seconds,
    ),
    Family(
        "promised_false_check_interval_seconds",
        "Healthy running time between false checks, as the profile promises.",
        attrgetter("performance.promised_false_check_interval"),
    ),
    Family(
        "promised_delay_seconds",
        "Time from a small or a large fault to its check, as the profile promises.",
        lambda machine: {
            "small": machine.performance.promised_small_fault_delay,
            "large": machine.performance.promised_large_fault_delay,
        },
        "fault",
    ),
    Family(
        "achieved_delay_seconds",
        "Mean time from onset to check, over the checks that found a fault.",
        attrgetter("performance.achieved_delay"),
    ),
)

LABELS = Family("machine_labels", "Always 1. Names the machine's area and line.", lambda machine: 1)


def _while_fresh(name: str) -> Callable[[SignalView], float | None]:
    read = attrgetter(name)
    return lambda signal: read(signal) if signal.fresh else None


def _residual(signal: SignalView) -> float | None:
    if not signal.fresh or signal.value is None or signal.expected is None:
        return None
    return signal.value - signal.expected


SIGNAL = (
    Family("signal_value", "The newest reading, in the signal's unit.", _while_fresh("value")),
    Family("signal_expected", "The value that the baseline expects.", _while_fresh("expected")),
    Family("signal_residual", "The newest reading less the expected value.", _residual),
    Family("signal_band", "Healthy values lie this near the expected one.", _while_fresh("band")),
    Family("signal_level", "The level of the current segment.", attrgetter("level")),
    Family("signal_slope_per_second", "The slope of the current segment.", attrgetter("slope")),
    Family(
        "signal_time_to_limit_seconds",
        "Time until the current segment reaches a configured limit.",
        attrgetter("time_to_limit"),
    ),
)

CHECK = Family("check_info", "Always 1. Describes the open check.", lambda record: 1)
SEVERITY = Family("check_severity", "Always 1. What to route the open check by.", lambda record: 1)
