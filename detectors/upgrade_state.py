"""A monitor's saved state of version 1, taken up by today's.

Its counts, its age and its clock are kept as they were. What dismissed checks had taught becomes
known levels, wider spreads and lower weights. The odds begin again from zero.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from millwatch.detectors import clock, kinds
from millwatch.detectors.detector import Detector
from millwatch.detectors.profile import MAX_LEVELS, Channel
from millwatch.detectors.upgrade_profile import waiting_weights

Take = Callable[..., Any]  # the next array of the saved state, from its type and its shape


def _layout(size: int, **fields: tuple[Any, int]) -> np.dtype[Any]:
    """Only those fields of a record that are wanted, each with its type and its offset."""
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype({"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": size})


_TIMES = {"age": 40, "healthy_time": 48, "previous_time": 56}
_COUNTS = {"observations": 80, "lesson_rows": 88, "row": 104, "column": 112}
_TICKS = {"period": 136, "due": 144, "opened": 152, "time": 160, "newest": 168}
_READINGS = {"awaited": 176, "readings": 184, "repeats": 192, "late": 200}
_CORE = _layout(
    208,
    slow_trust=("<f8", 24),
    **{name: ("<f8", offset) for name, offset in _TICKS.items()},
    **{name: ("<i8", offset) for name, offset in _READINGS.items()},
    **{name: ("<f8", offset) for name, offset in _TIMES.items()},
    **{name: ("<i8", offset) for name, offset in _COUNTS.items()},
)
_SIGNAL = _layout(
    57,
    value=("<f8", 0),
    time=("<f8", 8),
    readings=("<i8", 32),
    learned=("<i8", 40),
    awaited=("?", 53),
    arrived=("?", 54),
    new=("?", 56),
)
_NUMBERS = {"value": 104, "low": 176, "high": 184, "louder": 192, "loudest": 208, "brief": 312}
_CHANNEL = _layout(
    784,
    means=(("<f8", 3), 40),
    trust=(("<f8", 5), 352),
    may_stick=("?", 393),
    **{name: ("<f8", offset) for name, offset in _NUMBERS.items()},
)
_RANGE = _layout(42, home=("<f8", 0), low=("<f8", 8), high=("<f8", 16), settling=("<f8", 32))
_CAUSE, _SPELL = "V82", 60
_APART = 2.0  # leeways, below which two levels are one


def load_core(cores: Any, take: Take) -> None:
    old = take(_CORE, 1)
    cores["odds"]["gains"] = 1.0
    cores["odds"]["gains"][0, [kinds.LEVEL, kinds.WORN]] = old["slow_trust"].clip(0.01, 1)
    for name in _TIMES | _COUNTS:
        cores["machine"][name] = old[name]
    for name in _TICKS | _READINGS:
        cores["clock"][name] = old[name]


def load_signals(count: int, take: Take) -> Any:
    old, signals = take(_SIGNAL, count), clock.new_signals(count)
    for name in _SIGNAL.names or ():
        signals[name] = old[name]
    signals["stamp"] = signals["judged"] = old["time"]
    return signals


def load_detector(detector: Detector, signals: Any, header: dict[str, Any], take: Take) -> None:
    judge, profile = header["judge"], detector.profile
    stages = detector.stages = Detector(profile, detector.cores).stages
    count = judge["channels"]
    channels = take(_CHANNEL, count)
    regimes = [(state, wait, take(_RANGE, count)) for _, state, wait, _ in judge["regimes"]]
    take(_CAUSE, count * (judge["causes"] + len(judge["spells"])))
    take("<f8", _SPELL * count * 2 * len(judge["spells"]))

    detector.apply({}, ())
    detector.restart()
    open_observation = signals[["awaited", "arrived"]].copy()
    clock.expect_sensors(signals, profile.sensors, profile.period)
    signals[["awaited", "arrived"]] = open_observation
    stages.inputs["reading"] = signals["value"][: len(profile.sensors)]
    state, reach = regimes[judge["current"]][0], float(detector.cores[0]["odds"]["reach"])
    taught = regimes[1 + max(baseline for baseline, *_ in judge["regimes"]) :]
    for index, (channel, old) in enumerate(zip(profile.channels, channels, strict=True)):
        track, weights = stages.tracks[index], stages.by_channel["weight"][index]
        track["noise"] *= max(old["louder"], old["loudest"])
        track["spread"] = max(old["louder"], (old["high"] - old["low"]) / channel.spread / 4)
        _know(track, channel, state, (old["low"] + old["high"]) / 2)
        for its_state, _, ranges in reversed(regimes):
            _know(track, channel, its_state, (ranges[index]["low"] + ranges[index]["high"]) / 2)
        weights[[kinds.STEP_UP, kinds.STEP_DOWN, kinds.NOISE]] *= old["trust"].min()
        moves = track["known"] > len(channel.levels) or channel.terms
        changes = (wait + r[index]["settling"] + 1 for _, wait, r in taught if moves)
        if wait := max([2 * old["brief"], *changes]):
            size = (np.ptp(track["levels"]) + 10) / channel.noise
            np.minimum(weights, waiting_weights(wait, size, reach), out=weights)
        stages.inputs["frozen"][channel.signal] |= old["may_stick"]
    if header["check"]:
        detector.keep()
    for channel, old, track in zip(profile.channels, channels, stages.tracks, strict=True):
        # The cause of a check that is open or was just dismissed is where the channel now stands.
        if header["check"] or judge["spells"]:
            known = track["known"]
            _know(track, channel, state, old["means"][0])
            _know(track, channel, state, old["value"], apart=2 * _APART)
            track["blamed"] = track["known"] > known
        elif sum(channel.predictor) > 0.99:  # it wanders, and version 1 followed it
            offsets = _offset(channel, state, old["means"][1]) - track["levels"][: track["known"]]
            track["drift"] = offsets[np.abs(offsets).argmin()]


def _offset(channel: Channel, state: float | None, value: float) -> float:
    """A value of the old channel as a residual of the new."""
    centre = sum(t.weight for t in channel.terms if t.shape == "equals" and t.at == state)
    return float(value - channel.intercept - centre) / channel.spread


def _know(
    track: Any, channel: Channel, state: float | None, value: float, apart: float = _APART
) -> None:
    level, known = _offset(channel, state, value), int(track["known"])
    if (
        known < MAX_LEVELS
        and np.abs(track["levels"][:known] - level).min() > apart * channel.leeway
    ):
        track["levels"][known], track["known"] = level, known + 1
