"""What a tuning found, and what to expect of it, in plain words."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from millwatch.detectors.profile import Channel, Profile
from millwatch.offline.profiles.concerns import spell_stop_rule
from millwatch.offline.text.phrases import counted, listed
from millwatch.offline.text.units import MONTH, iso_time, spell_duration, spell_number
from millwatch.offline.tuning.curve import HORIZON
from millwatch.offline.tuning.fit import Tuning
from millwatch.offline.tuning.sensitivity import SPANS, Sensitivity
from millwatch.offline.tuning.wear_onset import RunUp

_SUPPORTED = 5  # budget intervals that history must span for the rate to be more than an estimate
_MOST_LISTED = 8
_CAUSE = re.compile(
    r"(?<![a-z])(speed|rpm|hz|load|ambient|amb|outdoor|outside|weather|humidity|irradiance|rain|"
    r"setpoint|sp|ref|demand|dmd|throttle|feed|recipe)(?![a-z])"
)
_NOT_WATCHED = {"counter": "only counts", "switch": "is only on or off"}


def describe_tuning(tuning: Tuning) -> Iterator[str]:
    profile, promise = tuning.profile, tuning.profile.promise
    if not tuning.goal_met:
        yield "The goal cannot be met. This is the nearest that can."
    watched = [s.name for s in profile.sensors if s.role == "watched"]
    yield (
        f"Learned from {tuning.observations:,} observations, one every "
        f"{spell_duration(profile.period)} ({spell_duration(tuning.healthy_time)} in all)."
    )
    yield f"Watching {listed(watched)}."
    for role, reason in _NOT_WATCHED.items():
        if names := [s.name for s in profile.sensors if s.role == role]:
            yield f"Not watching what {reason}: {listed(names)}."
    yield from _baseline(profile)
    yield from _stops(profile)
    for name, settled in tuning.warm_ups[:_MOST_LISTED]:
        yield f"Left out as a warm-up: {name} until {iso_time(settled)}."
    yield from map(_run_up, tuning.run_ups[:_MOST_LISTED])
    if (more := len(tuning.run_ups) - _MOST_LISTED) > 0:
        yield f"Left out the run-up to {counted(more, 'more failure')}, which --json lists."
    if causes := dict.fromkeys(example.cause for example in profile.examples):
        yield f"A check will say if it is like {listed(causes)}."
    for start, end, reason in tuning.left_out[:_MOST_LISTED]:
        yield f"Left out as a likely fault: {iso_time(start)} to {iso_time(end)} ({reason})."
    if (more := len(tuning.left_out) - _MOST_LISTED) > 0:
        yield f"Left out {more} more stretches, which --json lists."
    interval = promise.false_check_interval
    yield (
        f"Expect one false check in {spell_duration(interval)} of healthy running: "
        f"{spell_number(MONTH / interval)} a month."
    )
    span = (
        f"{spell_duration(promise.shortest_interval)} to {spell_duration(promise.longest_interval)}"
    )
    if tuning.healthy_time >= _SUPPORTED * interval:
        yield f"The history supports that: its 90% interval is one in {span}."
    else:
        yield (
            f"The history is too short to confirm that, so it is an estimate. If "
            f"the machine goes on as it did, the 90% interval is one in {span}. "
            f"{spell_duration(_SUPPORTED * interval)} of history would settle it."
        )
    for found in tuning.sensitivity[:_MOST_LISTED]:
        yield f"{found.signal}: {'; '.join(describe_sensitivity(found, profile.spacing))}."
    if (more := len(tuning.sensitivity) - _MOST_LISTED) > 0:
        yield f"--json and --report say the same of {counted(more, 'more signal')}."
    life = profile.law.mean_life
    yield (
        f"With one failure in {spell_duration(life)}, about "
        f"{spell_number(100 * real_share(profile))}% of checks will find a real fault."
    )
    slow = (c for c in _narrowest(profile) if c.memory > profile.observations / 8)
    wandering = [profile.signals[channel.signal] for channel in slow]
    if wandering:
        yield f"These never settled, so slow wear in them is found late: {listed(wandering)}."


def describe_sensitivity(found: Sensitivity, spacing: float) -> tuple[str, str, str]:
    """A small step, a large one and a drift, each with how soon it is found."""

    def when(delay: float | None) -> str:
        if delay is None:
            return f"may go unseen for {spell_duration(HORIZON * spacing)} or more"
        return f"is found in about {spell_duration(delay)}" if delay else "is found at once"

    each = "an hour" if found.span == "hour" else f"a {found.span}"
    small, large, drift = (_amount(s, found.unit) for s in (found.small, found.large, found.drift))
    return (
        f"a {'rise' if found.small > 0 else 'fall'} of {small} {when(found.small_delay)}",
        f"one of {large} {when(found.large_delay)}",
        f"a drift of {drift} {each} {when(found.drift_delay)}",
    )


def describe_fleet(profiles: Sequence[Profile]) -> str:
    monthly = sum(MONTH / profile.promise.false_check_interval for profile in profiles)
    count = f"{spell_number(monthly)} false check{'s' * (spell_number(monthly) != '1')}"
    machines = counted(len(profiles), "machine")
    return f"For the whole fleet of {machines}, expect {count} a month."


def tuning_json(machine: str, tuning: Tuning) -> dict[str, Any]:
    profile = tuning.profile
    return {
        "type": "profile",
        "machine": machine,
        "observations": tuning.observations,
        "period": profile.period,
        "signals": {sensor.name: sensor.role for sensor in profile.sensors},
        "states": max(len(profile.states), *(len(channel.levels) for channel in profile.channels)),
        "likely_conditions": likely_conditions(profile),
        "left_out": [
            {"start": iso_time(start), "end": iso_time(end), "reason": reason}
            for start, end, reason in tuning.left_out
        ],
        "failures": [
            {
                "time": iso_time(run_up.failure.start),
                "cause": run_up.failure.cause,
                "wear_began": run_up.onset and iso_time(run_up.onset),
                "signals": run_up.signals,
                "left_out_from": iso_time(run_up.start),
            }
            for run_up in tuning.run_ups
        ],
        "sensitivity": [
            {
                "signal": found.signal,
                "unit": found.unit,
                "small_step": found.small,
                "small_step_delay": found.small_delay,
                "large_step": found.large,
                "large_step_delay": found.large_delay,
                "drift_per_s": found.drift / SPANS[found.span],
                "drift_delay": found.drift_delay,
            }
            for found in tuning.sensitivity
        ],
        "odds": math.exp(profile.threshold),
        "real_share": real_share(profile),
        **profile.promise.model_dump(),
        "goal_met": tuning.goal_met,
    }


def real_share(profile: Profile) -> float:
    return 1 / (1 + profile.law.mean_life / profile.promise.false_check_interval)


def likely_conditions(profile: Profile) -> list[str]:
    """Watched signals that others are expected from, and that are named as causes are. Failing
    that, the one that best explains most of the others."""
    watched = profile.with_role("watched")
    relations = [c.sources for c in profile.channels if c.signal in watched and c.sources]
    used = {source for sources in relations for source in sources}
    names = [profile.signals[signal] for signal in watched if signal in used]
    if named := [name for name in names if _CAUSE.search(name.casefold())]:
        return named
    leading = Counter(sources[0] for sources in relations if sources[0] in watched).most_common(1)
    return [profile.signals[s] for s, count in leading if count > max(len(watched) / 2, 2)]


def _amount(size: float, unit: str | None) -> str:
    return f"{abs(size):,.12g} {unit or ''}".strip()


def _narrowest(profile: Profile) -> list[Channel]:
    """The channel that expects each watched signal most closely."""
    narrowest = {c.signal: c for c in sorted(profile.channels, key=lambda c: -c.spread)}
    return [narrowest[signal] for signal in profile.with_role("watched") if signal in narrowest]


def _run_up(run_up: RunUp) -> str:
    failure = run_up.failure
    cause = f" ({failure.cause})" * bool(failure.cause)
    wear = "No wear shows before it"
    if run_up.onset:
        length = spell_duration(failure.start - run_up.onset)
        wear = f"Wear shows in {run_up.signals[0]} for {length}"
    left_out = spell_duration(failure.start - run_up.start)
    return f"Failed on {iso_time(failure.start)}{cause}. {wear}. Left out: the last {left_out}."


def _baseline(profile: Profile) -> Iterator[str]:
    if conditions := [profile.signals[signal] for signal in profile.with_role("condition")]:
        yield f"Taken as causes, and never blamed: {listed(conditions)}."
    channels = _narrowest(profile)
    for channel in [channel for channel in channels if channel.terms][:_MOST_LISTED]:
        sources = [listed((profile.signals[s] for s in channel.sources), 4)] * bool(channel.sources)
        sources += ["the clock"] * any("sine" in term.shape for term in channel.terms)
        sensor = profile.sensors[channel.signal]
        spread = _amount(float(f"{channel.spread:.2g}"), sensor.unit)
        yield f"{sensor.name} is expected to about ±{spread}, from {' and '.join(sources)}."
    if several := [profile.signals[c.signal] for c in channels if len(c.levels) > 1]:
        yield (
            f"These move between levels, which raises no check: {listed(several)}. If one of the "
            "levels is a fault, use --exclude-period."
        )
    if likely := likely_conditions(profile):
        flags = shlex.join(word for name in likely[:_MOST_LISTED] for word in ("--condition", name))
        yield f"If {listed(likely)} is a cause and not a symptom, say so: {flags}"


def _stops(profile: Profile) -> Iterator[str]:
    ranges = {s.name: s.concern.stopped for s in profile.sensors if s.concern.stopped}
    for signal in profile.with_role("state"):
        values = ", ".join(f"{state:.10g}" for state in profile.states)
        stopped = "".join(f" At {value:.10g} it is stopped." for value in profile.stopped)
        yield f"Learned how it runs when {profile.signals[signal]} is {values}.{stopped}"
    if ranges:
        yield f"It is taken as stopped when {spell_stop_rule(ranges)}."
    if longest := max(sensor.settle for sensor in profile.sensors):
        wait = spell_duration(longest * profile.period)
        yield f"Each signal is ignored while it settles after a start, for up to {wait}."
