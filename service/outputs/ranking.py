"""Which machines to show, and in what order."""

import math
import re
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

from millwatch.service.schema.health import Health
from millwatch.service.schema.machines import MachineView

_Urgent = Literal["past_limit", "check", "acknowledged"]
_Impaired = Literal["mismatched", "silent", "disconnected", "partial"]
_Untroubled = Literal["watching", "learning", "stopped", "paused"]
# The one thing most worth saying about a machine, worst first.
Standing = Literal["alarm", _Urgent, "planned", _Impaired, _Untroubled]
# The same, with an open check only ever `check` or `acknowledged`, as scripts have long known it.
Condition = Literal[_Urgent, _Impaired, _Untroubled]

UNTROUBLED = frozenset(get_args(_Untroubled))
UNWATCHED = frozenset({*get_args(_Impaired), "paused"})

_RANK = {standing: rank for rank, standing in enumerate(get_args(Standing))}
# Healthy odds wander far below the threshold. Ranking by that wander would only shuffle the list.
_QUIET_DECADES = 2


class Rated(NamedTuple):
    machine: MachineView
    condition: Condition
    standing: Standing


def rate(machines: Iterable[MachineView], health: Health) -> list[Rated]:
    down = {source.name for source in health.sources if not source.up}
    rated = []
    for machine in machines:
        condition = _condition(machine, down)
        rated.append(Rated(machine, condition, _standing(machine) or condition))
    return rated


def _condition(machine: MachineView, down: Collection[str]) -> Condition:
    status = machine.status
    if machine.check_id is not None:
        return "acknowledged" if machine.acknowledged else "check"
    if machine.past_limit and status != "paused":
        return "past_limit"
    if status in ("paused", "mismatched"):
        return status
    if machine.source in down:
        return "disconnected"
    if machine.silent:
        return "silent"
    partly = status == "watching" and machine.coverage is not None and machine.coverage < 1
    return "partial" if partly else status


def _standing(machine: MachineView) -> Standing | None:
    if machine.check_id is None:
        return None
    if machine.severity == "alarm":
        return "alarm"
    return "planned" if machine.planned and machine.acknowledged else None


def worst_first(
    rated: Iterable[Rated], search: str = "", conditions: Collection[str] = ()
) -> list[Rated]:
    """Those whose names hold every word of `search`, with any of these conditions or standings."""
    if conditions:
        rated = (
            each for each in rated if each.condition in conditions or each.standing in conditions
        )
    if words := search.casefold().split():
        rated = (each for each in rated if all(w in each.machine.name.casefold() for w in words))
    return sorted(rated, key=_order)


def _order(rated: Rated) -> tuple[int, float, float, str]:
    machine, _, standing = rated
    first, second = 0.0, 0.0
    if machine.check_id is not None:
        first, second = machine.acknowledged, -(machine.size or 0.0)
    elif standing == "watching":
        first, second = _decades_to_go(machine), not machine.warnings
    elif standing == "partial":
        first = machine.coverage or 0.0
    return _RANK[standing], first, second, natural(machine.name)


def _decades_to_go(machine: MachineView) -> int:
    if machine.log_odds is None or machine.threshold is None:
        return _QUIET_DECADES
    decades = (machine.threshold - machine.log_odds) / math.log(10)
    return int(max(decades, 0)) if decades < _QUIET_DECADES else _QUIET_DECADES


@lru_cache(maxsize=2**15)
def natural(name: str) -> str:
    """A key that puts pump-2 before pump-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold()) + f"\0{name}"
