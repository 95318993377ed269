"""What a backtest found at one budget, and how much that says."""

import math
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Check, Update
from millwatch.offline.faults import Hint
from millwatch.offline.soc.goals import Goal
from millwatch.offline.soc.measures import Terms

_SURE = 1.645  # standard deviations, for 9 times in 10
_EARLY = 0.25  # of the wear's length, by which its onset may be placed too late


@dataclass(frozen=True, slots=True)
class Failure:
    """A logged failure, with the check that warned of it as that was first raised.

    `wear_began` is told in hindsight, from the machine's readings since its last repair.
    """

    machine: str
    time: float
    cause: str
    watched: float  # seconds with readings, within the lead
    check: Check | None = None
    updates: tuple[Update, ...] = ()
    hint: Hint | None = None
    wear_began: float | None = None
    worn: tuple[str, ...] = ()  # signals, the most first

    @property
    def caught(self) -> bool:
        return self.check is not None

    @property
    def lead_s(self) -> float | None:
        return self.time - self.check.time if self.check else None

    @property
    def before_wear(self) -> bool:
        """Whether the check came before the wear, and so probably by luck."""
        first = self.first_of_wear
        return bool(
            self.check and self.wear_began and not (first and first.time == self.check.time)
        )

    @property
    def first_of_wear(self) -> Update | None:
        """The first news, in the check or in what joined it, since the wear began."""
        if not self.check or (began := self.wear_began) is None:
            return None
        for news in Update(self.check.time, self.check.signals[0]), *self.updates:
            slack = _EARLY * (self.time - began) * (news.signal.name in self.worn)
            if news.time >= began - slack:
                return news
        return None


@dataclass(frozen=True, slots=True)
class Costs:
    """Of any check, of a failure with no warning, and of the repair after a warning."""

    check: float
    failure: float
    repair: float = 0.0


def costs_of(check: float | None, failure: float | None, terms: Terms) -> Costs | None:
    if check is None and failure is None:
        return None
    check = terms.false_check_cost or None if check is None else check
    if check is None or failure is None:
        raise InputError("to name the cheapest budget, give both --check-cost and --failure-cost")
    if not (0 <= check <= 1e15 and 0 <= failure <= 1e15):
        raise InputError("--check-cost and --failure-cost must be from 0 to 1e15")
    return Costs(check, failure, terms.repair_cost)


@dataclass
class Score:
    goal: Goal
    costs: Costs | None = None
    failures: list[Failure] = field(default_factory=list)
    false_checks: list[Check] = field(default_factory=list)
    due: float = 0.0
    watched: float = 0.0  # healthy seconds with readings

    @property
    def caught(self) -> int:
        return sum(failure.caught for failure in self.failures)

    @property
    def typical_lead(self) -> float | None:
        leads = [f.lead_s for f in self.failures if f.lead_s is not None]
        return median(leads) if leads else None

    @property
    def blind(self) -> float:
        """The failures that checks at random, as frequent as the false ones, would have caught."""
        return sum(self._by_luck(len(self.false_checks)))

    @property
    def chance(self) -> float:
        """That such checks would catch as many. One more is allowed, as none shows no rate."""
        counts = np.ones(1)
        for luck in self._by_luck(len(self.false_checks) + 1):
            counts = np.convolve(counts, [1 - luck, luck])
        return float(counts[self.caught :].sum())

    @property
    def share_range(self) -> tuple[float, float]:
        """The share of failures that it catches, 9 times in 10, by Wilson's interval."""
        count, caught, square = len(self.failures), self.caught, _SURE**2
        reach = _SURE * math.sqrt(caught * (count - caught) / max(count, 1) + square / 4)
        middle = caught + square / 2
        return max(middle - reach, 0) / (count + square), (middle + reach) / (count + square)

    @property
    def early(self) -> int:
        """The false checks that came in wear which had begun before the lead."""
        wear: dict[str, list[tuple[float, float]]] = {}
        for failure in self.failures:
            wear.setdefault(failure.machine, []).append(
                (failure.wear_began or math.inf, failure.time)
            )
        spans = ((check.time, wear.get(check.machine, ())) for check in self.false_checks)
        return sum(any(start <= time < end for start, end in own) for time, own in spans)

    @property
    def cost(self) -> float | None:
        if not (costs := self.costs):
            return None
        missed, checks = len(self.failures) - self.caught, len(self.false_checks) + self.caught
        return checks * costs.check + missed * costs.failure + self.caught * costs.repair

    def _by_luck(self, checks: int) -> list[float]:
        rate = checks / max(self.watched, 1e-9)
        return [-math.expm1(-rate * failure.watched) for failure in self.failures]
