"""A monitor's state as bytes: a version, a JSON header, then its arrays as they lie in memory.

Every array has a little-endian type. A change to any of them, or to the header, needs a new
version, and `load` must go on reading the earlier ones.
"""

import json
import struct
from collections import deque
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np
from pydantic import TypeAdapter

from millwatch.detectors import bands, clock, isw
from millwatch.detectors import upgrade_state as version_1
from millwatch.detectors.detector import Detector
from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Check
from millwatch.detectors.fit_schedule import FitSchedule
from millwatch.detectors.late import Late
from millwatch.detectors.live_signals import LiveSignals
from millwatch.detectors.readings import Floats

VERSION = 2
_PREFIX = struct.Struct("<HI")  # the version, and the header's length
_PLAIN = ("machine", "paused", "refused", "checks", "calm_since")
_CHECK = TypeAdapter(Check)


class Saved(Protocol):
    """The parts of a monitor that are saved, besides those in _PLAIN."""

    check: Check | None
    schedule: FitSchedule | None
    detector: Detector | None
    answered: tuple[str, float] | None
    live: LiveSignals
    late: Late
    cores: Any
    lesson: Floats
    held: deque[tuple[tuple[str, ...], Floats]]


def dump(monitor: Saved) -> bytes:
    header: dict[str, Any] = {name: getattr(monitor, name) for name in _PLAIN}
    header["names"] = monitor.live.names
    header["check"] = asdict(monitor.check) if monitor.check else None
    header["course"] = asdict(monitor.schedule) if monitor.schedule else None
    header["held"] = [(signals, len(rows)) for signals, rows in monitor.held]
    monitor.late.lasting(monitor.live)
    header["late"] = {name: list(run) for name, run in monitor.late.runs.items()}
    header["answered"] = monitor.answered
    header["lesson"] = monitor.lesson.shape
    lesson = monitor.lesson[: monitor.cores["machine"]["lesson_rows"][0]]
    arrays = [monitor.cores, monitor.live.signals, monitor.live.segments, lesson]
    arrays += [*(rows for _, rows in monitor.held), monitor.live.bands]
    if detector := monitor.detector:
        kept = {"before": bool(detector.before), "untaught": bool(detector.untaught)}
        header["judge"] = {"channels": len(detector.stages.tracks), **kept}
        arrays += _detector_arrays(detector)
    text = json.dumps(header, separators=(",", ":")).encode()
    return b"".join([_PREFIX.pack(VERSION, len(text)), text, *(a.tobytes() for a in arrays)])


def _detector_arrays(detector: Detector) -> list[Any]:
    return [*detector.stages.own, *(detector.before or ()), *(detector.untaught or ())]


class _Arrays:
    def __init__(self, data: bytes, start: int) -> None:
        self.rest = memoryview(data)[start:]

    def fill(self, array: Any) -> Any:
        array.reshape(-1).view(np.uint8)[:] = np.frombuffer(self.rest, np.uint8, array.nbytes)
        self.rest = self.rest[array.nbytes :]
        return array

    def take(self, kind: Any, *shape: int) -> Any:
        return self.fill(np.empty(shape, kind))


def load(monitor: Saved, data: bytes) -> None:
    """Fill a new monitor, made with the profile that the saved one had."""
    try:
        version, length = _PREFIX.unpack_from(data)
        if not 1 <= version <= VERSION:
            raise ValueError(f"it has version {version}, and this millwatch reads up to {VERSION}")
        end = _PREFIX.size + length
        header, arrays = json.loads(data[_PREFIX.size : end]), _Arrays(data, end)
        if version == 1:
            version_1.load_core(monitor.cores, arrays.take)
        else:
            arrays.fill(monitor.cores)
        _load_monitor(monitor, header, arrays, version)
        if (detector := monitor.detector) and version == 1:
            version_1.load_detector(detector, monitor.live.signals, header, arrays.take)
        elif detector:
            for name in ("before", "untaught"):
                setattr(detector, name, detector.kept() if header["judge"][name] else None)
            for array in _detector_arrays(detector):
                arrays.fill(array)
        if len(arrays.rest):
            raise ValueError("it is longer than its header says")
    except (ValueError, KeyError, TypeError, struct.error) as error:
        raise InputError(f"a machine's saved state cannot be read: {error}") from None


def _load_monitor(monitor: Saved, header: dict[str, Any], arrays: _Arrays, version: int) -> None:
    expected, monitor.live.names = monitor.live.names, header["names"]
    channels = len(monitor.detector.profile.channels) if monitor.detector else None
    if (header.get("judge", {}).get("channels"), header["names"][: len(expected)]) != (
        channels,
        expected,
    ):
        raise ValueError("it was saved under another profile")
    for name in _PLAIN:
        setattr(monitor, name, header[name])
    monitor.check = _CHECK.validate_python(header["check"]) if header["check"] else None
    monitor.schedule = FitSchedule(**header["course"]) if header["course"] else None
    if monitor.schedule:
        monitor.schedule.exclude = [(start, end) for start, end in monitor.schedule.exclude]
    count = len(monitor.live.names)
    if version == 1:
        monitor.live.signals = version_1.load_signals(count, arrays.take)
    else:
        monitor.live.signals = arrays.take(clock.SIGNAL, count)
    monitor.live.segments = arrays.take(isw.STATE, count)
    monitor.lesson = np.zeros(header["lesson"])
    arrays.fill(monitor.lesson[: monitor.cores["machine"]["lesson_rows"][0]])
    monitor.held = deque(
        (tuple(signals), arrays.take("<f8", rows, len(signals) + 1))
        for signals, rows in header["held"]
    )
    monitor.live.bands = bands.new_bands(count)
    monitor.live.bands[:, bands.VALUE] = monitor.live.signals["value"]
    if version > 1:
        arrays.fill(monitor.live.bands)
        monitor.answered = tuple(header["answered"]) if header["answered"] else None
        monitor.late.restore(header["late"])
