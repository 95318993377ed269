"""A recording run through the same monitors as the daemon's."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Check, Event, Grown, Lesson, Ready
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block
from millwatch.offline.profiles.file import ANY_MACHINE, UPGRADED
from millwatch.offline.replay.mismatch import describe_mismatch, describe_period, suggest_renames
from millwatch.offline.text.phrases import counted, listed
from millwatch.offline.text.units import iso_time
from millwatch.offline.tuning import TuneOptions, teach

if TYPE_CHECKING:
    from millwatch.offline.files import Recording

_SKIPPED = {
    "repeat": "the same signal, time and value came before",
    "late": "a later reading had come before",
    "too_many_signals": "the machine has more signals than its limit",
}


@dataclass
class Replay:
    """Monitors for the machines of a recording. A machine with no profile teaches itself."""

    profiles: Mapping[str, Profile] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    options: TuneOptions = field(default_factory=TuneOptions)
    monitors: dict[str, Monitor] = field(default_factory=dict, init=False)
    as_raised: dict[str, Check] = field(default_factory=dict, init=False)  # by id, before it grew
    _lessons: dict[str, list[Block]] = field(default_factory=dict, init=False)

    def read(self, block: Block) -> list[Event]:
        """The checks, recoveries and segments that a block brings."""
        if block.machine not in self.monitors:
            profile = self.profiles.get(block.machine) or self.profiles.get(ANY_MACHINE)
            self.monitors[block.machine] = Monitor(block.machine, profile, self.settings)
        monitor = self.monitors[block.machine]
        return list(self._attend(monitor, monitor.read_block(block)))

    def run(self, blocks: Iterable[Block]) -> list[Check]:
        """The checks that these blocks raise, oldest first, each with all that joined it."""
        checks: dict[str, Check] = {}
        for event in (event for block in blocks for event in self.read(block)):
            if isinstance(event, Check):
                checks[event.id] = self.as_raised[event.id] = event
            elif isinstance(event, Grown):
                checks[event.check.id] = event.check
        return sorted(checks.values(), key=lambda check: check.time)

    def blocks_of(self, recording: "Recording") -> Iterator[Block]:
        """A file that names no machine is taken as that of the one profile, if there is one."""
        recording.need_times()
        if recording.named or len(self.profiles) != 1 or ANY_MACHINE in self.profiles:
            return recording.blocks()
        [name] = self.profiles
        return (replace(block, machine=name) for block in recording.blocks())

    def review(self) -> list[str]:
        """What was not watched as expected. If nothing at all was, that is an error."""
        monitors = self.monitors.values()
        if self.profiles and monitors and all(monitor.schedule for monitor in monitors):
            raise InputError(
                f"the profile is for {listed(self.profiles)}, but the recording "
                f"has {listed(self.monitors)}: see --machine-column and --machine"
            )
        warnings = [f"{m.machine}: {trouble}" for m in monitors if (trouble := self._trouble(m))]
        if monitors and all(_watches_nothing(monitor) for monitor in monitors):
            raise InputError(warnings[0])
        warnings += [f"{m.machine}: {trouble}" for m in monitors for trouble in unjudged(m)]
        return warnings + [UPGRADED] * any(p.upgraded_from for p in self.profiles.values())

    def _trouble(self, monitor: Monitor) -> str | None:
        if not monitor.profile:
            return "it has no profile, and had too few readings to teach itself"
        if monitor.schedule:
            return "it has no profile in the file, so it taught itself" if self.profiles else None
        seen, unknown = {view.name for view in monitor.view()}, monitor.unknown_signals
        if not (
            absent := [s.name for s in monitor.profile.sensors if s.needed and s.name not in seen]
        ):
            return None
        renames = suggest_renames(monitor, absent).items()
        flags = shlex.join(word for pair in renames for word in ("--rename", "=".join(pair)))
        advice = f"; try {flags or '--rename OLD=NEW'}" if unknown else ""
        return describe_mismatch(unknown, absent) + advice

    @property
    def readings(self) -> int:
        return sum(monitor.readings for monitor in self.monitors.values())

    @property
    def skipped(self) -> Counter[str]:
        return sum((Counter(monitor.skipped) for monitor in self.monitors.values()), Counter())

    def _attend(self, monitor: Monitor, events: Iterable[Event]) -> Iterator[Event]:
        ready = None
        for event in events:
            if isinstance(event, Lesson):
                self._lessons.setdefault(monitor.machine, []).append(event.block)
            elif isinstance(event, Ready):
                ready = event
            else:
                yield event
        if ready:
            try:
                profile = teach(self._lessons[monitor.machine], ready, self.options)
            except InputError:
                profile = None
            if ready.last:
                del self._lessons[monitor.machine]
            yield from self._attend(monitor, monitor.adopt(profile))


def unjudged(monitor: Monitor) -> list[str]:
    """What a monitor was given and could not judge, and why."""
    told = [
        f"{counted(count, 'reading')} not judged: {_SKIPPED.get(reason, reason.replace('_', ' '))}"
        for reason, count in monitor.skipped.items()
        if count
    ]
    if lost := {gap.name: gap.since for gap in monitor.gaps if gap.cause != "never"}:
        since = iso_time(max(lost.values()))
        told.append(f"{listed(lost)} not judged after {since}, though the rest went on")
    if unknown := monitor.unknown_signals:
        told.append(f"{listed(unknown)} not judged: not in the history that was learned from")
    return told + list(filter(None, [describe_period(monitor)]))


def _watches_nothing(monitor: Monitor) -> bool:
    seen = {view.name for view in monitor.view()}
    return monitor.profile is not None and seen.isdisjoint(monitor.profile.signals)
