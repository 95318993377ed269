"""A profile in the form that the kernels read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from detectors.baseline import GAP_INTERVALS, MODEL
from detectors.clock import FRESH_INTERVALS, Signals
from detectors.profile import Baseline, Channel, Profile, Sensor

_EXCEPTION_HOLD = 1e5  # intervals: a signal sent by exception may rightly be silent for long


class Tables:
    def __init__(self, profile: Profile) -> None:
        self.models = build_models(
            profile.sensors, profile.channels, profile.baselines, profile.period
        )
        self.hazards = np.array(profile.law.hazard_table())
        # The channel of each watched signal, by the signal's position.
        self.own = {c.signals[0]: i for i, c in enumerate(profile.channels) if len(c.signals) == 1}
        self.state_signal = next(
            (i for i, s in enumerate(profile.sensors) if s.role == "state"), -1
        )


def expect_sensors(signals: Signals, sensors: Sequence[Sensor], period: float) -> int:
    """Tell the clock how the first of `signals` report. Returns how many a tick waits for."""
    signals["regular"] = False
    for signal, sensor in zip(signals, sensors, strict=False):
        intervals = _EXCEPTION_HOLD if sensor.by_exception else FRESH_INTERVALS
        signal["hold"] = intervals * max(sensor.interval, period)
        signal["regular"] = not sensor.by_exception and sensor.interval < 1.5 * period
    signals["awaited"], signals["arrived"] = signals["regular"], False
    return int(signals["regular"].sum())


def build_models(
    sensors: Sequence[Sensor],
    channels: Sequence[Channel],
    baselines: Sequence[Baseline],
    period: float,
) -> Any:
    """An array of MODEL, by baseline and channel."""
    models = np.zeros((len(baselines), len(channels)), MODEL)
    for index, channel in enumerate(channels):
        column, terms = models[:, index], len(channel.signals)
        sensor = sensors[channel.signals[0]]
        interval = max(sensor.interval, period)
        column["terms"], column["priors"] = terms, channel.priors
        column["signals"][:, :terms], column["gains"][:, :terms] = channel.signals, channel.gains
        column["gap"] = interval * (_EXCEPTION_HOLD if sensor.by_exception else GAP_INTERVALS)
        if terms == 1:
            column["brief"], column["jump"], column["way"] = sensor.brief, sensor.jump, sensor.way
        column["stands_after"] = 2.5 * period if sensor.by_exception else math.inf
    plain = ("centre", "spread", "leeway", "memory", "wanders", "weights", "noise", "holds")
    for field in (*plain, "slack", "noise_slack", "longest_repeat", "trust"):
        models[field] = [[getattr(b, field) for b in one.behaviours] for one in baselines]
    models["tails"] = [[(b.above, b.below) for b in one.behaviours] for one in baselines]
    models["constant"] = models["spread"] <= np.maximum(2e-9 * np.abs(models["centre"]), 2e-100)
    return models
