"""Which machines to show, and in what order."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, get_args

from service.backend import Health, MachineView

# The one thing most worth saying about a machine, worst first.
Condition = Literal[
    "check",
    "acknowledged",
    "mismatched",
    "silent",
    "disconnected",
    "watching",
    "learning",
    "stopped",
    "paused",
]

_RANK = {condition: rank for rank, condition in enumerate(get_args(Condition))}
# Healthy odds wander far below the threshold. Ranking by that wander would only shuffle the list.
_QUIET_DECADES = 2


def condition_of(machine: MachineView, health: Health) -> Condition:
    if machine.check_id is not None:
        return "acknowledged" if machine.acknowledged else "check"
    if machine.status in ("paused", "mismatched"):
        return machine.status
    if any(source.name == machine.source and not source.up for source in health.sources):
        return "disconnected"
    return "silent" if machine.silent else machine.status


def worst_first(
    machines: Iterable[MachineView],
    health: Health,
    search: str = "",
    conditions: Sequence[Condition] = (),
) -> list[MachineView]:
    """The machines whose names hold every word of `search`, in any of `conditions`."""
    words = search.casefold().split()
    ranked = []
    for machine in machines:
        condition = condition_of(machine, health)
        if conditions and condition not in conditions:
            continue
        if all(word in machine.name.casefold() for word in words):
            distance = _decades_to_go(machine) if condition == "watching" else 0
            ranked.append(((_RANK[condition], distance, _natural(machine.name)), machine))
    return [machine for _, machine in sorted(ranked, key=lambda pair: pair[0])]


def _decades_to_go(machine: MachineView) -> int:
    if machine.log_odds is None or machine.threshold is None:
        return _QUIET_DECADES
    decades = (machine.threshold - machine.log_odds) / math.log(10)
    return int(max(decades, 0)) if decades < _QUIET_DECADES else _QUIET_DECADES


@lru_cache(maxsize=2**15)
def _natural(name: str) -> str:
    """A key that puts pump-2 before pump-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold()) + f"\0{name}"
