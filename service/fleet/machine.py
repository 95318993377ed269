"""One machine of the fleet: its monitor, and all that the daemon keeps about it."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from pydantic import ConfigDict, TypeAdapter, with_config

from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Ready
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.readings import Row
from millwatch.service.fleet import journal
from millwatch.service.fleet.budgets import budgeted
from millwatch.service.fleet.changes import SavedMachine, pack_parts, unpack_parts
from millwatch.service.fleet.history import Kind, Tail, pack_odds
from millwatch.service.fleet.policy import Policy, StoredProfile, Teaching, own_family
from millwatch.service.fleet.recorder import Recorder
from millwatch.service.fleet.reorder import Reorder
from millwatch.service.fleet.timing import Timing
from millwatch.service.schema.checks import CheckRecord, Outcome
from millwatch.service.schema.machines import Budget, Pause


@with_config(ConfigDict(ser_json_inf_nan="constants"))
@dataclass(slots=True)
class Facts:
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
    told_blind: bool = False  # the last notice of its coverage said that it is partly blind
    told_at: float = 0.0  # when people were last told of its check
    check: CheckRecord | None = None
    study_until: float = 0.0  # reading time; 0 unless the open check is being studied
    outcomes: dict[Outcome, int] = field(default_factory=dict)
    closed_as: dict[Outcome, int] = field(default_factory=dict)  # which no later verdict changes
    corrected: dict[Outcome, int] = field(default_factory=dict)  # verdicts since replaced
    dismissed_alarms: int = 0  # closed as `nothing`, and yet no false checks
    total_delay: float = 0.0  # from onset to check, over the faults
    lessons: int = 0
    queued: int = 0  # lots of rows that wait in the store, after the first of `Machine.queue`
    ready: tuple[Ready, int] | None = None  # unanswered, and how many lessons came before it
    fit_problem: str | None = None
    strays: int = 0
    chunks: tuple[int, int] = (0, 0)
    # The next point of the odds' history: the highest of the latest few ticks.
    peak: tuple[float, float] = (0.0, 0.0)  # its time and probability
    ticks: int = 0
    time: float = 0.0
    units: dict[str, str] = field(default_factory=dict)  # as its source states them
    # Checks whose evidence is yet to be copied, each with the reading time up to which.
    uncopied: dict[str, float] = field(default_factory=dict)
    budget: Budget | None = None
    pause: Pause | None = None  # the one that has paused it, unless that was done by hand
    left_pauses: tuple[str, ...] = ()  # those from which it was resumed by hand
    version: Literal[1, 2] = 2


_FACTS = TypeAdapter(Facts)
_TICKS_A_POINT = 8
_PARTS = 9  # of a saved machine


def _parts(saved: SavedMachine) -> list[bytes]:
    """The first version has no evidence and no gauges."""
    parts = unpack_parts(saved.data)
    return parts + [b""] * (_PARTS - len(parts))


def read_gauges(saved: SavedMachine) -> bytes:
    return _parts(saved)[-1]


def read_facts(saved: SavedMachine) -> Facts:
    try:
        return _FACTS.validate_json(unpack_parts(saved.data)[0])
    except ValueError:
        raise InputError("it was saved by another version of millwatch") from None


@dataclass(slots=True, eq=False)
class Machine:
    name: str
    facts: Facts
    monitor: Monitor
    profile: StoredProfile | None
    policy: Policy
    recorder: Recorder
    reorder: Reorder = field(default_factory=Reorder)
    tails: dict[Kind, Tail] = field(default_factory=lambda: {"segments": Tail(), "odds": Tail()})
    timing: Timing = field(default_factory=Timing)
    queue: list[Row] = field(default_factory=list)  # for a fit; the monitor has begun the first
    study: list[Row] = field(default_factory=list)  # the rows since its check opened
    # These two are what has been committed, and so may be shown.
    readings: int = 0
    check: CheckRecord | None = None
    head: journal.Head | None = None
    expected: int = 0  # what the monitor's count of readings will be, if it skips none
    skipped: Mapping[str, int] = field(default_factory=dict)  # by the monitor, at the last count
    has_skipped: bool = False  # since it was last saved
    has_gauges: bool = False  # it was last saved with them
    visited: int = -1  # `readings` at the last of the rounds
    stored: str | None = None  # the key of the profile that it was last saved with
    silence: float | None = None
    resumed: float = -math.inf
    pauses_due: float = -math.inf  # when a pause may next begin or end for it
    problem: str | None = None  # what its monitor last raised
    problem_at: float = 0.0

    @classmethod
    def new(cls, name: str, policy: Policy, born: int, source: str, now: float) -> Self:
        given = policy.profile
        rules = policy.settings, policy.teaching.key, policy.wait, given.key if given else None
        monitor = Monitor(name, given.profile if given else None, policy.settings)
        facts = Facts(born, source, now, *rules, not given, policy.family or own_family(name))
        return cls(name, facts, monitor, given, policy, Recorder(name), silence=policy.silence)

    def note_error(self, error: Exception, now: float) -> None:
        self.problem, self.problem_at = f"its monitor raised {error!r}", now

    def plot(self, time: float) -> bytes | None:
        """Follow the odds, and now and then give a point for their history."""
        facts, probability = self.facts, self.monitor.probability
        if probability > facts.peak[1]:
            facts.peak = time, probability
        if time != facts.time:
            facts.time, facts.ticks = time, facts.ticks + 1
        if facts.ticks < _TICKS_A_POINT:
            return None
        point, facts.peak, facts.ticks = self.point(), (0.0, 0.0), 0
        return point

    def point(self) -> bytes:
        """The peak of the odds since the last point, if they were above zero."""
        time, probability = self.facts.peak
        odds = probability / max(1 - probability, 1e-16)
        return pack_odds(time, math.log(odds)) if odds else b""

    def note_unit(self, signal: str, unit: str) -> bool:
        """Whether this is news. A source may state units for signals that never come."""
        known = self.facts.units
        if known.get(signal) == unit or (
            signal not in known and len(known) >= self.facts.settings.max_signals
        ):
            return False
        known[signal] = unit
        return True

    def recount(self) -> Counter[str]:
        """What the monitor has skipped since the last call."""
        before, self.skipped = self.skipped, self.monitor.skipped
        self.expected = self.monitor.readings
        return Counter(self.skipped) - Counter(before)

    @property
    def is_blocked(self) -> bool:
        """Whether its monitor can go no further without a fit."""
        return bool(self.facts.ready and self.monitor.held)

    @property
    def interval(self) -> float | None:
        """The budget that someone has set for it."""
        return self.facts.budget.interval if self.facts.budget else None

    @property
    def teaching(self) -> Teaching:
        return self.policy.teaching.at(self.interval)

    @property
    def is_given_another(self) -> bool:
        if not (given := self.policy.profile):
            return self.facts.given is not None
        return self.facts.given not in (given.key, given.former or given.key)

    @property
    def follows_policy(self) -> bool:
        facts = self.facts
        applied = facts.settings, facts.teaching, facts.wait
        same = applied == (self._settings, self.teaching.key, self.policy.wait)
        return same and not self.is_given_another

    def switch(self) -> None:
        """Take up `policy`. One that was made to learn again keeps its own profile until it is
        given a new one."""
        facts, policy, profile = self.facts, self.policy, self.monitor.profile
        changed = self.teaching.key != facts.teaching
        if self.is_given_another:
            given = policy.profile
            facts.given = given.key if given else None
            if given:
                self.profile, profile, facts.taught, changed = given, given.profile, False, True
            elif not facts.taught:
                profile, facts.taught = None, True
                self.monitor.relearn()
        if profile and changed:
            profile = budgeted(profile, policy, facts.taught, self.interval)
        facts.settings, facts.teaching = self._settings, self.teaching.key
        facts.wait = policy.wait
        self.monitor.switch(profile, facts.settings)

    @property
    def _settings(self) -> Settings:
        settings, stated = self.policy.settings, self.facts.units
        return replace(settings, units={**stated, **settings.units}) if stated else settings

    def running(self) -> StoredProfile | None:
        """The profile in effect, which a self-taught monitor changes at a count of its own."""
        profile = self.monitor.profile
        if profile is not (self.profile and self.profile.profile):
            self.profile = StoredProfile(profile) if profile else None
        return self.profile

    def save(self, position: int, gauges: bytes = b"") -> SavedMachine:
        facts, (segments, odds) = self.facts, self.tails.values()
        facts.saved, facts.strays, facts.version = position, self.reorder.strays, 2
        facts.chunks = segments.number, odds.number
        rows = map(journal.pack_rows, (self.reorder.held, self.queue, self.study))
        parts = (
            _FACTS.dump_json(facts),
            self.monitor.save(),
            *rows,
            segments.data,
            odds.data,
            self.recorder.pack(),
            gauges,
        )
        profile, self.has_skipped, self.has_gauges = self.running(), False, bool(gauges)
        return SavedMachine(self.name, profile.key if profile else None, pack_parts(*parts))

    @classmethod
    def restore(cls, saved: SavedMachine, profile: StoredProfile | None, policy: Policy) -> Self:
        facts = read_facts(saved)
        _, state, held, queue, study, segments, odds, evidence, gauges = _parts(saved)
        monitor = Monitor.restore(state, profile.profile if profile else None, facts.settings)
        recorder = Recorder.unpack(saved.name, evidence) if evidence else Recorder(saved.name)
        machine = cls(saved.name, facts, monitor, profile, policy, recorder)
        machine.stored, machine.check = saved.profile, facts.check
        machine.reorder.strays, machine.has_gauges = facts.strays, bool(gauges)
        rows = map(journal.unpack_rows, (held, queue, study))
        machine.reorder.held, machine.queue, machine.study = rows
        machine.tails = dict(
            zip(machine.tails, map(Tail, facts.chunks, (segments, odds)), strict=True)
        )
        return machine
