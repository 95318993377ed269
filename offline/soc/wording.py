"""Measures for a person, in observations or in time."""

import math
from typing import Literal, NamedTuple

from millwatch.offline.soc.measures import Measures
from millwatch.offline.text.units import DAY, YEAR, spell_duration, spell_number

Kind = Literal["number", "share", "time", "rate"]


class Meaning(NamedTuple):
    words: str
    kind: Kind


MEANINGS = {
    "odds": Meaning("threshold, as odds", "number"),
    "probability": Meaning("threshold, as a probability", "share"),
    "false_check_interval": Meaning("healthy time between false checks", "time"),
    "detection_delay": Meaning("mean delay", "time"),
    "false_alarms_per_failure": Meaning("false checks per failure", "number"),
    "real_share": Meaning("checks that find a fault", "share"),
    "good_fraction": Meaning("time making good product", "share"),
    "scrap_fraction": Meaning("time making scrap", "share"),
    "down_fraction": Meaning("time down", "share"),
    "false_alarm_fraction": Meaning("time down for false checks", "share"),
    "true_alarm_fraction": Meaning("time down for repairs", "share"),
    "failed_fraction": Meaning("time failed, running or not", "share"),
    "false_alarm_rate": Meaning("false checks", "rate"),
    "true_alarm_rate": Meaning("true checks", "rate"),
    "alarm_rate": Meaning("all checks", "rate"),
    "cycle_length": Meaning("time between repairs", "time"),
    "healthy_run_length": Meaning("healthy run length (ARL0)", "time"),
    "failed_run_length": Meaning("failed run length (ARL1)", "time"),
    "cost_rate": Meaning("cost", "rate"),
}


def figures(value: float) -> str:
    return spell_number(value, figures=3)


def percent(share: float) -> str:
    """With enough decimals to tell it from 100%."""
    if 0.9 < share < 1:
        return f"{100 * share:.{min(max(math.ceil(-math.log10(1 - share)) - 1, 1), 12)}f}%"
    return f"{100 * share:.3g}%"


def length(observations: float, period: float | None) -> str:
    if observations == math.inf:
        return "for ever"
    if period is None:
        number = figures(observations)
        return f"{number} observation{'' if number == '1' else 's'}"
    return spell_duration(observations * period)


def spell(name: str, value: float | None, period: float | None) -> str:
    """One measure with its unit. `period` is the seconds in an observation, if that is known."""
    kind = MEANINGS[name].kind
    if value is None:
        return "-"
    if kind == "time":
        return length(value, period)
    if kind == "rate" and period is None:
        return f"{figures(value)} per observation"
    if kind == "rate" and period is not None:
        span, word = (DAY, "day") if value / period * DAY >= 1 else (YEAR, "year")
        return f"{figures(value / period * span)} a {word}"
    return (
        percent(value) if kind == "share" else f"{value:.4g}" if name == "odds" else figures(value)
    )


def headline(point: Measures, period: float | None) -> str:
    """`One false check in 31 days; found after 4.2 minutes.`"""
    false = f"One false check in {length(point.false_check_interval, period)}"
    found = f"found after {length(point.detection_delay, period)}"
    if point.detection_delay < 0.005:
        found = "found at once"
    return f"{'No false check' if point.false_check_interval == math.inf else false}; {found}."


def accuracy(point: Measures) -> str:
    if point.error is None:
        return "none; measured by tune"
    return "under 0.001%" if point.error < 1e-5 else f"{spell_number(100 * point.error)}%"
