"""One machine's monitor: readings in, events out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Literal, Self

import numpy as np

from millwatch.detectors import alarms, checks, clock, observer, snapshot, stops
from millwatch.detectors.compiled import untyped
from millwatch.detectors.detector import Detector
from millwatch.detectors.events import Check, Event, Grown, Lesson, Recovered
from millwatch.detectors.fit_schedule import FitSchedule
from millwatch.detectors.live_signals import WAIT, Layout
from millwatch.detectors.monitor_state import MonitorState
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block, Floats
from millwatch.detectors.settings import Settings as Settings
from millwatch.detectors.suspects import Finding


@cache
def _quick_run() -> Callable[..., int]:
    """Every monitor's arrays are of the same types, with or without a profile."""
    blank = Monitor("")
    layout = blank.live.lay_out(WAIT)
    return untyped(observer.run, layout.columns, layout.rows, *blank._arrays)


class Monitor(MonitorState):
    """Joins the clock, ISW, the baseline and the odds for one machine.

    It is driven by the readings' own times alone: the same readings in the same order give the
    same events, however they are batched, and wherever `save` and `restore` fall. Without a
    profile it teaches itself: see `Lesson`, `Ready` and `adopt`.
    """

    def __init__(
        self, machine: str, profile: Profile | None = None, settings: Settings | None = None
    ) -> None:
        super().__init__(machine, settings)
        if profile:
            self._take(profile)
        else:
            self.relearn()

    def read(
        self, time: float, signals: tuple[str, ...], values: Sequence[float]
    ) -> Sequence[Event]:
        """Take readings that share a time."""
        layout = self.live.layouts.get(signals)
        if layout is None or layout.refuses or self.held:
            return self._read(signals, np.array([[time, *values]], dtype=np.float64))
        columns, rows, fill, _ = layout
        fill(time, *values)
        reason = _quick_run()(columns, rows, *self._arrays)
        return self._go_on(signals, rows, reason) if reason else ()

    def read_block(self, block: Block) -> Sequence[Event]:
        return self._read(block.signals, np.column_stack([block.times, block.values]))

    def wait(self, seconds: float) -> Sequence[Event]:
        """Nothing has come for so long after the latest reading. See `filling`."""
        return self._read(WAIT, np.array([[seconds, 0.0]]))

    def confirm_limits(self) -> Sequence[Event]:
        """No further reading has come of the `alarms.unconfirmed`, so they have stayed past."""
        events: list[Event] = []
        table, indexes = self.live.signals["limit"], alarms.unconfirmed(self.live)
        if self.status not in ("paused", "stopped"):
            table["past"][indexes], table["due"][indexes] = stops.COASTING + 1, True
            self._attend(observer.LIMIT, events)
        return events

    def set_back(self) -> Sequence[Event]:
        """Take each long run of late readings as the present: its clock has been set back."""
        if not (indexes := self.late.lasting(self.live)):
            return ()
        signals, rows = self.late.take(self.live, indexes)
        self._clock["late"] -= np.isfinite(rows[:, 1:]).sum()
        return [*self.live.finish(), *self._read(signals, rows)]

    def answer(self, found: Literal["nothing", "fault", "planned"]) -> None:
        """Close the open check with a verdict. One whose repair is `planned` stays open."""
        if found == "planned":
            return
        check, detector = self.check, self.detector
        self.answered = (check.id, float(self._machine["age"])) if check else None
        if detector:
            detector.untaught = None
        if found == "fault":
            self.renew()
        elif check and check.severity == "alarm":  # it teaches nothing, and costs nothing
            if detector:
                detector.undo(gains=True)
            self._close(healthy=False)
        elif check and detector:
            detector.untaught, detector.before = detector.before, None
            self._close(healthy=True)

    def take_back(self, check: Check, found: Literal["nothing", "fault"]) -> bool:
        """Undo the verdict that a check was given. True if that makes it the open one again, which
        it does only if it was the latest."""
        detector, (latest, age) = self.detector, self.answered or ("", 0.0)
        if found == "nothing" and check.severity != "alarm":
            if detector:
                detector.unteach(latest == check.id)
            if self.schedule:
                self.schedule.leave_out(check.onset, self.last_time or check.time)
                self.schedule.spoiled = True
        elif found == "fault" and latest == check.id:
            self._machine["age"] += age
        self.answered = None if latest == check.id else self.answered
        if self.check or latest != check.id:
            return False
        self.check, self.calm_since = check, None
        if detector:
            detector.keep()
            names = {suspect.name for suspect in check.signals}
            signals = detector.stages.models["signal"]
            detector.relearn([self.live.names[signal] in names for signal in signals])
        self._refresh()
        return True

    def renew(self) -> None:
        """The machine is as new: its odds and age go to zero, and an open check is dropped."""
        self._machine["age"] = self.live.signals["limit"]["warned"] = 0.0
        if self.detector:
            self.detector.renew()
        self._close(healthy=False)

    def pause(self) -> None:
        """Planned work: readings are counted and segmented, but give no evidence."""
        self.paused = True
        self._refresh()

    def resume(self) -> None:
        if self.paused and self.detector and not self.check:
            self.detector.restart()
        self.paused, self._clock["fills"] = False, 0
        self._refresh()

    def relearn(self) -> None:
        """Drop the profile, any open check and any lessons, and learn from what comes next."""
        self.detector, self.schedule, self.check, self._fit = None, FitSchedule(), None, []
        self._clock["period"], self._clock["opened"] = 0.0, math.nan
        self._machine["lesson_rows"] = self._machine["stopped_for"] = 0
        self._clock["filling"] = self._clock["usual"] = self.live.signals["learned"] = 0
        clock.expect_sensors(self.live.signals, (), 0.0)
        self.live.signals["limit"]["told"] = 0
        self.live.signals["votes"], self.live.bands[:, 1:] = True, math.nan
        self._refresh()

    def interrupt(self) -> None:
        """The device has died, or the host's clock has jumped: held values are not to be used."""
        clock.interrupt(self._clock, self.live.signals)
        if self.detector:
            self.detector.stages.inputs["time"] = -math.inf

    def adopt(self, profile: Profile | None) -> Sequence[Event]:
        """Answer `Ready` with the fitted profile, or None if there is none to be had.

        A saved monitor does not keep the answer: while it is `awaiting` one, give it again.
        """
        if not self.awaiting:
            return ()
        self._fit = [profile]
        events: list[Event] = []
        self._keep_schedule(events)
        return self._catch_up(events)

    def switch(self, profile: Profile | None, settings: Settings) -> None:
        """Go on under other settings or another profile. None means that it teaches itself."""
        self.settings = settings
        self.live.layouts.clear()
        if profile is None:
            if not self.schedule:
                self.relearn()
        elif self.detector and self.detector.profile.has_baseline_of(profile):
            self.detector.profile = profile
        else:
            self.schedule, self._fit = None, []
            self._take(profile)
        if self.detector:
            self.detector.apply(settings.concerns, settings.conditions)
        self._refresh()

    def save(self) -> bytes:
        """The state, without the profile and the settings."""
        return snapshot.dump(self)

    @classmethod
    def restore(
        cls, data: bytes, profile: Profile | None, settings: Settings | None = None
    ) -> Self:
        """The monitor that `save` wrote while its `profile` was this one."""
        monitor = cls.__new__(cls)  # what `__init__` arranges would only be overwritten
        MonitorState.__init__(monitor, "", settings)
        if profile:
            monitor.detector = Detector(profile, monitor.cores, blank=True)
            monitor.live.names = list(profile.signals)
        snapshot.load(monitor, data)
        monitor._refresh()
        return monitor

    @property
    def _blocked(self) -> bool:
        due = self.schedule.takes_effect if self.schedule else None
        return due is not None and self._learned >= due

    def _read(self, signals: tuple[str, ...], rows: Floats) -> list[Event]:
        # In any other order or type, the inner loop would misread them.
        self.held.append((signals, np.ascontiguousarray(rows, np.float64)))
        return self._catch_up([])

    def _catch_up(self, events: list[Event]) -> list[Event]:
        while self.held and not self._blocked:
            events += self._go_on(*self.held.popleft(), 0)
        return events

    def _go_on(self, signals: tuple[str, ...], rows: Floats, reason: int) -> list[Event]:
        """Attend to `reason`, and run `rows` to their end."""
        events: list[Event] = []
        while signals:
            if reason & observer.LATE:
                done = self._machine["row"] * len(signals) + self._machine["column"]
                row, column = divmod(done - 1, len(signals))
                time, value = float(rows[row, 0]), float(rows[row, column + 1])
                self.late.keep(self.live, self._machine["cut"], time, value)
            self._attend(reason, events)
            if self._blocked:
                row, column = self._machine["row"], self._machine["column"]
                self._machine["row"] = self._machine["column"] = 0
                rest = rows[row:].copy()
                rest[:1, 1 : column + 1] = math.nan
                self.held.appendleft((signals, rest))
                break
            columns, *_, refuses = self.live.layouts.get(signals) or self._lay_out(signals, events)
            if not (reason := _quick_run()(columns, rows, *self._arrays)):
                if refuses:
                    refused = rows[:, 1:][:, columns == observer.REFUSED]
                    self.refused += int(np.isfinite(refused).sum())
                break
        return events

    def _attend(self, reason: int, events: list[Event]) -> None:
        if reason & observer.CUT:
            events.append(self.live.finished(int(self._machine["cut"])))
        if reason & observer.OBSERVED and self.detector:
            now, odds = float(self._clock["time"]), float(self._state["odds"])
            if finding := self.detector.consider():
                self._raise(finding, now, odds, events)
            elif self.check and self._has_recovered(now):
                events.append(Recovered(self.check.id, now - float(self._clock["shift"])))
                self.detector.undo(gains=False)
                self._close(healthy=False)
            self._refresh()
        if reason & observer.LIMIT:
            for finding in alarms.findings(self.live, self.detector, self.settings):
                if self.detector and not self.check:
                    self.detector.keep()
                now = max(float(self._clock["time" if self.detector else "newest"]), finding.onset)
                self._raise(finding, now, float(self._state["threshold"]), events)
                self._refresh()
        if reason & observer.LESSON:
            self._emit_lesson(events)
            self._keep_schedule(events)
        if reason & observer.NEWCOMER and self.schedule:
            self.schedule.welcome(self._learned)
            self._refresh()

    def _raise(self, finding: Finding, now: float, odds: float, events: list[Event]) -> None:
        """Open a check, or let the open one grow. Times are by the machine's clock."""
        shift, units = float(self._clock["shift"]), self.units
        signals = tuple(replace(s, unit=units.get(s.name)) for s in finding.signals)
        finding = Finding(finding.onset - shift, signals)
        if not self.check:
            self.checks += 1
            self.check = checks.opened(
                finding, self.machine, self.checks, now - shift, odds / (1 + odds)
            )
            events.append(self.check)
        elif grown := checks.grown(self.check, finding, now - shift):
            self.check = grown
            events.append(Grown(grown))
        else:
            return
        self.calm_since = None
        if self.schedule:
            self.schedule.spoiled = True
        if self.settings.dismiss:
            self.answer("nothing")

    def _has_recovered(self, now: float) -> bool:
        past = self.live.signals["limit"]["past"].any()
        if self.settings.close_after is None or past or not (self.detector and self.detector.calm):
            self.calm_since = None
            return False
        if self.calm_since is None or now < self.calm_since:
            self.calm_since = now
        return now - self.calm_since >= self.settings.close_after

    def _close(self, healthy: bool) -> None:
        if self.check and self.schedule:
            self.schedule.spoiled &= not healthy
            if not healthy:  # a fault begins before its onset can be seen
                lead = self.check.time - self.check.onset + 10 * float(self._clock["period"])
                self.schedule.leave_out(self.check.onset - lead, self.check.time)
        self.check = None
        if not self.settings.dismiss:  # a signal that is still past its limit is told of again
            self.live.signals["limit"]["told"] = self._clock["fills"] = 0
            self.live.signals["limit"]["past"] *= alarms.beyond(self.live)
        self._refresh()

    def _emit_lesson(self, events: list[Event]) -> None:
        if (count := self._machine["lesson_rows"]) > 0:
            rows, self._machine["lesson_rows"] = self.lesson[:count].copy(), 0
            events.append(
                Lesson(Block(self.machine, tuple(self.live.names), rows[:, 0], rows[:, 1:]))
            )

    def _keep_schedule(self, events: list[Event]) -> None:
        if not (schedule := self.schedule):
            return
        schedule.learned = self._learned
        if self._blocked and self._fit:
            profile, schedule.takes_effect = self._fit.pop(), None
            if profile and not schedule.spoiled:
                self._emit_lesson(events)
                self._take(profile)
            elif not self.detector:
                schedule.failed()
        elif not self.awaiting and schedule.next_fit and schedule.learned >= schedule.next_fit:
            events.append(schedule.ready(self.detector is not None))
        self._refresh()

    def _take(self, profile: Profile) -> None:
        earlier, self.detector = self.detector, Detector(profile, self.cores)
        self.detector.apply(self.settings.concerns, self.settings.conditions)
        self.detector.start(earlier if self.schedule else None)
        self._clock["period"], self._clock["opened"] = profile.period, math.nan
        self._clock["due"] = self._clock["newest"] + profile.period
        self.live.lead_with(profile.signals)
        self._refresh()
        self._clock["filling"] = self._clock["usual"] = False
        self.live.bands[:, 1:] = math.nan
        self.live.signals["judged"] = self.live.signals["time"]
        self._clock["awaited"] = clock.expect_sensors(
            self.live.signals, profile.sensors, profile.period
        )

    def _lay_out(self, signals: tuple[str, ...], events: list[Event]) -> Layout:
        if new := self.live.newcomers(signals, self.settings.max_signals):
            self._emit_lesson(events)
            self.live.arrange(self.live.names + new)
            self._refresh()
        return self.live.lay_out(signals)
