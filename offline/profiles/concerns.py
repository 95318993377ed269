"""What an engineer knows of a machine, as they write it: a rule for a stop, and what matters."""

import math
import re
from collections.abc import Mapping
from typing import Literal

from millwatch.detectors.errors import InputError
from millwatch.detectors.isw_line import LARGEST
from millwatch.detectors.profile import Concern
from millwatch.offline.text.phrases import quoted

_PART = re.compile(
    r"\s*([^\s<>=][^<>=]*?)\s*(<=|>=|==|<|>|=)\s*([^\s<>=]+)\s*(?:\sand\s|$)", re.I | re.S
)
_LONGEST_RULE = 2000

Ranges = dict[str, tuple[float, float]]


def parse_stop_rule(text: str) -> Ranges:
    """`speed < 5 and flow < 1` as the range in which each signal says that it is stopped."""
    ranges: Ranges = {}
    place = 0
    while place < len(text) or not ranges:
        part = _PART.match(text, place) if len(text) <= _LONGEST_RULE else None
        if not part or not abs(value := _number(part[3])) < LARGEST:
            raise InputError(
                f'{quoted(text)} is no rule for a stop: write one such as "speed < 5", or '
                '"speed < 5 and flow < 1"'
            )
        name, sign, place = part[1], part[2], part.end()
        if sign in "<>":
            value = math.nextafter(value, math.inf if sign == ">" else -math.inf)
        low, high = ranges.get(name, (-LARGEST, LARGEST))
        low, high = (
            (low if "<" in sign else max(low, value)),
            (high if ">" in sign else min(high, value)),
        )
        if low > high:
            raise InputError(f"the rule {quoted(text)} can never hold for {quoted(name)}")
        ranges[name] = low, high
    return ranges


def spell_stop_rule(ranges: Mapping[str, tuple[float, float]]) -> str:
    def part(name: str, low: float, high: float) -> str:
        if low == high:
            return f"{name} is {low:.4g}"
        if low <= -LARGEST or low == -high:
            return f"{name} is under {high:.4g}"
        return f"{name} is " + (
            f"over {low:.4g}" if high >= LARGEST else f"{low:.4g} to {high:.4g}"
        )

    return " and ".join(part(name, *bounds) for name, bounds in ranges.items())


def parse_concerns(
    directions: Mapping[str, str], least_changes: Mapping[str, float], stopped_when: str | None
) -> dict[str, Concern]:
    """By signal."""
    ranges = parse_stop_rule(stopped_when) if stopped_when else {}
    ways: dict[str, Literal["up", "down"]] = {"up": "up", "down": "down"}
    for name, direction in directions.items():
        if direction not in ways:
            raise InputError(f'the direction of {quoted(name)} must be "up" or "down"')
    for name, least in least_changes.items():
        if not 0 <= least < LARGEST:
            raise InputError(f"the least change of {quoted(name)} must be a number, 0 or more")
    return {
        name: Concern(
            direction=ways.get(directions.get(name, "")),
            least_change=least_changes.get(name),
            stopped=ranges.get(name),
        )
        for name in {**directions, **least_changes, **ranges}
    }


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
