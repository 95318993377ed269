"""The risk and the cost of one action over a horizon, against its delay (section 4).

The paper reads the condition at the action off the life curve, and charges for one failure at
most. Here the whole distribution of states is carried through the action. That makes eq. 15 exact,
with the second chance taken given no failure before, and it counts every failure's cost.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Floats
from millwatch.offline.maintenance.chain import Chain
from millwatch.offline.maintenance.life_curve import Point
from millwatch.offline.maintenance.model import Action, MaintenanceModel
from millwatch.offline.maintenance.solution import Solution
from millwatch.offline.maintenance.transient import advance, sweep
from millwatch.offline.text.units import YEAR

# Delays run from 0 to 200% of the action's own, in steps of 5%.
_STEPS_TO_DELAY = 20
_REFURBISHED = 85.0


@dataclass(frozen=True)
class Outcome:
    """The chance of a failure before and after an action taken at `delay`, and the mean present
    value of each kind of cost."""

    delay: float
    failure_before: float
    failure_after: float
    maintenance_cost: float
    action_cost: float
    failure_cost: float

    @property
    def failure_probability(self) -> float:
        """Eq. 15."""
        return self.failure_before + self.failure_after - self.failure_before * self.failure_after

    @property
    def total_cost(self) -> float:
        return self.maintenance_cost + self.action_cost + self.failure_cost


@dataclass(frozen=True)
class Scenario:
    """An action: its outcome at the delay asked for and at others, and its life curve."""

    name: str
    kind: str
    outcome: Outcome
    by_delay: list[Outcome]
    life_curve: list[Point]


class _Period:
    """The time before an action or after it: one model, and what a failure means in it."""

    def __init__(self, solution: Solution, after_failure: float, cost: float, rate: float) -> None:
        self.chain, self.life_curve = solution.chain, solution.life_curve
        self.after_failure = after_failure
        restart = self.chain.start(after_failure)
        costs = np.column_stack([_upkeep(self.chain), cost * self.chain.failure_rate(restart)])
        # Two more states gather the cost of maintenance and of failures, while the others leak
        # at the discount rate.
        leaking = self.chain.renewing(restart) - rate * sparse.eye_array(self.chain.size)
        self.ledger = sparse.block_array([[leaking, costs], [None, sparse.csc_array((2, 2))]])

    def forwards(self, condition: float, step: float, count: int) -> list[tuple[Floats, Floats]]:
        """At each time, the chance of each state with no renewal, and the ledger's."""
        start = self.chain.start(condition)
        chances = sweep(self.chain.generator.T, start, step, count)
        ledgers = sweep(self.ledger.T, np.append(start, [0, 0]), step, count)
        return list(zip(chances, ledgers, strict=True))

    def backwards(self, least: float, step: float, count: int) -> list[tuple[Floats, Floats]]:
        """For each time left, from each state, the chance of failing and the costs to come."""
        generator = self.chain.generator
        failed = advance(generator, self.chain.among(self.chain.failed).astype(float), least)
        costs = advance(self.ledger, np.eye(self.chain.size + 2, 2, -self.chain.size), least)
        risks, ledgers = (
            sweep(generator, failed, step, count),
            sweep(self.ledger, costs, step, count),
        )
        return [(risk, ledger[:-2]) for risk, ledger in zip(risks, ledgers, strict=True)]


def evaluate(name: str, action: Action, now: Solution, then: Solution, horizon: float) -> Scenario:
    """Follow the model `now` from its `condition` until the action, and `then` afterwards."""
    model, rate = now.model, _discount(now.model, horizon)
    before = _Period(now, model.after_failure, model.costs.failure, rate)
    failure_cost = then.model.costs.failure if action.failure_cost is None else action.failure_cost
    after = _Period(then, action.after_failure or then.model.after_failure, failure_cost, rate)
    restored = action.condition or (_REFURBISHED if action.kind == "refurbish" else 100.0)
    price = action.cost
    if price is None:
        price = getattr(model.costs, action.kind) if action.renews else 0.0

    fractions = np.arange(2 * _STEPS_TO_DELAY + 1 if action.delay else 1) / _STEPS_TO_DELAY
    delays = (fractions * action.delay).tolist()
    timely = [delay for delay in delays if delay < horizon]
    step, alive = action.delay / _STEPS_TO_DELAY, slice(before.chain.failed[0])
    outcomes = []
    for delay, (chances, ledger), (risks, costs) in zip(
        timely,
        before.forwards(model.condition, step, len(timely)),
        reversed(after.backwards(horizon - timely[-1], step, len(timely))),
        strict=True,
    ):
        worth = math.exp(-rate * delay)
        if action.renews:
            start = after.chain.start(restored)
            risk, to_come = float(start @ risks), worth * start @ costs
        else:
            surviving = chances[alive].sum()
            risk = chances[alive] @ risks[alive] / surviving if surviving > 1e-12 else 1.0
            to_come = ledger[:-2] @ costs
        failed = chances[before.chain.failed].sum()
        outcomes.append(_outcome(delay, failed, risk, ledger[-2:] + to_come, worth * price))
    if late := delays[len(timely) :]:
        chances, ledger = before.forwards(model.condition, horizon, 2)[-1]
        failed = chances[before.chain.failed].sum()
        outcomes += [_outcome(delay, failed, 0.0, ledger[-2:], 0.0) for delay in late]

    moment = min(action.delay, horizon)
    curve = before.life_curve.follow((0.0, model.condition), moment, before.after_failure)
    if moment < horizon:
        corner = (moment, restored if action.renews else curve[-1][1])
        curve += after.life_curve.follow(corner, horizon, after.after_failure)
    asked = outcomes[_STEPS_TO_DELAY if action.delay else 0]
    return Scenario(name, action.kind, asked, outcomes, list(dict.fromkeys(curve)))


def _outcome(delay: float, before: float, after: float, costs: Floats, price: float) -> Outcome:
    """Rounding can leave a chance or a cost a hair outside its range."""
    before, after = np.clip([before, after], 0, 1).tolist()
    maintenance, failures = np.maximum(costs, 0).tolist()
    return Outcome(delay, before, after, maintenance, price, failures)


def _upkeep(chain: Chain) -> Floats:
    """In each state, the rate at which inspections and repairs cost money."""
    rates = chain.model.costs.inspection * chain.rate_into(chain.inspecting)
    for repair, states in zip(chain.model.repair, chain.repairing, strict=True):
        rates += repair.cost * chain.rate_into(states)
    return rates


def _discount(model: MaintenanceModel, horizon: float) -> float:
    """The continuous rate, per time unit, at which a cost at today's prices loses its worth."""
    yearly = math.log1p(model.costs.discount_rate) - math.log1p(model.costs.inflation_rate)
    rate = yearly * model.unit_seconds / YEAR
    if -rate * horizon > math.log(1e6):
        raise InputError(
            "costs would grow over a million times within the horizon. "
            "Lower inflation_rate or the horizon, or raise discount_rate"
        )
    return rate
