"""A machine's channels and baselines, fitted and then tried on history."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from detectors import clock, isw
from detectors.channel import new_channels
from detectors.observer import CORE
from detectors.profile import FAULTS, Baseline, Behaviour, Channel, Sensor
from detectors.readings import Floats
from detectors.rehearsal import rehearse
from detectors.tables import build_models, expect_sensors
from offline.tuning.behaviour import fit_behaviour
from offline.tuning.observations import Mask, Observations

_HAZARD = 1e-12  # any small one would do: odds are reported as multiples of it
_CHANCE = 2.5  # nats by which a fault's highest odds on healthy history may pass the expected


class Rehearsal(NamedTuple):
    """Logs of the odds over the hazard: the machine's, and each fault's highest for its prior."""

    trace: Floats
    peaks: Floats
    scores: Floats  # the last few hundred of each channel


@dataclass(frozen=True)
class Model:
    """One state's baseline."""

    sensors: tuple[Sensor, ...]
    period: float
    channels: tuple[Channel, ...]
    behaviours: tuple[Behaviour, ...]
    spikes: bool

    @classmethod
    def fit(cls, history: Observations, channels: tuple[Channel, ...], spikes: bool) -> Self:
        behaviours: list[Behaviour] = []
        noises: dict[int, float] = {}
        for channel in channels:
            own, signal = len(channel.signals) == 1, channel.signals[0]
            values, after_gap = history.series(channel)
            # A relation may hold exactly, as between copies of a signal, until rounding breaks it.
            least_noise = 0.0 if own else 0.02 * noises[signal]
            sticks = own and not history.sensors[signal].by_exception
            if len(values):
                behaviours.append(
                    fit_behaviour(values, after_gap, least_noise, sticks, len(channel.signals))
                )
            else:
                unseen = fit_behaviour(np.zeros(1), np.ones(1, bool), 1e100, sticks=False)
                behaviours.append(replace(unseen, trust=(0.0,) * FAULTS))
            noises.setdefault(signal, behaviours[-1].noise)
        model = cls(history.sensors, history.period, channels, tuple(behaviours), spikes)
        return model._tempered(history)

    def rehearse(
        self, history: Observations, until: float = 500.0, only: Mask = slice(None)
    ) -> Rehearsal:
        """Run through `history` from a cold start. The trace is infinite once it passes `until`.

        `only` picks the channels that give evidence.
        """
        cores, count = np.zeros(1, CORE), len(history.sensors)
        cores["clock"] = clock.new_clock(history.period)
        machine = cores["machine"]
        machine["running"], machine["spikes"] = True, self.spikes
        machine["slow_trust"] = 1.0
        machine["threshold"] = _HAZARD * math.exp(until)
        signals, segments = clock.new_signals(count), np.zeros(count, isw.STATE)
        expect_sensors(signals, history.sensors, history.period)
        models = self._table[only]
        hazards = np.array([[0.0], [_HAZARD / history.spacing]])
        peaks = np.zeros((len(models), FAULTS))
        scores = np.zeros((min(len(history), 512) or 1, len(models)))
        state = cores, signals, segments, models, new_channels(models)
        trace = rehearse(*state, hazards, history.rows, peaks, scores)
        peaks /= _HAZARD * np.maximum(models["priors"], 1e-30)
        return Rehearsal(
            np.log(np.maximum(trace / _HAZARD, 1e-3)), np.log(np.maximum(peaks, 1.0)), scores
        )

    @cached_property
    def _table(self) -> Any:
        baselines = [Baseline(behaviours=self.behaviours)]
        return build_models(self.sensors, self.channels, baselines, self.period)[0]

    def _tempered(self, history: Observations) -> Self:
        """Discount each kind of evidence until healthy history is no more surprising than chance.

        So a channel that is badly modelled costs its own sensitivity, and not the machine's.
        """
        expected = math.log(len(history))
        peaks = self.rehearse(history).peaks
        factors = np.where(peaks > expected + _CHANCE, expected / np.maximum(peaks, 1.0), 1.0)
        behaviours = tuple(
            replace(behaviour, trust=tuple((factor * behaviour.trust).tolist()))
            for behaviour, factor in zip(self.behaviours, factors, strict=True)
        )
        return replace(self, behaviours=behaviours)
