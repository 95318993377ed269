"""The flags that `soc` and `tune` share: the goal of a threshold, and the failure law.

Both decorators give lengths of time in seconds.
"""

import math
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import parse_budget, parse_duration, spell_duration
from millwatch.service.cli.flags.parsing import Parsed
from millwatch.service.cli.flags.sections import flag, flag_name, flag_table, section, stacked

if TYPE_CHECKING:
    from millwatch.detectors.failure import Law

Command = Callable[..., Any]

# Keys of click's `meta`. A command that sets BARE_UNIT, to the seconds in one observation, lets a
# length of time be a bare number of observations. TIMED is set once any length has had a unit.
BARE_UNIT, TIMED = "millwatch.bare_unit", "millwatch.timed"


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _seconds(text: str) -> float:
    meta, count = click.get_current_context().meta, _number(text)
    if count is None or meta.get(BARE_UNIT) is None:
        meta[TIMED] = True
        return parse_duration(text)
    if not 0 <= count <= 1e15:
        raise InputError(f"{text} is not a number of observations from 0 to 1e15")
    return count * float(meta[BARE_UNIT])


def _life(text: str) -> float:
    if not (seconds := _seconds(text)):
        raise InputError("a life must be longer than 0")
    return seconds


def _budget(text: str) -> float:
    meta = click.get_current_context().meta
    count, _, span = (_number(part) for part in text.partition("/"))
    if span is None or meta.get(BARE_UNIT) is None:
        meta[TIMED] = True
        return parse_budget(text)
    if not (count and 0 < span / count < math.inf):
        raise InputError(f'"{text}" is not a budget: give two numbers above zero, as in 1/5000')
    return span / count * float(meta[BARE_UNIT])


def _share(text: str) -> float:
    number = _number(text.removesuffix("%"))
    if number is None or not 0 <= (share := number / (100 if text.endswith("%") else 1)) <= 1:
        raise InputError(f'"{text}" is not a share from 0 to 1, or from 0% to 100%')
    return share


def _cost_rate(text: str) -> float:
    """Money per second, from `500/h`."""
    amount, _, span = text.partition("/")
    if not span and click.get_current_context().meta.get(BARE_UNIT) is not None:
        span = "1"
    if (money := _number(amount)) is None or not span:
        raise InputError(f'"{text}" is not a cost per time, such as 500/h')
    return money / _life(f"1{span}" if span.isalpha() else span)


_LENGTH, _LIFE = Parsed("duration", _seconds), Parsed("duration", _life)
_SHARE, _RATE = Parsed("share", _share), Parsed("cost/time", _cost_rate)
_FILE = click.Path(path_type=Path)

LAW_TITLE = "The failure law: how often the machine fails (give one)"
_goal_flag = section("The goal: what the threshold is chosen by (give one)")

_GOALS: dict[str, tuple[Any, Any, str]] = {
    "false_checks": (
        "budget",
        Parsed("budget", _budget),
        "At most this many per healthy running time, as in 1/30d.",
    ),
    "max_delay": ("delay", _LENGTH, "The longest mean delay, as in 5m."),
    "max_scrap": ("scrap", _SHARE, "The most time spent failed but running, as in 0.1%."),
    "max_downtime": ("downtime", _SHARE, "The most time in checks and repairs."),
    "least_cost": ("cost", None, "The least cost, from the costs given."),
    "probability": ("probability", _SHARE, "Check at this probability of failure."),
    "odds": ("odds", float, "Check at these odds of failure, p/(1-p)."),
}
_TERMS = {
    "check_time": flag(
        None, "How long a false check stops the machine [one observation].", type=_LENGTH
    ),
    "repair_time": flag(None, "How long a repair stops it [one observation].", type=_LENGTH),
    "false_check_cost": flag(None, "The cost of each false check.", type=float),
    "repair_cost": flag(None, "The cost of each repair.", type=float),
    "check_time_cost": flag(None, "The cost of time in false checks, as in 500/h.", type=_RATE),
    "repair_time_cost": flag(None, "The cost of time in repairs.", type=_RATE),
    "scrap_cost": flag(None, "The cost of time spent failed but running.", type=_RATE),
}
_LAWS = {
    "mtbf": flag(
        "DURATION", "The mean running time between failures, with no wear [365d].", type=_LIFE
    ),
    "weibull": flag("SHAPE SCALE", "Weibull wear-out, as in 2.5 400d.", type=(float, _LIFE)),
    "failure_table": flag("FILE", "A CSV of the share surviving at each age.", type=_FILE),
    "lifetimes": flag("FILE", "Fitted to a CSV of past lifetimes, censored or not.", type=_FILE),
    "failure_model": flag("MODEL.toml", "That of a maintenance model, as for plan.", type=_FILE),
}


