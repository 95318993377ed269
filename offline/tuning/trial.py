"""The whole monitor tried on held-out residuals: to weigh its evidence, and to count its checks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from millwatch.detectors import kinds
from millwatch.detectors.dry_run import dry_run
from millwatch.detectors.observer import CORE
from millwatch.detectors.profile import Channel, Sensor
from millwatch.detectors.readings import Floats
from millwatch.detectors.residuals import POOLED_SPAN
from millwatch.detectors.stages import Stages, set_spans, set_threshold
from millwatch.offline.tuning import robust
from millwatch.offline.tuning.channels import less_nearest_level

HAZARD = 1e-12  # any small one would do: thresholds and odds are multiples of it
_BLOCKS = (4, 24)  # into which history is cut, each about half of the budget's interval
_FLOOR = 3.0  # nats added to each peak, so that a quiet history gives no great weight
_CAUTION = 0.15  # by which the square of the shortfall discounts what is slow
_QUICK = [kinds.STEP_UP, kinds.STEP_DOWN, kinds.NOISE]
_SLOW = slice(kinds.LEVEL_UP, kinds.WEAR_DOWN + 1)


class Outcome(NamedTuple):
    checks: int
    observations: int
    trace: Floats  # the odds, over the hazard
    peaks: Floats
    scores: Floats  # the last few hundred of each channel


@dataclass(frozen=True)
class Trial:
    """`tape` has a RESIDUAL for each observation and channel. It stands for a `history` of so
    many observations, which may be more than it has. `interval` is in observations too."""

    sensors: Sequence[Sensor]
    channels: Sequence[Channel]
    tape: Any
    history: int
    interval: float
    spikes: bool
    pooled_weights: Sequence[float] = (1.0,) * kinds.POOLED_KINDS
    pooled_level: float = 1.0
    columns: Sequence[int] = ()  # of the tape, if it has those of other channels too

    @property
    def shortfall(self) -> float:
        """By how much history falls short of measuring the budget, in nats."""
        return math.log(max(8 * self.interval / self.history, 1.0))

    @property
    def slack(self) -> float:
        """Wander that history is too short to show looks most like a small step."""
        return 1 + self.shortfall / 40

    @property
    def watched(self) -> list[int]:
        signals = {channel.signal for channel in self.channels}
        return sorted(signal for signal in signals if self.sensors[signal].role == "watched")

    def of_signal(self, signal: int) -> tuple[Self, float]:
        """With only a signal's own channels, and the nats by which that raises each one's prior."""
        own = [i for i, channel in enumerate(self.channels) if channel.signal == signal]
        part = replace(self, channels=[self.channels[i] for i in own], columns=own)
        return part, math.log(len(self.channels) / len(own))

    def stretch(self, place: float, length: int) -> Any:
        """A copy of the residuals from this share of the way through history. Short history is run
        forward and back again, which makes no jump where it turns."""
        rows = len(self.tape)
        order = (np.arange(length) + int(place * rows)) % (2 * rows)
        some = self.tape.take(np.minimum(order, 2 * rows - 1 - order), axis=0)
        return some.take(self.columns, axis=1) if self.columns else some

    def run(self, threshold: float, most: int, tape: Any = None, blocks: int = 0) -> Outcome:
        """Up to the `most` checks, each dismissed. With `blocks`, there are only peaks."""
        cores, tape = np.zeros(1, CORE), self.tape if tape is None else tape
        stages = self._stages.copy()
        setup, count = cores[0]["setup"], len(stages.recursions)
        set_spans(setup, self.interval, self.history)
        set_threshold(cores[0]["odds"], threshold + math.log(HAZARD), HAZARD, count)
        setup["slack"], setup["pooled_level"] = self.slack, self.pooled_level
        setup["spikes"], cores["odds"]["gains"] = self.spikes, 1.0
        scores = np.zeros((min(len(tape), 512) if blocks else 0, len(self.channels)))
        notes = np.full(len(tape), math.inf), np.zeros((blocks, count)), scores
        counts = dry_run(cores, tape, stages.inputs, stages.parts, stages.recursions, most, notes)
        return Outcome(*counts, notes[0] / HAZARD, *notes[1:])

    def weighed(self) -> tuple[Self, Floats]:
        """Each kind of evidence discounted until it runs no higher on history than a true
        likelihood ratio would, and some scores. So a badly behaved channel costs only its own
        sensitivity. Surprise is otherwise trusted by theory, but a level only as far as history
        has measured it."""
        trial = replace(self, pooled_level=self._pooled_level())
        blocks = int(np.clip(2 * len(self.tape) / self.interval, *_BLOCKS))
        outcome = trial.run(50.0, 0, blocks=blocks)
        peaks = (np.quantile(outcome.peaks, 0.75, axis=0) + outcome.peaks.mean(axis=0)) / 2
        # An excursion lasts as long as the residual is slow, whether or not history had one.
        unseen = min(self.interval / self.history, 1.0)
        for own, channel in zip(_by_channel(peaks), self.channels, strict=True):
            own[_SLOW] += unseen * min(channel.memory, 2 / channel.noise**2)
            own[_QUICK] += unseen * max(min(channel.memory, 1 / channel.noise) - 1, 0) / 2
        weights = np.minimum((math.log(len(self.tape) / blocks) + _FLOOR) / (peaks + _FLOOR), 1.0)
        own, pooled = _by_channel(weights), weights[-kinds.POOLED_KINDS :]
        caution = 1 + _CAUTION * self.shortfall**2
        own[:, _SLOW] /= caution
        pooled[kinds.POOLED_LEVEL] /= caution
        pairs = zip(self.channels, own, strict=True)
        channels = [replace(c, weights=(row * c.weights).round(6).tolist()) for c, row in pairs]
        return replace(trial, channels=channels, pooled_weights=pooled.tolist()), outcome.scores

    @cached_property
    def _stages(self) -> Stages:
        return Stages.new(self.sensors, self.channels, self.pooled_weights)

    def _pooled_level(self) -> float:
        inputs, squares = self._stages.inputs, []
        for index in inputs["channel"][inputs["watched"] & (inputs["channel"] >= 0)].tolist():
            channel, values = self.channels[index], self.tape["residual"][-50_000:, index]
            values = less_nearest_level(values[~np.isnan(values)], channel)
            widths = np.concatenate([[0.0], (values / channel.leeway).clip(-4, 4)])
            squares.append(
                robust.mean(np.minimum(robust.moving_average(widths, POOLED_SPAN) ** 2, 9))
            )
        return math.sqrt(max(float(np.mean(squares)), 1e-3))


def _by_channel(recursions: Floats) -> Floats:
    return recursions[: -kinds.POOLED_KINDS].reshape(-1, kinds.KINDS)
