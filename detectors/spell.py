"""The observations after the verdict `nothing`, and what they show.

For a short spell the channels behind the check give no evidence, and every channel's level is
learned anew. `dismissal` decides what is kept of it.

People answer hours later, when the cause may have passed. So the observations after a check are
kept in the same way, as a witness, to stand in for the spell.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from detectors.baseline import SLOW
from detectors.causes import (
    LINKED,
    SUDDEN,
    Mask,
    causes_of,
    crept,
    drifted,
    involved,
    raised,
    stepped,
)
from detectors.odds import DRIFT, WILD
from detectors.profile import DRIFT_UP, NOISE, STUCK
from detectors.readings import Floats

SPELL = 60  # observations
_FAR, _PLAINLY_AWAY = 3.0, 8.0  # leeways from the healthy range
# Growth in noise that a spell can tell from chance: on a channel behind the check, and on another.
_LOUDER_SUSPECT, _LOUDER = 1.25, 1.45
_MUCH_LOUDER = 1.7


@dataclass(frozen=True, slots=True)
class Showing:
    """What a spell showed of each channel."""

    level: Floats  # over its second half
    doubt: Floats  # the standard error of that
    louder: Floats  # how many times the noise has grown, where it clearly has; else 1
    loudest: Floats  # likewise for its quick part, early in the spell or late
    upset_for: Floats  # observations for which it stayed where the check had found it
    unsettled: Floats  # observations in which it was far from that level
    moved: Mask  # it lies outside the healthy range
    strayed: Mask  # it lies away from home, perhaps within the range
    far: Mask  # a signal that has moved far
    gradual: Mask  # it moved bit by bit
    steep: Mask  # and quickly enough to bias the prediction
    sluggish: Mask  # its new noise has a memory, so that each error foretells the next
    stuck: Mask
    passed: Mask  # a large upset, or wild readings, that left nothing behind


@dataclass(slots=True)
class Spell:
    causes: Any  # of CAUSE, by channel
    seen: Floats  # by observation and channel: the value, and its error
    length: int = 0
    closed: bool = False  # a witness has seen all that it will

    @classmethod
    def begin(cls, causes: Any, channels: Any) -> Self:
        _start_afresh(channels, slice(None))
        channels["odds"]["odds"] = 0.0
        return cls.empty(causes)

    @classmethod
    def empty(cls, causes: Any) -> Self:
        return cls(causes, np.full((SPELL, len(causes), 2), np.nan))

    def witness(self, models: Any, channels: Any, values: Floats) -> None:
        """Note an observation under an open check."""
        self._note(channels, values)
        self.closed = self.close_episode(models, channels) or self.length == SPELL

    def stands_in(self, models: Any, values: Floats) -> bool:
        """Whether a witness shows the cause better than what follows the verdict would: the signals
        that it saw move have come back, or are in a state that may end at any moment."""
        offsets = _middle(self.seen[self.length // 2 : self.length, :, 0]) - self.causes["before"]
        moved = raised(self.causes) & (models["terms"] == 1)
        moved &= np.abs(offsets) > _FAR * models["leeway"]
        shares = (values - self.causes["before"])[moved] / offsets[moved]
        most = 1 / 3 if len(shares) == 1 else 1.2
        return bool(2 * np.sum(shares < most) > len(shares))

    def testify(self, models: Any, causes: Any, observation: int) -> None:
        """Add to `causes` what a witness saw that may be over by the verdict."""
        values, before = self.seen[: self.length, :, 0], self.causes["before"]
        there = np.abs(values - self.causes["after"]) < np.abs(values - before)
        causes["upset_for"] += there.sum(axis=0) * stepped(self.causes)
        causes["loudest"] = self._loudest(models, involved(self.causes))
        last = _usual_size(self._changes(models)[-SUDDEN:])
        over = last < np.sqrt(causes["loudest"])  # nearer to quiet than to that noise
        causes["loud_for"] = np.where(over, 0, observation - self.causes["found_at"])

    def watch(self, models: Any, channels: Any, values: Floats, threshold: float) -> None:
        """Note an observation, and take back the odds that the same cause has raised in it."""
        self._note(channels, values)
        # What began with the check is part of its cause, however long it takes to show.
        joined = involved(causes_of(models, channels, threshold, self.length - SUDDEN))
        self.causes["fault"][joined & ~involved(self.causes)] = LINKED
        odds = channels["odds"]["odds"]
        odds[involved(self.causes)] = 0.0
        odds[:, DRIFT_UP:] = 0.0

    def early_level(self) -> Floats:
        return _middle(self.seen[: max(self.length // 2, 3), :, 0])

    def lasted(self) -> bool:
        """Whether what raised the check was still there after it, so that it was not chance."""
        before, after = self.causes["before"], self.causes["after"]
        gone = (self.early_level() - before) * np.sign(after - before) < np.abs(after - before) / 2
        return not gone[stepped(self.causes)].all()

    def close_episode(self, models: Any, channels: Any) -> bool:
        """Whether the machine has just come back from a stay far away, such as a short stop.

        If so, the spell keeps only that stay. One signal's brief upset is no stay, and is dropped.
        """
        offsets = (self.seen[: self.length, :, 0] - self.causes["before"]) / models["leeway"]
        offsets *= np.sign(self.causes["after"] - self.causes["before"])
        peaks = np.fmax.reduce(offsets)
        far = stepped(self.causes) & (models["terms"] == 1) & (peaks > _PLAINLY_AWAY)
        if self.length < 3 or not far.any():
            return False
        shares = np.median(np.nan_to_num(offsets[:, far] / peaks[far], nan=1 / 2), axis=1)
        there = np.flatnonzero(shares > 2 / 3)
        if np.argmax(shares < 1 / 3) != self.length - 1 or len(there) < 2:
            return False
        if far.sum() == 1 and self.length < SUDDEN:
            self.causes["count"][far] += self.length
            self.seen[: self.length] = np.nan
            _start_afresh(channels, involved(self.causes))
            return False
        # The signals that lag are off their level now, while the rest are on their way back.
        stayed = np.abs(offsets[there]).mean(axis=0)
        self.causes["lagging"] = np.abs(offsets[-1]) > np.maximum(stayed, _FAR)
        kept = self.seen[there]
        if len(there) < SPELL // 3:  # too few to show more than a level
            kept = np.full((SUDDEN, *kept.shape[1:]), np.nan)
            kept[:, :, 0] = _middle(np.repeat(self.seen[there, :, 0], 2, axis=0))
        self.length = len(kept)
        self.seen[: self.length] = kept
        return True

    def showing(self, models: Any, tracks: Any) -> Showing:
        causes, leeway, half = self.causes, models["leeway"], self.length // 2
        values = self.seen[: self.length, :, 0]
        level, (louder, rougher, sluggish) = _middle(values[half:]), self._noise(models)
        # A constant that has changed once has shown the size of its changes.
        woken = 3 * np.abs(causes["after"] - causes["before"]) / models["noise"]
        louder = np.where(models["constant"] & raised(causes), np.fmax(louder, woken), louder)
        doubt = leeway * np.sqrt(np.minimum(1, models["memory"] / max(half, 1)))
        doubt *= np.maximum(louder, tracks["louder"])
        turn = 2 * np.abs(_middle(values[self.length * 3 // 4 :]) - level)

        beyond = np.abs(level - np.clip(level, tracks["low"], tracks["high"]))
        step = np.abs(level - causes["before"])
        shifted = stepped(causes) & (step > np.minimum(4 * doubt, 1.5 * leeway))
        moved = beyond > np.maximum(3 * doubt, DRIFT / 3 * leeway)
        moved |= drifted(causes) | (shifted & (beyond > 0))
        strayed = np.abs(level - tracks["home"]) > np.maximum(3 * doubt, leeway)
        # A step that turns out to be none, on a level that has left home, came of its wandering.
        wandered = (crept(causes) & (moved | shifted)) | (stepped(causes) & ~shifted & strayed)
        far = (beyond > _FAR * np.maximum(leeway, doubt)) & (models["terms"] == 1)
        repeats = np.sum(np.diff(values[half:], axis=0) == 0, axis=0) / max(half, 1)
        frozen = involved(causes) & (repeats > np.where(far, 0.6, 0.9))
        upset = stepped(causes) & (np.abs(causes["after"] - level) > WILD * leeway)
        knocked = (causes["fault"] == NOISE) & (tracks["since_spike"] < self.length + SUDDEN)
        steep = wandered | (drifted(causes) & far)
        steep |= moved & (turn > 1.5 * models["spread"] * rougher)
        unsettled = np.sum(np.abs(values - level) > _FAR * leeway * louder, axis=0)
        there = np.abs(values - causes["after"]) < np.abs(values - level)
        return Showing(
            level=level,
            doubt=doubt,
            louder=louder,
            loudest=np.maximum(self._loudest(models, louder > 1), causes["loudest"]),
            upset_for=causes["upset_for"]
            + np.maximum(unsettled, there.sum(axis=0) * stepped(causes)),
            unsettled=unsettled,
            moved=moved,
            strayed=strayed,
            far=far,
            gradual=wandered | drifted(causes),
            steep=steep | causes["lagging"],
            sluggish=sluggish,
            stuck=(causes["fault"] == STUCK) | frozen,
            passed=(upset | knocked) & (~moved | (8 * step < np.abs(causes["after"] - level))),
        )

    def _note(self, channels: Any, values: Floats) -> None:
        self.seen[self.length] = np.column_stack([values, values - channels["track"]["expected"]])
        self.length += 1

    def _noise(self, models: Any) -> tuple[Floats, Floats, Mask]:
        """The growth in each channel's errors, then in what a straight line leaves of them, and
        whether that is sluggish."""
        values, errors = self.seen[: self.length].transpose(2, 0, 1)
        if self.closed:  # the baseline does not follow under an open check, so changes stand in
            errors = np.diff(values, axis=0, prepend=np.nan) / np.sqrt(2)
        errors = errors[self.length // 3 :] / models["noise"]
        whole, rest = _size(errors), _size(errors - _line(errors))
        quick = _size(np.diff(errors, axis=0)) / np.sqrt(2)
        clearly = np.where(involved(self.causes), _LOUDER_SUSPECT, _LOUDER)
        louder, rougher = (np.where(size > clearly, 1.15 * size, 1.0) for size in (whole, rest))
        return louder, rougher, (rest > _MUCH_LOUDER) & (quick < 0.7 * rest)

    def _changes(self, models: Any) -> Floats:
        """The quick part of each channel's errors, in units of its usual noise."""
        errors: Floats = self.seen[: self.length, :, 1] / (np.sqrt(2) * models["noise"])
        return np.diff(errors, axis=0)

    def _loudest(self, models: Any, louder: Mask) -> Floats:
        changes = self._changes(models)
        early, whole = _usual_size(changes[: SPELL // 3]), _usual_size(changes)
        clearly = np.where(involved(self.causes), _MUCH_LOUDER, 2.0)
        lasted = louder & (whole > np.fmax(_LOUDER_SUSPECT, early / 1.5))
        return np.where(lasted, whole, np.where(early > clearly, early, 1.0))


def _usual_size(values: Floats) -> Floats:
    """Each column's standard deviation, whatever its largest quarter is; NaN if it has few."""
    counts = np.isfinite(values).sum(axis=0)
    if len(values) < SUDDEN // 2:
        return np.full(len(counts), np.nan)
    quartiles = np.sort(np.abs(values), axis=0)[3 * counts // 4, np.arange(len(counts))]
    return np.where(counts < SUDDEN // 2, np.nan, quartiles / 1.15)


def _start_afresh(channels: Any, which: Mask) -> None:
    """Have these channels learn their level anew from their next reading."""
    channels["track"]["time"][which], channels["track"]["counts"][which, SLOW] = -np.inf, 0.0


def _size(values: Floats) -> Floats:
    return np.sqrt(_middle(values**2))


def _line(values: Floats) -> Floats:
    """A straight line through the middles of each column's two halves."""
    half = max(len(values) // 2, 1)
    first, second = _middle(values[:half]), _middle(values[half:])
    return first + (second - first) * ((np.arange(len(values))[:, None] + 0.5) / half - 0.5)


def _middle(values: Floats) -> Floats:
    """Each column's mean without its gaps and its two extremes; NaN if little is left."""
    counts = np.isfinite(values).sum(axis=0)
    ranks = np.arange(len(values))[:, None]
    inner = (ranks > 0) & (ranks < counts - 1)
    ordered = np.sort(values, axis=0)
    first = ordered[:2].max(axis=0, initial=-np.inf, where=ranks[:2] < counts)
    total = np.subtract(ordered, first, out=np.zeros_like(ordered), where=inner).sum(axis=0)
    return np.where(counts > 2, first + total / np.maximum(counts - 2, 1), np.nan)
