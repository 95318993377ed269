"""The measures of sections 2 and 4, for any checking times (appendix C), and the cost of eq. 1."""

import math
from dataclasses import dataclass

from millwatch.detectors.errors import InputError
from millwatch.offline.soc.performance import Performance

_COSTS = "false_check_cost", "repair_cost", "check_time_cost", "repair_time_cost", "scrap_cost"


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The time between observations, and what checks take and cost. Times are in seconds.

    With the default `period`, a second and an observation are the same thing. A check and a repair
    each take one observation unless given. The last three costs are for each second.
    """

    period: float = 1.0
    check_time: float | None = None  # g
    repair_time: float | None = None  # b
    false_check_cost: float = 0.0  # K_f
    repair_cost: float = 0.0  # K_t
    check_time_cost: float = 0.0  # V_f
    repair_time_cost: float = 0.0  # V_t
    scrap_cost: float = 0.0  # V_d

    def __post_init__(self) -> None:
        if not 1e-9 <= self.period <= 1e9:
            raise InputError(f"the period is {self.period:g} s, but must be from 1e-9 to 1e9 s")
        for name in "check_time", "repair_time", *_COSTS:
            if not 0 <= (value := getattr(self, name) or 0) <= 1e15:
                words = name.replace("_", " ")
                raise InputError(f"the {words} is {value:g}, but must be from 0 to 1e15")

    @property
    def has_costs(self) -> bool:
        return any(getattr(self, name) for name in _COSTS)

    def stops(self) -> tuple[float, float]:
        """g and b in observations."""
        g, b = (1.0 if t is None else t / self.period for t in (self.check_time, self.repair_time))
        return g, b


@dataclass(frozen=True)
class Measures:
    """What a threshold buys. Times are in observations, and rates are per observation."""

    threshold: float
    odds: float | None  # rho*; None for a control chart
    probability: float | None  # p*
    false_alarm_rate: float  # r_f
    true_alarm_rate: float  # r_t
    false_alarms_per_failure: float  # mu
    detection_delay: float  # delta
    scrap_fraction: float  # p_S
    down_fraction: float  # p_0
    good_fraction: float  # p_G
    alarm_rate: float  # r
    false_alarm_fraction: float  # p_f
    true_alarm_fraction: float  # p_t
    failed_fraction: float  # p_B
    cycle_length: float  # L
    false_check_interval: float  # healthy running time per false check: one over the budget
    real_share: float  # of all checks, those that find a fault
    healthy_run_length: float | None  # ARL0
    failed_run_length: float | None  # ARL1
    cost_rate: float | None  # c_T
    error: float | None  # relative


def measures_of(
    result: Performance, threshold: float, in_log_odds: bool, mean_life: float, terms: Terms
) -> Measures:
    mu, delay = result.false_checks, result.delay
    g, b = terms.stops()
    cycle = mean_life + g * mu + delay + b  # eq. 3
    cost = None
    if terms.has_costs:
        timed = (
            terms.check_time_cost * g * mu + terms.repair_time_cost * b + terms.scrap_cost * delay
        )
        cost = (terms.false_check_cost * mu + terms.repair_cost + timed * terms.period) / cycle
    odds = math.exp(threshold) if in_log_odds else None
    return Measures(
        threshold=threshold,
        odds=odds,
        probability=None if odds is None else odds / (1 + odds),
        false_alarm_rate=mu / cycle,
        true_alarm_rate=1 / cycle,
        false_alarms_per_failure=mu,
        detection_delay=delay,
        scrap_fraction=delay / cycle,
        down_fraction=(g * mu + b) / cycle,
        good_fraction=mean_life / cycle,
        alarm_rate=(mu + 1) / cycle,
        false_alarm_fraction=g * mu / cycle,
        true_alarm_fraction=b / cycle,
        failed_fraction=(delay + b) / cycle,
        cycle_length=cycle,
        false_check_interval=mean_life / mu if mu > 1e-200 else math.inf,
        real_share=1 / (1 + mu),
        healthy_run_length=result.healthy_run_length,
        failed_run_length=result.failed_run_length,
        cost_rate=cost,
        error=result.error,
    )
