"""One machine of the fleet: its monitor, and all that the daemon keeps about it."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Self

from pydantic import ConfigDict, TypeAdapter, with_config

from detectors.errors import InputError
from detectors.events import Ready
from detectors.monitor import Monitor, Settings
from detectors.readings import Row
from offline.tuning import rebudget
from service.backend import CheckRecord, Outcome
from service.fleet import journal
from service.fleet.changes import SavedMachine, pack_parts, unpack_parts
from service.fleet.history import Kind, Tail, pack_odds
from service.fleet.policy import Keyed, Policy, own_family
from service.fleet.reorder import Reorder


@with_config(ConfigDict(ser_json_inf_nan="constants"))
@dataclass(slots=True)
class Ledger:
    """The plain facts. Positions are the journal's, and times are the host's."""

    born: int
    source: str
    heard: float
    # The policy as last applied, so that the journal is replayed as it was first run.
    settings: Settings
    teaching: str
    wait: float
    given: str | None  # the key of the configured profile
    taught: bool  # it makes its own profile
    family: str
    saved: int = 0
    untimed: frozenset[str] = frozenset()  # signals whose latest time was that of arrival
    silent: bool = False
    told_silent: bool = False  # the last notice said so
    check: CheckRecord | None = None
    study_until: float = 0.0  # reading time; 0 unless the open check is being studied
    outcomes: dict[Outcome, int] = field(default_factory=dict)
    closed_as: dict[Outcome, int] = field(default_factory=dict)  # which no later verdict changes
    total_delay: float = 0.0  # from onset to check, over the faults
    lessons: int = 0
    ready: tuple[Ready, int] | None = None  # unanswered, and how many lessons came before it
    fit_problem: str | None = None
    strays: int = 0
    chunks: tuple[int, int] = (0, 0)
    # The next point of the odds' history: the highest of the latest few ticks.
    peak: tuple[float, float] = (0.0, 0.0)  # its time and probability
    ticks: int = 0
    time: float = 0.0
    version: Literal[1] = 1


_LEDGER = TypeAdapter(Ledger)
_TICKS_A_POINT = 8


def read_ledger(saved: SavedMachine) -> Ledger:
    try:
        return _LEDGER.validate_json(unpack_parts(saved.data)[0])
    except ValueError:
        raise InputError("it was saved by another version of millwatch") from None


@dataclass(slots=True, eq=False)
class Machine:
    name: str
    ledger: Ledger
    monitor: Monitor
    profile: Keyed | None
    reorder: Reorder = field(default_factory=Reorder)
    tails: dict[Kind, Tail] = field(default_factory=lambda: {"segments": Tail(), "odds": Tail()})
    queue: list[Row] = field(default_factory=list)  # for a fit; the monitor has begun the first
    study: list[Row] = field(default_factory=list)  # the rows since its check opened
    # These two are what has been committed, and so may be shown.
    readings: int = 0
    check: CheckRecord | None = None
    expected: int = 0  # what the monitor's count of readings will be, if it skips none
    skipped: Mapping[str, int] = field(default_factory=dict)  # by the monitor, at the last count
    visited: int = -1  # `readings` at the last of the rounds
    stored: str | None = None  # the key of the profile that it was last saved with
    silence: float | None = None
    resumed: float = -math.inf
    mismatch: str | None = None
    problem: str | None = None  # what its monitor last raised
    problem_at: float = 0.0

    @classmethod
    def new(cls, name: str, policy: Policy, born: int, source: str, now: float) -> Self:
        given = policy.profile
        rules = policy.settings, policy.teaching.key, policy.wait, given.key if given else None
        monitor = Monitor(name, given.profile if given else None, policy.settings)
        ledger = Ledger(born, source, now, *rules, not given, policy.family or own_family(name))
        return cls(name, ledger, monitor, given, silence=policy.silence)

    def blame(self, error: Exception, now: float) -> None:
        self.problem, self.problem_at = f"its monitor raised {error!r}", now

    def plot(self, time: float) -> bytes | None:
        """Follow the odds, and now and then give a point for their history."""
        ledger, probability = self.ledger, self.monitor.probability
        if probability > ledger.peak[1]:
            ledger.peak = time, probability
        if time != ledger.time:
            ledger.time, ledger.ticks = time, ledger.ticks + 1
        if ledger.ticks < _TICKS_A_POINT:
            return None
        point, ledger.peak, ledger.ticks = self.point(), (0.0, 0.0), 0
        return point

    def point(self) -> bytes:
        """The peak of the odds since the last point, if they were above zero."""
        time, probability = self.ledger.peak
        odds = probability / max(1 - probability, 1e-16)
        return pack_odds(time, math.log(odds)) if odds else b""

    def recount(self) -> Counter[str]:
        """What the monitor has skipped since the last call."""
        before, self.skipped = self.skipped, self.monitor.skipped
        self.expected = self.monitor.readings
        return Counter(self.skipped) - Counter(before)

    def is_given_another(self, policy: Policy) -> bool:
        if not (given := policy.profile):
            return self.ledger.given is not None
        return self.ledger.given not in (given.key, given.former or given.key)

    def follows(self, policy: Policy) -> bool:
        ledger = self.ledger
        applied = ledger.settings, ledger.teaching, ledger.wait
        same = applied == (policy.settings, policy.teaching.key, policy.wait)
        return same and not self.is_given_another(policy)

    def switch(self, policy: Policy) -> None:
        """One that was made to learn again keeps its own profile until it is given a new one."""
        ledger, profile = self.ledger, self.monitor.profile
        if self.is_given_another(policy):
            given = policy.profile
            ledger.given = given.key if given else None
            if given:
                self.profile, profile, ledger.taught = given, given.profile, False
            elif not ledger.taught:
                profile, ledger.taught = None, True
                self.monitor.relearn()
        elif profile and ledger.taught and policy.teaching.key != ledger.teaching:
            profile = rebudget(profile, policy.teaching.options)
        ledger.settings, ledger.teaching, ledger.wait = (
            policy.settings,
            policy.teaching.key,
            policy.wait,
        )
        self.monitor.switch(profile, policy.settings)

    def running(self) -> Keyed | None:
        """The profile in effect, which a self-taught monitor changes at a count of its own."""
        profile = self.monitor.profile
        if profile is not (self.profile and self.profile.profile):
            self.profile = Keyed(profile) if profile else None
        return self.profile

    def save(self, position: int) -> SavedMachine:
        ledger, (segments, odds) = self.ledger, self.tails.values()
        ledger.saved, ledger.strays = position, self.reorder.strays
        ledger.chunks = segments.number, odds.number
        rows = map(journal.pack_rows, (self.reorder.held, self.queue, self.study))
        parts = _LEDGER.dump_json(ledger), self.monitor.save(), *rows, segments.data, odds.data
        profile = self.running()
        return SavedMachine(self.name, profile.key if profile else None, pack_parts(*parts))

    @classmethod
    def restore(cls, saved: SavedMachine, profile: Keyed | None) -> Self:
        ledger = read_ledger(saved)
        _, state, held, queue, study, *tails = unpack_parts(saved.data)
        monitor = Monitor.restore(state, profile.profile if profile else None, ledger.settings)
        machine = cls(saved.name, ledger, monitor, profile)
        machine.stored, machine.check = saved.profile, ledger.check
        machine.reorder.strays = ledger.strays
        rows = map(journal.unpack_rows, (held, queue, study))
        machine.reorder.held, machine.queue, machine.study = rows
        machine.tails = dict(zip(machine.tails, map(Tail, ledger.chunks, tails), strict=True))
        return machine
