"""The reports of `tune` and `replay`.

Every machine has a row in a table. Only a few are drawn, on a second pass over their readings, so
that a report stays small and quick for any length of recording and any size of fleet.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from millwatch.detectors.events import Check
from millwatch.detectors.monitor import Settings
from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block
from millwatch.offline.output.sentences import describe
from millwatch.offline.replay.run import Replay
from millwatch.offline.report.page import Page
from millwatch.offline.report.timeline import timeline_figure
from millwatch.offline.report.timeline_data import Timeline
from millwatch.offline.soc.figures import Trace, curve_figure
from millwatch.offline.soc.measures import Terms
from millwatch.offline.soc.wording import percent
from millwatch.offline.text.phrases import counted
from millwatch.offline.text.units import iso_time, spell_duration
from millwatch.offline.tuning.fit import Tuning
from millwatch.offline.tuning.soc_cases import machine_cases
from millwatch.offline.tuning.summary import (
    describe_fleet,
    describe_sensitivity,
    describe_tuning,
    real_share,
)

MOST_DRAWN, MOST_SIGNALS, MOST_CHECKS = 6, 6, 500

_PROMISE = (
    "One false check in",
    "Small fault found after",
    "Large fault found after",
    "Real checks",
)


def tune_report(tunings: Mapping[str, Tuning], histories: Mapping[str, Block], source: str) -> Page:
    page = Page("What to expect of these profiles", source)
    profiles = {machine: tuning.profile for machine, tuning in tunings.items()}
    if len(tunings) > 1:
        page.paragraph(describe_fleet(list(profiles.values())))
        rows = (
            (machine, spell_duration(tuning.healthy_time), *_promise(tuning.profile))
            for machine, tuning in tunings.items()
        )
        page.table(("Machine", "History", *_PROMISE), rows)

    def weakness(machine: str) -> tuple[int, float]:
        delay = profiles[machine].promise.small_fault_delay
        return len(tunings[machine].left_out), math.inf if delay is None else delay

    drawn = _choose(
        page, list(tunings), sorted(tunings, key=weakness, reverse=True), "most in doubt"
    )
    like = Replay(profiles, Settings(dismiss=True))
    for machine in drawn:
        tuning = tunings[machine]
        watched = [sensor.name for sensor in tuning.profile.sensors if sensor.role == "watched"]
        timeline = Timeline(machine, watched[:MOST_SIGNALS], like)
        timeline.read(histories[machine])
        with page.section(machine, shown=machine == drawn[0]):
            page.facts(dict(zip(_PROMISE, _promise(tuning.profile), strict=True)))
            for line in describe_tuning(replace(tuning, sensitivity=())):
                page.paragraph(line)
            spacing = tuning.profile.spacing
            found = ((s.signal, *describe_sensitivity(s, spacing)) for s in tuning.sensitivity)
            page.table(("Signal", "A small step", "A large step", "Wear"), found)
            _add_curve(page, machine, tuning.profile)
            left_out = [gap[:2] for gap in tuning.left_out]
            left_out += [(run_up.start, run_up.failure.end) for run_up in tuning.run_ups]
            last = float(histories[machine].times[-1])
            _add_timeline(page, timeline, len(watched), [(a, min(b, last)) for a, b in left_out])
            page.paragraph(
                f"Run on its own history, with each check dismissed at once, the profile raises "
                f"{counted(len(timeline.checks), 'check')}, counting any in periods left out."
            )
            _add_checks(page, timeline.checks, {})
    return page


def replay_report(
    replay: Replay, checks: Sequence[Check], blocks: Iterable[Block], source: str
) -> Page:
    """`replay` has already read `blocks`, and raised `checks`."""
    page = Page("The checks in this recording", source)
    monitors, counts = replay.monitors, Counter(check.machine for check in checks)
    totals = {"Checks": len(checks), "Machines": len(monitors), "Readings": replay.readings}
    page.facts({name: f"{total:,}" for name, total in totals.items()})
    for warning in replay.review()[:20]:
        page.paragraph(f"Warning: {warning}.")
    if any(monitor.check for monitor in monitors.values()):
        page.note("A check that is still open hides any later ones on its machine.")
    ranked = sorted(monitors, key=lambda machine: -counts[machine])
    if len(monitors) > 1:
        rows = (
            (m, f"{counts[m]:,}", monitors[m].status, spell_duration(monitors[m].healthy_time))
            for m in ranked
        )
        page.table(("Machine", "Checks", "Status", "Watched with no check open"), rows)
    drawn = _choose(page, ranked, ranked, "with the most checks")
    timelines = {}
    for machine in drawn:
        named = Counter(s.name for c in checks if c.machine == machine for s in c.signals[:2])
        seen = [view.name for view in monitors[machine].view()]
        signals = sorted(seen, key=lambda signal: -named[signal])[:MOST_SIGNALS]
        timelines[machine] = Timeline(machine, signals, replay)
    for block in blocks:
        if block.machine in timelines:
            timelines[block.machine].read(block)
    for machine, timeline in timelines.items():
        with page.section(machine, shown=machine == drawn[0]):
            _add_timeline(page, timeline, len(monitors[machine].view()))
            if profile := monitors[machine].profile:
                page.facts(dict(zip(_PROMISE, _promise(profile), strict=True)))
                _add_curve(page, machine, profile)
    if checks:
        page.heading("Checks")
        _add_checks(page, checks, replay.as_raised)
    return page


def _promise(profile: Profile) -> tuple[str, ...]:
    promise = profile.promise
    delays = promise.small_fault_delay, promise.large_fault_delay
    found = (
        "mostly missed" if d is None else spell_duration(d) if d else "at once" for d in delays
    )
    return spell_duration(promise.false_check_interval), *found, percent(real_share(profile))


def _choose(page: Page, machines: list[str], ranked: list[str], why: str) -> list[str]:
    if len(machines) <= MOST_DRAWN:
        return machines
    page.note(f"The {MOST_DRAWN} machines {why} are drawn. Use --machine NAME to draw another.")
    return ranked[:MOST_DRAWN]


def _add_curve(page: Page, machine: str, profile: Profile) -> None:
    traces = []
    for case in machine_cases(machine, profile, Terms()):
        chosen = case.soc.at(math.exp(profile.threshold))
        points = [
            p for p in case.soc.sweep(through=chosen) if p.detection_delay < case.longest_delay
        ]
        if points:
            shown = chosen if chosen.detection_delay < case.longest_delay else None
            traces.append(Trace(case.label, points, case.soc.law, case.soc.terms, shown))
    if traces:
        page.figure(
            curve_figure(
                traces, "false_check_interval", "detection_delay", timed=True, bounds=False
            ),
            "What other thresholds would buy: fewer false checks to the right, and earlier warning "
            "lower down. The dots are this profile's threshold.",
        )


def _add_timeline(
    page: Page, timeline: Timeline, signals: int, left_out: Sequence[tuple[float, float]] = ()
) -> None:
    caption = "Readings in blue, their segments in black, and checks in red."
    caption += " Grey periods were left out as faults." * bool(left_out)
    if signals > MOST_SIGNALS:
        caption += f" {MOST_SIGNALS} of the {signals:,} signals are drawn."
    page.figure(timeline_figure(timeline, left_out), caption)


def _add_checks(page: Page, checks: Sequence[Check], as_raised: Mapping[str, Check]) -> None:
    if not checks:
        return

    def changes(check: Check) -> str:
        first = "; ".join(map(describe, as_raised.get(check.id, check).signals[:3]))
        later = (f"; by {iso_time(u.time)}, {describe(u.signal)}" for u in check.updates[-1:])
        return first + "".join(later)

    rows = (
        (iso_time(c.time), c.machine, changes(c), iso_time(c.onset))
        for c in sorted(checks, key=lambda check: check.time)[:MOST_CHECKS]
    )
    page.table(("Raised", "Machine", "What changed", "Onset"), rows)
    if len(checks) > MOST_CHECKS:
        page.note(f"These are the first {MOST_CHECKS} of {len(checks):,}: replay --json lists all.")