def _only_one(what: str, names: dict[str, Any], values: dict[str, Any]) -> tuple[str, Any] | None:
    popped = {name: values.pop(name) for name in names}
    given = [(name, v) for name, v in popped.items() if v not in (None, ()) and v is not False]
    if len(given) > 1:
        raise InputError(
            f"give one {what}, not {' and '.join(flag_name(name) for name, _ in given)}"
        )
    return given[0] if given else None


def goal_flags(command: Command, several: bool = False) -> Command:
    """Pass `goal: Goal | None`, and `terms: Terms`, whose period is for the command to set.

    With `several`, a budget may be repeated, and `goals: list[Goal]` takes the place of `goal`.
    """

    @wraps(command)
    def with_goal(**values: Any) -> Any:
        from millwatch.offline.soc.goals import Goal
        from millwatch.offline.soc.measures import Terms

        given = _only_one("goal", _GOALS, values)
        sizes = (given[1] if isinstance(given[1], tuple) else [given[1]]) if given else []
        goals = [Goal(_GOALS[given[0]][0], float(size)) for size in sizes] if given else []
        goal = next(iter(goals), None)
        terms = Terms(**{name: value for name in _TERMS if (value := values.pop(name)) is not None})
        if goal and goal.kind == "cost" and not terms.has_costs:
            raise InputError(
                "--least-cost needs costs, such as --false-check-cost and --scrap-cost"
            )
        return command(**{"goals": goals} if several else {"goal": goal}, terms=terms, **values)

    goals = (
        _goal_flag(flag_name(name), type=kind, multiple=True, help=f"{text} Repeat it to compare.")
        if several and goal == "budget"
        else _goal_flag(flag_name(name), type=kind, is_flag=not kind, help=text)
        for name, (goal, kind, text) in _GOALS.items()
    )
    terms = flag_table("Times and costs, for a goal of scrap, downtime or cost", _TERMS)
    return stacked([*goals, terms])(with_goal)


def law_flags(command: Command) -> Command:
    """Pass `law: Law | None`, in seconds."""

    @wraps(command)
    def with_law(**values: Any) -> Any:
        given = _only_one("failure law", _LAWS, values)
        return command(law=_law(*given) if given else None, **values)

    return flag_table(LAW_TITLE, _LAWS)(with_law)


def _law(name: str, value: Any) -> "Law":
    from millwatch.detectors.failure import SHAPES, ConstantLaw, WeibullLaw

    if name == "mtbf":
        return ConstantLaw(mean=value)
    if name == "weibull":
        if not SHAPES[0] <= value[0] <= SHAPES[1]:
            raise InputError("the Weibull shape must be from {:g} to {:g}".format(*SHAPES))
        return WeibullLaw(shape=value[0], scale=value[1])

    from millwatch.offline.laws.files import read_failure_table, read_lifetimes

    click.get_current_context().meta[TIMED] = True
    if name == "failure_model":
        from millwatch.offline.maintenance.law import failure_law

        return failure_law(value)
    if name == "failure_table":
        return read_failure_table(value)

    from millwatch.offline.laws.lifetimes import fit_lifetimes

    failed, censored = read_lifetimes(value)
    law = fit_lifetimes(failed, censored)
    form = "a constant hazard, since three failures are needed to show wear"
    if isinstance(law, WeibullLaw):
        form = f"Weibull with shape {law.shape:.3g} and scale {spell_duration(law.scale)}"
    click.echo(
        f"Fitted to {len(failed):,} failed and {len(censored):,} censored lifetimes: {form}. "
        f"The mean life is {spell_duration(law.mean_life)}.",
        err=True,
    )
    return law
