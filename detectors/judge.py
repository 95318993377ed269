"""What the odds mean: a change of state, something already dismissed, or a reason for a check."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from detectors import habits, regimes
from detectors.baseline import MEDIUM
from detectors.causes import LINKED, causes_of, gone_back, involved, raised, stepped
from detectors.channel import new_channels
from detectors.dismissal import Dismissal
from detectors.explanation import Finding, explain
from detectors.profile import DRIFT_UP, STUCK, Profile
from detectors.ptr import hazard_between
from detectors.readings import Floats
from detectors.regimes import MAX_TAUGHT, Regime
from detectors.spell import SPELL, Spell

_SECOND_LOOKS = 2  # observations for a machine with several regimes to show which it is in
_SHORTEST_STAY = 8  # observations in a regime: a machine that fits neither must not flit between


@dataclass(slots=True)
class Judge:
    """Holds one machine's channels under one profile. `machine` is a record of MACHINE."""

    profile: Profile
    machine: Any
    channels: Any
    regimes: list[Regime]
    current: int = 0
    entered: int = -1  # the observation at which the current regime began; -1: none has yet
    spell: Spell | None = None
    witness: Spell | None = None  # of the open check
    finding: Finding | None = None  # held back while the machine may be changing state
    waited: int = 0
    causes: Any = None  # of the finding or the open check

    @classmethod
    def start(cls, profile: Profile, machine: Any) -> Self:
        channels = new_channels(profile.tables.models[0])
        judge = cls(profile, machine, channels, regimes.profile_regimes(profile))
        machine["odds"], machine["state"] = 0.0, math.inf
        machine["slow_trust"], machine["slow_time"] = 1.0, -math.inf
        judge.apply_threshold()
        return judge

    def apply_threshold(self) -> None:
        profile, machine = self.profile, self.machine
        machine["threshold"], machine["spikes"] = math.exp(profile.threshold), profile.spikes
        machine["state_signal"] = profile.tables.state_signal
        machine["budget"] = min(profile.spacing / profile.promise.false_check_interval, 0.01)

    @property
    def models(self) -> Any:
        return self.profile.tables.models[self.regimes[self.current].baseline]

    @property
    def stopped(self) -> bool:
        return float(self.machine["state"]) in self.profile.stopped

    @property
    def busy(self) -> bool:
        """Whether `consider` must see every observation."""
        unplaced = self.entered < 0 and len(self.regimes) > 1
        noting = self.witness is not None and not self.witness.closed
        return unplaced or noting or self.spell is not None or self.finding is not None

    @property
    def calm(self) -> bool:
        """Whether an open check's cause has gone. The odds alone fall back once the baseline has
        followed a lasting step."""
        if self.machine["odds"] >= self.machine["threshold"]:
            return False
        if self.causes is None:
            return True
        levels = self.channels["track"]["means"][:, MEDIUM]
        usual = np.abs(levels - self.channels["track"]["home"]) < self.models["leeway"]
        return bool((gone_back(self.causes, levels) | usual)[stepped(self.causes)].all())

    def consider(self, signals: Any, segments: Any, now: float) -> Finding | None:
        """Look at the observation just made. Returns what a check should say, if one is due."""
        machine, values = self.machine, self._values(signals, now)
        state = float(signals["value"][machine["state_signal"]])
        unplaced = self.entered < 0
        if machine["state_signal"] >= 0 and abs(state - machine["state"]) > 0:
            self._declare(state, values)
        elif unplaced and len(self.regimes) > 1:
            self._enter(regimes.nearest(self.profile, self.regimes, values))
        if unplaced and self.entered >= 0:
            regimes.settle_in(self.models, self.regimes[self.current], self.channels, values)
        woke, machine["woke"] = machine["woke"], False
        if self.witness and not self.witness.closed and machine["running"]:
            self.witness.witness(self.models, self.channels, values)
        if machine["suspected"] or not machine["running"]:
            return None
        # While its channels were settling, the machine may have moved on, or not have arrived.
        if woke and not self._moves_on(values):
            regimes.await_laggards(self.models, self.channels, values)
        if self.spell and not self._moves_on(values):
            values[self.channels["track"]["settling"] > 0] = np.nan
            self.spell.watch(self.models, self.channels, values, machine["threshold"])
            if self.spell.close_episode(self.models, self.channels):
                self._end_spell(self.spell, 0)
            elif self.spell.length == SPELL:
                self._end_spell(self.spell, self._leaving(values - self.spell.early_level()))
        sticks = self.regimes[self.current].ranges["may_stick"]
        self.channels["track"]["may_stick"] |= sticks
        self.channels["odds"]["odds"][sticks, STUCK] = 0.0
        if self._add_up() >= machine["threshold"] and not self.finding:
            self._find(segments)
        changing = self.finding is not None and self._changing_state(values)
        if not self.finding or self._habitual(values) or changing:
            return None
        if self.spell:
            self._end_spell(self.spell, max(_SHORTEST_STAY, self.waited))
        self.causes["upset_for"] = self.waited - 1
        finding, self.finding, self.witness = self.finding, None, Spell.empty(self.causes)
        return finding

    def dismiss(self) -> None:
        witness, self.witness = self.witness, None
        values = self.channels["track"]["value"]
        if (
            witness
            and witness.closed
            and (witness.stands_in(self.models, values) or self._better_fit(values))
        ):
            self._end_spell(witness, 0)
            self.reset()
            return
        causes = causes_of(self.models, self.channels, self.machine["threshold"])
        if self.causes is not None:
            causes = np.where(involved(self.causes) | self.causes["frozen"], self.causes, causes)
        if witness:
            witness.testify(self.models, causes, self.machine["observations"])
        self.spell, self.causes = Spell.begin(causes, self.channels), None
        self._add_up()

    def reset(self) -> None:
        """Odds to zero, with the machine expected to be back in one of its known regimes."""
        self.channels["odds"]["odds"] = self.machine["odds"] = 0.0
        self.spell = self.witness = self.finding = self.causes = None
        regimes.leave(self.regimes[self.current], self.channels)
        regimes.enter(self.profile, self.regimes[self.current], self.channels)
        self.entered, self.machine["state"] = -1, math.inf

    def inherit(self, earlier: "Judge") -> None:
        """Take over what dismissed checks taught under an earlier profile of the same machine."""
        regimes.leave(earlier.regimes[earlier.current], earlier.channels)
        source, target = regimes.shared_channels(earlier.profile, self.profile)
        for taught in earlier.regimes[len(earlier.profile.baselines) :]:
            if kept := regimes.carried(taught, source, target, self.profile, self.regimes):
                self.regimes.append(kept)
        habits.inherit(
            self.models, self.channels["track"], target, earlier.channels["track"][source]
        )
        if earlier.spell:
            self._learn_silently()

    def _find(self, segments: Any) -> None:
        machine, (ages, rates) = self.machine, self.profile.tables.hazards
        hazard = hazard_between(ages, rates, machine["age"], self.profile.period)
        onset, suspects = explain(self.profile, self.models, self.channels, segments, hazard)
        self.finding, self.waited = Finding(onset, float(machine["odds"]), suspects), 0
        self.causes = causes_of(self.models, self.channels, machine["threshold"])
        self.causes["found_at"] = machine["observations"]
        if self.entered >= 0:
            self.causes["stay"] = machine["observations"] - self.entered
        habits.suspect_noise(self.causes, self.models, self.channels["track"])

    def _values(self, signals: Any, now: float) -> Floats:
        fresh = now - signals["time"] <= signals["hold"]
        return regimes.combine(self.models, np.where(fresh, signals["value"], np.nan))

    def _add_up(self) -> float:
        self.machine["odds"] = total = float(self.channels["odds"]["odds"].sum())
        return total

    def _enter(self, regime: Regime) -> None:
        left = self.regimes[self.current]
        change = max(left.transition, regime.transition)
        if self.spell and self.spell.length - change >= _SHORTEST_STAY:
            self._end_spell(self.spell, change)
        elif self.spell:
            self._dismissal(self.spell).cut_short(left)
        left = self.regimes[self.current]
        regimes.leave(left, self.channels)
        regimes.enter(self.profile, regime, self.channels)
        self.current = next((i for i, r in enumerate(self.regimes) if r is regime), self.current)
        if self.entered >= 0:
            settling = np.maximum(left.ranges["settling"], regime.ranges["settling"])
            self.channels["track"]["settling"] = settling
        self.entered = int(self.machine["observations"])
        self.finding = self.spell = self.witness = None
        # Wear outlasts a change of state, but what the change itself added must not raise a check.
        drift = self.channels["odds"]["odds"][:, DRIFT_UP:]
        drift *= min(1.0, self.machine["threshold"] / 100 / max(drift.sum(), 1e-300))
        self._add_up()

    def _declare(self, state: float, values: Floats) -> None:
        self.machine["state"] = state
        known = [regime for regime in self.regimes if regime.state == state]
        self._enter(regimes.nearest(self.profile, known or self.regimes, values))
        if not known and not self.stopped:
            like = self.regimes[self.current]
            self._add(replace(like, state=state, ranges=like.ranges.copy()))
            self._learn_silently()

    def _learn_silently(self) -> None:
        causes = causes_of(self.models, self.channels, 0.0)
        causes["fault"] = LINKED
        self.spell = Spell.begin(causes, self.channels)

    def _add(self, regime: Regime) -> None:
        first_taught = len(self.profile.baselines)
        if len(self.regimes) - first_taught >= MAX_TAUGHT:
            del self.regimes[first_taught]
        self.regimes.append(regime)
        self.current, self.entered = len(self.regimes) - 1, int(self.machine["observations"])

    def _others(self) -> list[Regime]:
        current = self.regimes[self.current]
        return [r for r in self.regimes if r is not current and r.state == current.state]

    def _has_stayed(self) -> bool:
        return self.entered < 0 or self.machine["observations"] - self.entered >= _SHORTEST_STAY

    def _better_fit(self, values: Floats) -> Regime | None:
        current, others = self.regimes[self.current], self._others()
        if not others or not self._has_stayed():
            return None
        regimes.leave(current, self.channels)
        tracks = self.channels["track"]
        telling = (self.models["terms"] == 1) & (tracks["following"] <= 0)
        telling &= tracks["settling"] <= 0
        return regimes.better_fit(self.profile, current, others, values, telling)

    def _moves_on(self, values: Floats) -> bool:
        """Enter another known regime, if the machine fits it."""
        if other := self._better_fit(values):
            if (spell := self.spell) and spell.length < SPELL / 2 and spell.lasted():
                # The check came of too little patience.
                needed = 2 * (self.waited + spell.length)
                other.transition = max(other.transition, needed)
                other.alone = max(other.alone, needed)
            self._enter(other)
        return other is not None

    def _changing_state(self, values: Floats) -> bool:
        """Whether the finding is, or may yet turn out to be, a move to another known regime."""
        if self._moves_on(values):
            return True
        current, profile, others = self.regimes[self.current], self.profile, self._others()
        if self._has_stayed() and regimes.has_returned(
            profile, current, others, self.causes, values
        ):
            self._enter(current)
            return True
        self.waited += 1
        # A state signal may report a little after the signals that it explains.
        patience = _SECOND_LOOKS + profile.transition if self.machine["state_signal"] >= 0 else 0
        # Either from where each signal was, or from where it usually is: a cycle may part the two.
        moves = np.where(raised(self.causes), values - self.causes["before"], 0)
        away = values - np.clip(values, current.ranges["low"], current.ranges["high"])
        for other in others:
            if any(regimes.on_the_way(profile, current, other, way) for way in (moves, away)):
                patience = max(
                    patience,
                    _SECOND_LOOKS + regimes.patience(profile, current, other, values),
                    0 if self._has_stayed() else _SHORTEST_STAY,
                )
        return self.waited <= patience

    def _habitual(self, values: Floats) -> bool:
        """Whether the finding is, or may yet turn out to be, what was dismissed before."""
        answer = habits.recognise(self.causes, self.models, self.channels, values, self.waited)
        if answer == "known":
            self.finding = self.causes = None
            self._add_up()
        return answer != "new"

    def _dismissal(self, spell: Spell) -> Dismissal:
        tracks = self.channels["track"]
        return Dismissal(spell, self.machine, self.models, tracks, self.profile.promise)

    def _leaving(self, moves: Floats) -> int:
        """For how many observations the machine may have been leaving for another regime."""
        current = self.regimes[self.current]
        for other in self._others():
            if regimes.on_the_way(self.profile, current, other, moves, plainly=True):
                return min(max(current.transition, other.transition, _SHORTEST_STAY), SPELL // 2)
        return 0

    def _end_spell(self, spell: Spell, foreign: int) -> None:
        """Learn from the spell, but for its last `foreign` observations, of another cause."""
        self.spell, current = None, self.regimes[self.current]
        spell.length = max(spell.length - foreign, 0)
        regimes.leave(current, self.channels)
        if regime := self._dismissal(spell).teach(current, self.regimes):
            self._add(regime)
