"""What the verdict `nothing` teaches, once its spell has shown the cause.

A level far from the known ones is a new regime, a nearer one widens the range, one that keeps
moving is followed, and more noise is allowed for. If the spell shows nothing, the check was chance,
and nothing changes. Only dismissals that come too quickly for the budget cost sensitivity.
`allowances` keeps each of these up, and lets it go.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors import habits
from detectors.baseline import SLOW, SPANS, TRAILING
from detectors.causes import SUDDEN, Mask, crept, drifted, raised, stepped, terms_among
from detectors.odds import WILD
from detectors.profile import LARGE_UP, NOISE, STUCK, Promise
from detectors.regimes import Regime, ranges_of
from detectors.spell import SPELL, Showing, Spell

_CHANGE = 20  # observations allowed for entering or leaving a new regime, beyond what was seen
_LONGEST_SETTLING = 4 * SPELL
_FOLLOW_SHARE = 0.05  # of the budget's interval: the least time for which a movement is followed
_TOO_SOON = 1 / 4  # of the budget's interval, between two dismissals
_MANY = 3  # signals on the move, from which the rest are expected to join them
_SLUGGISH = 0.5  # the share of each error to make up for, where new noise has a memory
_PLAIN_NOISE = 3.0  # times the usual
_LEAST_TRUST, _LEAST_SLOW_TRUST = 1 / 32, 1 / 8


@dataclass(frozen=True, slots=True)
class Dismissal:
    """`machine` is a record of MACHINE. `models` and `tracks` are the current regime's."""

    spell: Spell
    machine: Any
    models: Any
    tracks: Any
    promise: Promise

    def teach(self, current: Regime, regimes: list[Regime]) -> Regime | None:
        """Returns the new regime, if the spell showed one."""
        tracks, shown = self.tracks, self.spell.showing(self.models, self.tracks)
        trailed = (tracks["following"] > 0) & (tracks["trailing"] > 0)
        new = bool(np.any(shown.far & ~shown.gradual & (~trailed | (shown.far.sum() > 1))))
        # Several signals far away are another way of running, in which no level is known yet.
        elsewhere = new and shown.far.sum() > 1
        moved = np.isfinite(shown.level) if elsewhere else shown.moved
        if not elsewhere:
            others = [regime for regime in regimes if regime is not current]
            _carry_over(np.where(moved & ~shown.gradual, shown.level - tracks["home"], 0), others)
        self._move(shown, moved, new)
        louder = np.maximum(shown.louder, np.where(shown.louder > 1, shown.loudest, 1.0))
        tracks["louder"] = np.maximum(louder, tracks["louder"])
        tracks["may_stick"] |= shown.stuck
        recurs = np.zeros(len(tracks), bool) if new else self._remember(shown)
        # A second step so soon, with little to show for it, is taken for wander before all else.
        explained = shown.far | shown.passed | trailed | recurs
        wandered = stepped(self.spell.causes) & (self._soon < 1) & ~explained
        self._follow(shown, moved, wandered)
        self._discount(shown, new, spared=wandered | recurs)
        if not new:
            self._blame_regime(current)
        return self._regime(shown, current) if new else None

    def cut_short(self, current: Regime) -> None:
        """The machine changed state before the spell could show anything: go by the check alone."""
        causes, tracks, leeway = self.spell.causes, self.tracks, self.models["leeway"]
        far = stepped(causes) & (np.abs(causes["after"] - tracks["home"]) > WILD * leeway)
        if self.spell.lasted():
            tracks["low"][far] = np.minimum(tracks["low"], causes["after"] - leeway)[far]
            tracks["high"][far] = np.maximum(tracks["high"], causes["after"] + leeway)[far]
        self._discount(None, new=False, spared=False)
        self._blame_regime(current)

    def _remember(self, shown: Showing) -> Mask:
        """Know this noise or this freeze when it comes again. Returns where that is news."""
        causes, tracks = self.spell.causes, self.tracks
        # Where history has measured the false checks, slight noise now and then is one of them.
        counted = self._doubt < 1 / 2 and not np.any(self._soon < 1)
        wanted = ~self.models["constant"] & (shown.loudest > (_PLAIN_NOISE if counted else 1))
        noise = habits.remember_noise(causes, tracks, shown, wanted)
        return noise | habits.remember_freezes(causes, tracks)

    def _discount(self, shown: Showing | None, new: bool, spared: Mask) -> None:
        """Put the budget before sensitivity, where the same kind of check has come too soon."""
        causes, tracks, machine = self.spell.causes, self.tracks, self.machine
        now, soon = machine["healthy_time"], np.sqrt(self._soon)
        blamed = crept(causes) if new else stepped(causes) | (causes["fault"] == NOISE)
        again = blamed & (soon < 1) & np.logical_not(spared)
        tracks["blamed"][blamed] = now
        if shown:
            again &= ~habits.remember_upsets(causes, self.models, tracks, shown, again)
        # Only the evidence that the same cause would give again is lowered.
        fault, kinds = causes["fault"][:, None], np.arange(STUCK)
        same_way = (kinds % 2 == fault % 2) & (fault < NOISE)
        slight = crept(causes)[:, None] & (fault < LARGE_UP)
        alike = np.where(slight, kinds < LARGE_UP, same_way | (kinds == NOISE))
        trust = np.maximum(tracks["trust"] * np.maximum(soon, 1 / 4)[:, None], _LEAST_TRUST)
        tracks["trust"] = np.where(again[:, None] & alike, trust, tracks["trust"])
        if np.any(crept(causes) | drifted(causes)):
            # History has understated how the machine wanders, so far as it was too short to say.
            factor = min(max(math.sqrt(self._since_slow / (2 * _TOO_SOON)), 1 / 2), 1.0)
            trust = machine["slow_trust"] * factor**self._doubt
            machine["slow_trust"], machine["slow_time"] = max(trust, _LEAST_SLOW_TRUST), now

    @property
    def _soon(self) -> Any:
        """The time since each channel was last behind a dismissal. Under 1 is too soon."""
        since = self.machine["healthy_time"] - self.tracks["blamed"]
        share = _TOO_SOON + (1 - _TOO_SOON) * self._doubt
        return since / (share * self.promise.false_check_interval)

    @property
    def _doubt(self) -> float:
        """From 0, where history measured the false checks, to 1 where it was far too short."""
        span = math.log(self.promise.longest_interval / self.promise.shortest_interval)
        return min((span / 3) ** 2, 1.0)

    @property
    def _since_slow(self) -> float:
        """Budget intervals since a slow movement was last dismissed."""
        since: float = self.machine["healthy_time"] - self.machine["slow_time"]
        return since / self.promise.false_check_interval

    def _move(self, shown: Showing, moved: Mask, new: bool) -> None:
        """Take the levels that `moved` as healthy: beside the old ones, unless they are `new`."""
        tracks, level = self.tracks, shown.level
        low, high = level - 1.5 * shown.doubt, level + 1.5 * shown.doubt
        if new:
            tracks["home"][moved] = level[moved]
        else:
            low, high = np.fmin(low, tracks["low"]), np.fmax(high, tracks["high"])
        tracks["low"][moved], tracks["high"][moved] = low[moved], high[moved]
        tracks["means"][moved, SLOW] = level[moved]
        tracks["counts"][moved, SLOW] = self.spell.length // 2

    def _follow(self, shown: Showing, moved: Mask, wandered: Mask) -> None:
        """Follow the channels that are on the move, and for longer if it is not the first time."""
        tracks, models, count = self.tracks, self.models, self.spell.causes["count"]
        steep = shown.steep | wandered
        follow = shown.gradual | steep | shown.sluggish | (moved & models["wanders"])
        restless = follow.any() and self._since_slow < _TOO_SOON
        if restless:
            # The whole machine is restless: do not wait for each channel to raise its own check.
            many = np.sum((tracks["following"] > 0) & (models["terms"] == 1)) >= _MANY
            steep = steep | moved | shown.strayed | (tracks["high"] > tracks["low"]) | many
            follow |= steep
        least = max(SPANS[SLOW], _FOLLOW_SHARE / self.machine["budget"])
        patience = np.max(
            [2 * count, 4 * models["memory"], 4 * tracks["pursuit"]], 0, initial=least
        )
        # A relation moves with each signal that it is made of.
        related = (terms_among(models, follow) > 0) & (models["terms"] > 1)
        patience[related] = patience.max(initial=0, where=follow)
        follow |= related
        tracks["following"][follow] = patience[follow]
        # What has moved off more than once may rest for long, and still not have settled.
        rest = np.where(restless | (tracks["pursuit"] > 0), patience, models["memory"])
        pursuit = np.maximum(tracks["pursuit"] / 4, count + self.spell.length)
        tracks["pursuit"][follow] = pursuit[follow]
        tracks["grown_at"][follow] = np.maximum(pursuit, rest.clip(SPANS[SLOW]))[follow]
        tracks["grown_to"][follow] = 0.0
        tracks["followed_from"][follow] = tracks["means"][follow, SLOW]
        sluggish = (terms_among(models, shown.sluggish) > 0) & related & (tracks["louder"] > 1)
        trailing = np.where(shown.sluggish | sluggish, _SLUGGISH, TRAILING * (steep | related))
        tracks["trailing"] = np.maximum(tracks["trailing"], trailing)

    def _blame_regime(self, current: Regime) -> None:
        """What began as its channel woke from settling belongs to the regime: a step was the tail
        of the change, and a stuck value is what the signal reads there."""
        causes, settling = self.spell.causes, current.ranges["settling"]
        woke = np.abs(causes["stay"] - causes["count"] - settling) <= SUDDEN / 2
        current.ranges["may_stick"] |= woke & (causes["fault"] == STUCK)
        woke &= stepped(causes) & (settling < _LONGEST_SETTLING)
        settling[woke] = np.minimum(2 * causes["stay"], _LONGEST_SETTLING)[woke]

    def _regime(self, shown: Showing, current: Regime) -> Regime:
        self.tracks["rough"] |= terms_among(self.models, shown.far) > 1
        ranges = ranges_of(self.tracks)
        # A signal that wanders may be slow to settle without the spell showing it.
        settling = 2 * shown.unsettled + _CHANGE + SPELL * self.models["wanders"]
        settling = np.where(shown.steep, _LONGEST_SETTLING, settling)
        ranges["settling"] = np.maximum(settling, current.ranges["settling"])
        transition = 2 * int(np.median(shown.unsettled[shown.far])) + _CHANGE
        first = self.spell.causes["count"][shown.far & raised(self.spell.causes)]
        alone = 2 * int(first.max()) if len(first) > 1 else transition
        return Regime(current.baseline, current.state, transition, alone, ranges)


def _carry_over(steps: Any, regimes: list[Regime]) -> None:
    """A step in one signal will show in the machine's other states too, at about its size."""
    for regime in regimes:
        ranges = regime.ranges
        ranges["low"] = np.minimum(ranges["low"], ranges["home"] + 1.5 * steps)
        ranges["high"] = np.maximum(ranges["high"], ranges["home"] + 1.5 * steps)
