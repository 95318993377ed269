"""What a tuning found, and what to expect of it, in plain words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from detectors.profile import Profile
from offline.phrases import counted, listed
from offline.tuning.curve import HORIZON, LARGE_FAULT, SMALL_FAULT
from offline.tuning.fit import Tuning
from offline.units import MONTH, iso_time, spell_duration, spell_number

_SUPPORTED = 5  # budget intervals that history must span for the rate to be more than an estimate
_MOST_LISTED = 8
_NOT_WATCHED = {"counter": "only counts", "switch": "is only on or off"}


def describe_tuning(tuning: Tuning) -> Iterator[str]:
    profile, promise = tuning.profile, tuning.profile.promise
    watched = [s.name for s in profile.sensors if s.role == "watched"]
    yield (
        f"Learned from {tuning.observations:,} observations, one every "
        f"{spell_duration(profile.period)} ({spell_duration(tuning.healthy_time)} in all)."
    )
    yield f"Watching {listed(watched)}."
    for role, reason in _NOT_WATCHED.items():
        if names := [s.name for s in profile.sensors if s.role == role]:
            yield f"Not watching what {reason}: {listed(names)}."
    switches = [s.name for s in profile.sensors if s.role == "switch"]
    if switches and len(profile.baselines) > 1 and profile.tables.state_signal < 0:
        yield f"If {switches[0]} says whether it runs, name it with --state-signal."
    yield from _states(tuning)
    for name, settled in tuning.warm_ups[:_MOST_LISTED]:
        yield f"Left out as a warm-up: {name} until {iso_time(settled)}."
    if upset := [sensor for sensor in profile.sensors if sensor.brief]:
        wait = spell_duration(max(sensor.brief for sensor in upset) * profile.spacing)
        yield (
            f"These often jump and come back, so a step as large waits for up to {wait}: "
            f"{listed([sensor.name for sensor in upset])}."
        )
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
            f"The history is too short to confirm that, so the threshold errs toward silence. If "
            f"the machine goes on as it did, the 90% interval is one in {span}. "
            f"{spell_duration(_SUPPORTED * interval)} of history would settle it."
        )
    for size, name, delay in (
        (SMALL_FAULT, "small", promise.small_fault_delay),
        (LARGE_FAULT, "large", promise.large_fault_delay),
    ):
        fault = f"A {name} fault (a step of {size:g} standard deviations in one signal)"
        if delay is None:
            long = spell_duration(HORIZON / 2 * profile.spacing)
            yield f"{fault} may go unseen for {long} or more."
        else:
            yield f"{fault} is typically found after {spell_duration(delay)}."
    life = profile.law.mean_life
    yield (
        f"With one failure in {spell_duration(life)}, about "
        f"{spell_number(100 * real_share(profile))}% of checks will find a real fault."
    )
    wandering = [
        profile.signals[signal]
        for signal, channel in profile.tables.own.items()
        if all(baseline.behaviours[channel].wanders for baseline in profile.baselines)
    ]
    if wandering:
        yield f"These never settled, so slow wear in them is found late: {listed(wandering)}."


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
        "states": len(profile.baselines),
        "left_out": [
            {"start": iso_time(start), "end": iso_time(end), "reason": reason}
            for start, end, reason in tuning.left_out
        ],
        "odds": math.exp(profile.threshold),
        "real_share": real_share(profile),
        **profile.promise.model_dump(),
    }


def real_share(profile: Profile) -> float:
    return 1 / (1 + profile.law.mean_life / profile.promise.false_check_interval)


def _states(tuning: Tuning) -> Iterator[str]:
    profile = tuning.profile
    longest = spell_duration(max(sensor.settle for sensor in profile.sensors) * profile.period)
    settling = f"Each signal is ignored while it settles after a change, for up to {longest}."
    if not any(sensor.settle for sensor in profile.sensors):
        settling = "History shows no change of state."
    if (signal := profile.tables.state_signal) >= 0:
        values = [f"{baseline.state:.10g}" for baseline in profile.baselines]
        stopped = "".join(f" At {value:.10g} it is stopped." for value in profile.stopped)
        name = profile.signals[signal]
        yield f"Learned how it runs when {name} is {', '.join(values)}. {settling}{stopped}"
    elif len(profile.baselines) > 1:
        centres = {
            signal: [baseline.behaviours[channel] for baseline in profile.baselines]
            for signal, channel in profile.tables.own.items()
        }
        signal = max(
            centres,
            key=lambda s: len(
                {round(b.centre / max(c.spread for c in centres[s]) / 3) for b in centres[s]}
            ),
        )
        levels = [
            f"{b.centre:.4g} ({share:.0%})"
            for b, share in zip(centres[signal], tuning.shares, strict=True)
        ]
        yield (
            f"Found {len(levels)} states, with {profile.signals[signal]} near {', '.join(levels)}. "
            f"Moving between them raises no check; if one is a fault, use --exclude-period. "
            + settling
        )
