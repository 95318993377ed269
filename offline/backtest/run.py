"""Learning from the start of each machine's history, and walking the rest at each budget."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from millwatch.detectors.clock import FRESH_INTERVALS
from millwatch.detectors.errors import InputError
from millwatch.detectors.examples import MAX_CAUSE_LENGTH
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block
from millwatch.offline.backtest.score import Costs, Failure, Score
from millwatch.offline.backtest.walk_forward import Approach, Observer, Walk, walk_forward
from millwatch.offline.faults.recordings import hints_for, learn_periods
from millwatch.offline.replay.run import unjudged
from millwatch.offline.soc.goals import Goal
from millwatch.offline.text.periods import Period
from millwatch.offline.text.units import DAY, MONTH, iso_time, spell_duration
from millwatch.offline.tuning.downtime import Downtime, without_overlaps
from millwatch.offline.tuning.fit import Tuning
from millwatch.offline.tuning.fleet import Request, each_machine, tune_machine
from millwatch.offline.tuning.observations import rows_between
from millwatch.offline.tuning.wear_onset import RunUp

LEARN, LEAD = 60 * DAY, 30 * DAY
MOST_BUDGETS = 12
_NEIGHBOUR = 3  # times as many false checks, and as few, in the budgets compared with a lone one


@dataclass(frozen=True, slots=True)
class Rules:
    """In seconds. `goals` has the one to report on, and then those to compare it with."""

    goals: Sequence[Goal] = ()
    learn: float = LEARN
    lead: float = LEAD
    answer_after: float = 0.0
    costs: Costs | None = None

    def __post_init__(self) -> None:
        if not (0 < self.learn < math.inf and 0 < self.lead < math.inf and self.answer_after >= 0):
            raise InputError("--learn and --lead must be longer than 0s")
        if len(self.goals) > MOST_BUDGETS:
            raise InputError(f"give at most {MOST_BUDGETS} budgets")

    @property
    def compared(self) -> list[Goal]:
        first, *others = self.goals or [Goal("budget", MONTH)]
        middle = first.value if first.kind == "budget" else MONTH
        around = [Goal("budget", v) for v in (middle / _NEIGHBOUR, middle, middle * _NEIGHBOUR)]
        return list(dict.fromkeys([first, *(others or around)]))


class Unscored(NamedTuple):
    machine: str
    time: float
    cause: str
    reason: str


class Machine(NamedTuple):
    """One machine under the first goal. It was watched from `start` on."""

    history: Block
    tuning: Tuning
    start: float
    downtimes: list[Downtime]

    def walk(self, rules: Rules, look: Observer | None = None) -> Walk:
        told = self.downtimes, self.start, rules.lead, rules.answer_after
        return walk_forward(self.history, self.tuning.profile, *told, look)


@dataclass
class Backtest:
    """`budgets` has a score for each goal. The first is the one that was asked for."""

    rules: Rules
    budgets: list[Score]
    machines: dict[str, Machine] = field(default_factory=dict)
    unscored: list[Unscored] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def score(self) -> Score:
        return self.budgets[0]

    @property
    def cheapest(self) -> Score | None:
        """Of two that cost the same, the one that warns earlier."""
        if not self.rules.costs:
            return None
        return min(self.budgets, key=lambda score: (score.cost, -(score.typical_lead or 0)))


def run_backtest(
    histories: Mapping[str, Block],
    request: Request,
    rules: Rules,
    advance: Callable[[], object] = int,
) -> Backtest:
    """`advance` is called as each machine is done at each budget."""
    request.check(histories)
    result = Backtest(rules, [Score(goal, rules.costs) for goal in rules.compared])

    def work(history: Block) -> list[tuple[Machine, Walk, list[Failure]]]:
        start, run_ups = _learning(history, request, rules.learn)
        young = rows_between(history, -math.inf, start)
        tried: list[tuple[Machine, Walk, list[Failure]]] = []
        for goal in rules.compared:
            tuning = tune_machine(young, replace(request, goal=goal), run_ups, explain=False)
            machine = Machine(history, tuning, start, _downtimes(history.machine, request))
            walk = machine.walk(rules)
            failures = [_failure(history, a) for a in walk.approaches if _seen(machine, a, rules)]
            tried.append(
                (
                    machine,
                    walk,
                    failures if tried else _with_hints_and_wear(machine, failures, request),
                )
            )
            advance()
        return tried

    for name, tried in each_machine(work, histories, result.warnings, "not tested:", int):
        for score, (machine, walk, failures) in zip(result.budgets, tried, strict=True):
            score.failures += failures
            score.false_checks += walk.false_checks
            score.due += walk.healthy_time / _interval(score.goal, machine.tuning.profile)
            score.watched += walk.watched
        result.machines[name], walk, _ = tried[0]
        result.warnings += [f"{name}: {trouble}" for trouble in unjudged(walk.monitor)]
        if not result.machines[name].tuning.goal_met:
            result.warnings.append(f"{name}: the goal cannot be met, so it has the nearest")
    for score in result.budgets:
        score.failures.sort(key=lambda failure: failure.time)
        score.false_checks.sort(key=lambda check: check.time)
    result.unscored = _unscored(result, histories, request)
    return result


def _interval(goal: Goal, profile: Profile) -> float:
    return goal.value if goal.kind == "budget" else profile.promise.false_check_interval


def _learning(history: Block, request: Request, learn: float) -> tuple[float, list[RunUp]]:
    """When learning ends, and the run-ups to failures before then. Time that is lost to a failure
    or to downtime is made up, and nothing is known of any that comes later."""
    first, last = history.times[[0, -1]].tolist()
    end, counted = first + learn, first
    run_ups: list[RunUp] = []
    for down in request.downtimes.get(history.machine, ()):
        if first < down.end and down.start <= end:
            own = None if down.planned else _run_up(history, down, request)
            run_ups += filter(None, [own])
            end += down.end - max(own.start if own else down.start, counted)
            counted = down.end
    if end >= last:
        raise InputError(
            f"its history ends on {iso_time(last)}, before {spell_duration(learn)} of healthy "
            "running are over: give a shorter --learn"
        )
    return end, run_ups


def _run_up(history: Block, failure: Downtime, request: Request) -> RunUp | None:
    """From the readings of that life alone, so that later ones change nothing."""
    known = [d for d in request.downtimes[history.machine] if d.start <= failure.start]
    born = max((d.end for d in known[:-1] if not d.planned), default=-math.inf)
    life = rows_between(history, born, failure.start)
    found = (
        replace(request, downtimes={life.machine: known}).run_ups(life) if len(life.times) else []
    )
    return next((run_up for run_up in found if run_up.failure == failure), None)


def _downtimes(machine: str, request: Request) -> list[Downtime]:
    """The periods that the user leaves out are not scored either."""
    periods = (p for p in (*request.exclude, *request.faulty) if p.machine in (None, machine))
    left_out = [Downtime(p.start, math.nextafter(p.end, math.inf), planned=True) for p in periods]
    return without_overlaps([*request.downtimes.get(machine, ()), *left_out])


def _seen(machine: Machine, approach: Approach, rules: Rules) -> bool:
    """Whether the history reaches a failure. One that was run to its end may stop just short."""
    slack = max(FRESH_INTERVALS * machine.tuning.profile.period, min(rules.lead / 10, DAY))
    return approach.watched > 0 and approach.failure.start <= machine.history.times[-1] + slack


def _failure(history: Block, approach: Approach) -> Failure:
    down, news = approach.failure, (approach.check, tuple(approach.updates))
    return Failure(history.machine, down.start, down.cause, approach.watched, *news)


def _with_hints_and_wear(
    machine: Machine, failures: list[Failure], request: Request
) -> list[Failure]:
    """With each check's hint from the failures before it, and with the wear seen in hindsight."""
    profile, told = machine.tuning.profile, []
    logged = {d.start: d for d in request.downtimes.get(machine.history.machine, ())}
    for failure in failures:
        before = rows_between(machine.history, -math.inf, failure.time)
        if check := failure.check:
            hints = hints_for([check], {check.machine: profile}.get, [before])
            failure = replace(failure, hint=hints.get(check.id))
        run_up = _run_up(machine.history, logged[failure.time], request)
        if run_up and run_up.wear:
            failure = replace(failure, wear_began=run_up.onset, worn=run_up.signals)
            worn = Period(*run_up.wear, None, failure.cause[:MAX_CAUSE_LENGTH])
            profile, _ = learn_periods(profile, before, [worn])
        told.append(failure)
    return told


def _unscored(result: Backtest, histories: Mapping[str, Block], request: Request) -> list[Unscored]:
    scored, found = {(failure.machine, failure.time) for failure in result.score.failures}, []
    for name, downtimes in request.downtimes.items():
        machine, times = result.machines.get(name), histories[name].times
        for down in (d for d in downtimes if not d.planned and (name, d.start) not in scored):
            if not times[0] < down.start <= times[-1]:
                reason = "outside the history"
            elif not machine:
                reason = "on a machine that was not tested"
            elif down.start <= machine.start:
                reason = "while learning"
            else:
                reason = "with no readings in service before it"
            found.append(Unscored(name, down.start, down.cause, reason))
    return found
