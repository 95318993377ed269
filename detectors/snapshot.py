"""A monitor's state as bytes: a version, a JSON header, then its arrays as they lie in memory.

Every array has a little-endian type. A change to any of them, or to the header, needs a new
version, and `load` must go on reading the earlier ones.
"""

import json
import struct
from collections import deque
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from detectors import clock, isw, observer
from detectors.causes import CAUSE
from detectors.channel import CHANNEL
from detectors.course import Course
from detectors.errors import InputError
from detectors.events import Check, Suspect
from detectors.explanation import Finding
from detectors.judge import Judge
from detectors.regimes import RANGE, Regime
from detectors.spell import SPELL, Spell

if TYPE_CHECKING:
    from detectors.monitor import Monitor

VERSION = 1
_PREFIX = struct.Struct("<HI")  # the version, and the header's length
_PLAIN = ("machine", "paused", "refused", "checks", "calm_since")
_JUDGE_PLAIN = ("current", "entered", "waited")


def dump(monitor: "Monitor") -> bytes:
    header: dict[str, Any] = {name: getattr(monitor, name) for name in _PLAIN}
    header["names"] = monitor.panel.names
    header["check"] = asdict(monitor.check) if monitor.check else None
    header["course"] = asdict(monitor.course) if monitor.course else None
    header["held"] = [(signals, len(rows)) for signals, rows in monitor.held]
    header["lesson"] = monitor.lesson.shape
    lesson = monitor.lesson[: monitor.cores["machine"]["lesson_rows"][0]]
    arrays = [monitor.cores, monitor.panel.signals, monitor.panel.segments, lesson]
    arrays += [rows for _, rows in monitor.held]
    if judge := monitor.judge:
        spells = {name: spell for name in ("spell", "witness") if (spell := getattr(judge, name))}
        header["judge"] = {name: getattr(judge, name) for name in _JUDGE_PLAIN} | {
            "channels": len(judge.channels),
            "regimes": [(r.baseline, r.state, r.transition, r.alone) for r in judge.regimes],
            "finding": asdict(judge.finding) if judge.finding else None,
            "causes": judge.causes is not None,
            "spells": {name: (spell.length, spell.closed) for name, spell in spells.items()},
        }
        arrays += [judge.channels, *(regime.ranges for regime in judge.regimes)]
        arrays += [] if judge.causes is None else [judge.causes]
        arrays += [array for spell in spells.values() for array in (spell.causes, spell.seen)]
    text = json.dumps(header, separators=(",", ":")).encode()
    return b"".join([_PREFIX.pack(VERSION, len(text)), text, *(a.tobytes() for a in arrays)])


class _Arrays:
    def __init__(self, data: bytes, start: int) -> None:
        self.rest = memoryview(data)[start:]

    def take(self, kind: Any, *shape: int) -> Any:
        array = np.empty(shape, kind)
        array.reshape(-1).view(np.uint8)[:] = np.frombuffer(self.rest, np.uint8, array.nbytes)
        self.rest = self.rest[array.nbytes :]
        return array


def load(monitor: "Monitor", data: bytes) -> None:
    """Fill a new monitor, made with the profile that the saved one had."""
    try:
        version, length = _PREFIX.unpack_from(data)
        if version != VERSION:
            raise ValueError(f"it has version {version}, and this millwatch reads {VERSION}")
        end = _PREFIX.size + length
        arrays = _Arrays(data, end)
        _load_monitor(monitor, json.loads(data[_PREFIX.size : end]), arrays)
        if len(arrays.rest):
            raise ValueError("it is longer than its header says")
    except (ValueError, KeyError, TypeError, struct.error) as error:
        raise InputError(f"a machine's saved state cannot be read: {error}") from None


def _load_monitor(monitor: "Monitor", header: dict[str, Any], arrays: _Arrays) -> None:
    expected, monitor.panel.names = monitor.panel.names, header["names"]
    for name in _PLAIN:
        setattr(monitor, name, header[name])
    monitor.check = Check(**_with_suspects(header["check"])) if header["check"] else None
    monitor.course = Course(**header["course"]) if header["course"] else None
    if monitor.course:
        monitor.course.exclude = [(start, end) for start, end in monitor.course.exclude]
    monitor.cores[:] = arrays.take(observer.CORE, 1)
    monitor.panel.signals = arrays.take(clock.SIGNAL, len(monitor.panel.names))
    monitor.panel.segments = arrays.take(isw.STATE, len(monitor.panel.names))
    monitor.lesson = np.zeros(header["lesson"])
    count = monitor.cores["machine"]["lesson_rows"][0]
    monitor.lesson[:count] = arrays.take("<f8", count, monitor.lesson.shape[1])
    monitor.held = deque(
        (tuple(signals), arrays.take("<f8", rows, len(signals) + 1))
        for signals, rows in header["held"]
    )
    leading = monitor.panel.names[: len(expected)]
    if ("judge" in header) != bool(monitor.judge) or leading != expected:
        raise ValueError("it was saved under another profile")
    if monitor.judge:
        _load_judge(monitor.judge, header["judge"], arrays)


def _load_judge(judge: Judge, header: dict[str, Any], arrays: _Arrays) -> None:
    count, baselines = header["channels"], len(judge.profile.baselines)
    if count != len(judge.profile.channels) or any(r[0] >= baselines for r in header["regimes"]):
        raise ValueError("it was saved under another profile")
    for name in _JUDGE_PLAIN:
        setattr(judge, name, header[name])
    judge.finding = Finding(**_with_suspects(header["finding"])) if header["finding"] else None
    judge.channels = arrays.take(CHANNEL, count)
    judge.regimes = [
        Regime(baseline, state, transition, alone, arrays.take(RANGE, count))
        for baseline, state, transition, alone in header["regimes"]
    ]
    judge.causes = arrays.take(CAUSE, count) if header["causes"] else None
    for name in ("spell", "witness"):
        if name in header["spells"]:
            causes, seen = arrays.take(CAUSE, count), arrays.take("<f8", SPELL, count, 2)
            setattr(judge, name, Spell(causes, seen, *header["spells"][name]))
    if judge.witness:
        judge.witness.causes = judge.causes  # they are one, as a witness adds to their count


def _with_suspects(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"signals": tuple(Suspect(**suspect) for suspect in fields["signals"])}
