"""What a monitor holds of its machine, and all that can be asked of it."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from millwatch.detectors import alarms, clock, coverage, limits, observer
from millwatch.detectors.detector import Detector, no_arrays
from millwatch.detectors.events import Check, Status
from millwatch.detectors.fit_schedule import FIRST_FIT, FitSchedule
from millwatch.detectors.late import Late
from millwatch.detectors.live_signals import LiveSignals
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Floats
from millwatch.detectors.settings import Settings
from millwatch.detectors.views import SignalView, view_signals

_LESSON_ROWS = 50
_NO_LESSON = np.zeros((0, 1))


def _place(part: str, field: str) -> int:
    """Of a number in CORE, counted in eights of bytes."""
    core: Any = observer.CORE
    return int(core.fields[part][1] + core[part].fields[field][1]) // 8


_NEWEST, _SHIFT, _READINGS = (_place("clock", field) for field in ("newest", "shift", "readings"))
_ODDS = _place("odds", "odds")


class MonitorState:
    """`Monitor` adds what changes it."""

    def __init__(self, machine: str, settings: Settings | None) -> None:
        self.machine, self.settings = machine, settings or Settings()
        self.check: Check | None = None
        self.answered: tuple[str, float] | None = None  # the latest such check, and the age then
        self.live, self.late = LiveSignals(), Late()
        self.paused = False
        self.refused = 0  # readings of signals past the limit
        self.checks = 0
        self.calm_since: float | None = None
        self.detector: Detector | None = None
        self.schedule: FitSchedule | None = None
        self.held: deque[tuple[tuple[str, ...], Floats]] = deque()
        self.cores = np.zeros(1, observer.CORE)
        self.cores["clock"] = clock.new_clock(0.0)
        self.lesson: Floats = _NO_LESSON
        self._machine, self._clock = self.cores[0]["machine"], self.cores[0]["clock"]
        self._state = self.cores[0]["odds"]
        self._machine["age"] = self.settings.age
        # What is asked for at each reading, in a form that is ten times quicker to read.
        self._numbers, self._counts = self.cores.view("<f8").data, self.cores.view("<i8").data
        self._arrays: tuple[Any, ...]  # what `observer.run` takes
        self._fit: list[Profile | None] = []  # the answer to Ready, until it takes effect

    @property
    def profile(self) -> Profile | None:
        return self.detector.profile if self.detector else None

    @property
    def units(self) -> dict[str, str]:
        """By signal: the settings', over the profile's."""
        sensors = self.profile.sensors if self.profile else ()
        return {**{s.name: s.unit for s in sensors if s.unit}, **self.settings.units}

    @property
    def status(self) -> Status:
        if self.paused:
            return "paused"
        if not self.detector:
            return "learning"
        if self._machine["stopped_for"]:
            return "stopped"
        blind = not self.is_usual and coverage.misses_all(self.live, self.detector.profile)
        return "mismatched" if blind else "watching"

    @property
    def readings(self) -> int:
        return self._counts[_READINGS]

    @property
    def skipped(self) -> dict[str, int]:
        late, repeats = int(self._clock["late"]), int(self._clock["repeats"])
        return {"repeat": repeats, "late": late, "too_many_signals": self.refused}

    @property
    def log_odds(self) -> float:
        return math.log(max(self._odds, 1e-30))

    @property
    def probability(self) -> float:
        odds = self._odds
        return odds / (1 + odds)

    @property
    def last_time(self) -> float | None:
        newest = float(self._numbers[_NEWEST] - self._numbers[_SHIFT])
        if newest == -math.inf:  # only signals that the profile lacks have come
            newest = float(self.live.signals["stamp"].max(initial=newest))
        return newest if newest > -math.inf else None

    @property
    def period(self) -> float | None:
        return float(self._clock["period"]) or None

    @property
    def healthy_time(self) -> float:
        """Seconds of running with no check open."""
        return float(self._machine["healthy_time"])

    @property
    def progress(self) -> float:
        """How far the machine is toward its first profile, from 0 to 1."""
        if self.detector or not self.schedule:
            return 1.0
        return min(1.0, self._learned / (self.schedule.next_stop or FIRST_FIT))

    @property
    def awaiting(self) -> bool:
        """Whether a `Ready` has been given whose answer has not yet taken effect."""
        return self.schedule is not None and self.schedule.takes_effect is not None

    @property
    def unknown_signals(self) -> list[str]:
        """Those that arrive, but that the profile does not have."""
        return self.live.names[len(self.detector.profile.sensors) :] if self.detector else []

    @property
    def is_usual(self) -> bool:
        """A quick way to know that there are no `gaps` or `offsets`, and no signal is slower."""
        return bool(self._clock["usual"])

    @property
    def gaps(self) -> list[coverage.Gap]:
        """The signals that the profile needs, and that have not been judged lately."""
        if not (detector := self.detector):
            return []
        return coverage.gaps(self.live, detector.profile, self._clock, detector.stages.inputs)

    @property
    def coverage(self) -> float | None:
        """The share of the watched signals that have been judged lately."""
        if not self.detector:
            return None
        watched = max(int(self.detector.stages.inputs["watched"].sum()), 1)
        return 1 - sum(gap.watched for gap in self.gaps) / watched

    @property
    def offsets(self) -> dict[str, float]:
        """Seconds by which some signals' clocks are ahead of the machine's."""
        return coverage.offsets(self.live, self._clock)

    @property
    def filling(self) -> bool:
        """Whether signals come only when they change, so that `wait` would judge what they hold."""
        return bool(self._clock["filling"] and self._clock["fills"] < clock.MOST_FILLS)

    @property
    def past_limit(self) -> list[str]:
        """The signals that are staying past a limit."""
        if not self.settings.limits:
            return []
        stays = self.live.signals["limit"]["past"] >= limits.STAY
        past = np.flatnonzero(stays & alarms.beyond(self.live))
        return [self.live.names[index] for index in past]

    def bands(self) -> Floats:
        """For each of the live signals: its value, and `expected` and `band` as in `view`. NaN
        where there is none. The array is live."""
        return self.live.bands

    def view(self) -> list[SignalView]:
        return view_signals(self.live, self.detector)

    def is_late(self, time: float, signals: Sequence[str]) -> bool:
        """Whether one of these signals has had a reading with a later time."""
        stamps = zip(self.live.names, self.live.signals["stamp"].tolist(), strict=True)
        return any(stamp > time for name, stamp in stamps if name in signals)

    @property
    def _odds(self) -> float:
        """What is behind an open check is excused, so the check's own odds stand in for it."""
        odds = float(self._numbers[_ODDS]) if self.detector else 0.0
        if self.check and self.calm_since is None:
            odds += self.check.probability / max(1 - self.check.probability, 1e-16)
        return odds

    @property
    def _learned(self) -> int:
        return int(self.live.signals["learned"].max(initial=0))

    def _refresh(self) -> None:
        """Bring what the kernel reads into line with the rest."""
        machine, detector, schedule = self._machine, self.detector, self.schedule
        machine["paused"], machine["suspected"] = self.paused, self.check is not None
        machine["attend"] = self.check is not None and self.settings.close_after is not None
        machine["limited"] = alarms.apply_limits(self.live, self.settings)
        machine["next_stop"] = (schedule.next_stop if schedule else None) or 0
        if not schedule or not schedule.next_fit:
            self.lesson, machine["lesson_rows"] = _NO_LESSON, 0
        elif self.lesson.shape != (_LESSON_ROWS, len(self.live.names) + 1):
            self.lesson = np.zeros((_LESSON_ROWS, len(self.live.names) + 1))
        stages = (*detector.shared, *detector.stages.own) if detector else no_arrays()
        live = self.live.signals, self.live.segments, self.live.bands
        self._arrays = (self.cores, *live, *stages, self.lesson)
