"""Saying that a profile's signals do not arrive as it expects, and how they might be renamed."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from functools import lru_cache

from millwatch.detectors import coverage
from millwatch.detectors.monitor import Monitor
from millwatch.detectors.profile import Profile
from millwatch.offline.text.phrases import listed
from millwatch.offline.text.units import spell_duration

_MOST_LISTED = 20
_MOST_PAIRS = 10_000
_REACH = 2  # standard deviations beyond the range that history showed


def suggest_renames(monitor: Monitor, expected: Sequence[str]) -> dict[str, str]:
    """For each of a monitor's unknown signals that is plainly one of the `expected`, that one.

    A historian's `FT101.PV` says nothing of `flow`, so what names do not settle, values may.
    """
    arriving = monitor.unknown_signals
    if not monitor.profile or len(arriving) * len(expected) > _MOST_PAIRS:
        return {}
    renames = dict(_by_name(tuple(arriving), tuple(expected)))
    values = {view.name: view.value for view in monitor.view()}
    ranges = _healthy_ranges(monitor.profile)
    fits = {
        name: {e for e in expected if e in ranges and ranges[e][0] <= values[name] <= ranges[e][1]}
        for name in arriving
        if name in values
    }
    while sure := _sole_fits(fits, renames):
        renames |= sure
    left, lacking = set(arriving) - set(renames), set(expected) - set(renames.values())
    if len(left) == len(lacking) == 1:
        renames[left.pop()] = lacking.pop()
    return {name: renames[name] for name in arriving if name in renames}


def describe_mismatch(arriving: Sequence[str], expected: Sequence[str]) -> str:
    """`arriving` are those that the profile lacks, and `expected` those that have not come."""
    lacks = f", and does not know {listed(arriving, _MOST_LISTED)}" if arriving else ""
    return f"the profile expects {listed(expected, _MOST_LISTED)}, which did not come{lacks}"


def describe_period(monitor: Monitor) -> str | None:
    """A warning, if signals come far less often than they did in history."""
    if not (monitor.profile and (slower := coverage.slower(monitor.live, monitor.profile))):
        return None
    then, now = map(spell_duration, max(slower.values()))
    return (
        f"its period has changed: readings of {listed(slower, 5)} now come about every {now}, and "
        f"in history every {then}. Faults may be found later: tune it again"
    )


def _healthy_ranges(profile: Profile) -> dict[str, tuple[float, float]]:
    sensors = (profile.sensors[signal] for signal in profile.with_role("watched", "condition"))
    return {s.name: (s.low - _REACH * s.spread, s.high + _REACH * s.spread) for s in sensors}


def _sole_fits(fits: Mapping[str, set[str]], taken: Mapping[str, str]) -> dict[str, str]:
    """The names that fit just one free signal, where no other such name fits it too."""
    free = {name: found - {*taken.values()} for name, found in fits.items() if name not in taken}
    sole = {name: min(found) for name, found in free.items() if len(found) == 1}
    claims = Counter(sole.values())
    return {name: target for name, target in sole.items() if claims[target] == 1}


@lru_cache(1_000)  # comparing names is slow, and a fleet's machines share theirs
def _by_name(arriving: tuple[str, ...], expected: tuple[str, ...]) -> Mapping[str, str]:
    pairs = sorted(((_likeness(a, e), a, e) for a in arriving for e in expected), reverse=True)
    renames: dict[str, str] = {}
    for likeness, name, target in pairs:
        if likeness >= 0.6 and name not in renames and target not in renames.values():
            renames[name] = target
    return renames


def _likeness(one: str, other: str) -> float:
    short, long = sorted((re.sub(r"[\W_]", "", name.casefold()) for name in (one, other)), key=len)
    inside = len(short) >= 3 and short in long
    return max(
        SequenceMatcher(None, short, long).ratio(),
        0.8 + 0.2 * len(short) / len(long) if inside else 0,
    )
