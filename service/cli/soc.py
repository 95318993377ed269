"""`millwatch soc`: operating characteristics and thresholds."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import YEAR
from millwatch.service.cli.flags.output import (
    json_flag,
    plot_flag,
    print_warnings,
    refuse_overwriting,
)
from millwatch.service.cli.flags.parsing import DURATION
from millwatch.service.cli.flags.sections import Sectioned, section
from millwatch.service.cli.flags.thresholds import (
    BARE_UNIT,
    LAW_TITLE,
    TIMED,
    goal_flags,
    law_flags,
)
from millwatch.service.cli.progress import progress

if TYPE_CHECKING:
    from millwatch.detectors.failure import Law
    from millwatch.offline.soc.answers import Case
    from millwatch.offline.soc.goals import Goal
    from millwatch.offline.soc.measures import Terms

_sensor = section("The sensor (give one kind)")
_tuned = section("Or tuned machines, which bring their own sensor and law")
_study = section("A closer study")


def _set_period(ctx: click.Context, _: click.Parameter, period: float | None) -> float | None:
    if period == 0:
        raise InputError("the period must be longer than 0s")
    ctx.meta.setdefault(BARE_UNIT, period or 1.0)
    ctx.meta[TIMED] = period is not None
    return period


def _set_profile(ctx: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    if path:  # its machines have periods of their own, so every length of time needs its unit
        ctx.meta[BARE_UNIT] = None
    return path


@click.command(cls=Sectioned)
@_sensor("--normal", "shifts", type=float, multiple=True, metavar="SHIFT",
    help="A failure moves its mean by this many standard deviations.")  # fmt: skip
@_sensor("--bernoulli", "tests", type=(float, float), multiple=True, metavar="ALPHA BETA",
    help="Pass/fail, with its chances of a false defect and of a missed one.")  # fmt: skip
@_sensor("--distributions", "pairs", type=(str, str), multiple=True, metavar="HEALTHY FAILED",
    help="Two scipy distributions, as in 'poisson(2)' 'poisson(5)'.")  # fmt: skip
@_sensor("--period", type=DURATION, is_eager=True, callback=_set_period,
    help="The time between observations. Results are then in time.")  # fmt: skip
@_tuned("--profile", type=click.Path(dir_okay=False, path_type=Path), is_eager=True,
    callback=_set_profile, help="The file that tune wrote.")  # fmt: skip
@_tuned("--machine", "machines", multiple=True, metavar="NAME", help="Only this one of them.")
@_tuned("--shift", "score_shifts", type=float, multiple=True, metavar="SHIFT",
    help="Solve for this shift in one signal, on the profile's own scores.")  # fmt: skip
@section(LAW_TITLE)("--hazard", "hazards", type=float, multiple=True, metavar="A",
    help="The chance of failing between two observations.")  # fmt: skip
@law_flags
@goal_flags
@click.option("--curve", is_flag=True, help="Print the curve as well as the goal's point.")
@click.option("--points", type=int, metavar="N", help="How many thresholds a curve has.")
@click.option("--odds-range", type=(float, float), metavar="LOW HIGH", help="The curve's ends.")
@plot_flag("the curve")
@click.option("--axes", nargs=2, default=("false_check_interval", "detection_delay"), metavar="X Y",
    help="Two measures, named as in --json [false_check_interval detection_delay].")  # fmt: skip
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for a spreadsheet.")
@json_flag
@_study("--compare", is_flag=True, help="Add Shewhart, CUSUM and EWMA charts.")
@_study("--smoothing", type=float, help="EWMA's lambda [suited to the fault].")
@_study("--horizon", type=int, metavar="H", help="Use the paper's Bernoulli chain.")
@_study("--steady-state", is_flag=True, help="Show how the odds are distributed.")
@_study("--verify", is_flag=True, help="Simulate the live detector beside the result.")
def command(
    goal: "Goal | None",
    curve: bool,
    points: int | None,
    odds_range: tuple[float, float] | None,
    compare: bool,
    smoothing: float | None,
    steady_state: bool,
    verify: bool,
    plot: Path | None,
    axes: tuple[str, str],
    as_csv: bool,
    as_json: bool,
    **subject: Any,
) -> None:
    """See what a sensor and a threshold will buy.

    Give a sensor, a failure law and one goal. With no goal, it lists a range of thresholds. Repeat
    a sensor or --hazard to compare several. A length of time with no unit is in observations.

    \b
    Examples:
      millwatch soc --profile profile.json --plot curve.png
      millwatch soc --normal 1.5 --period 10s --mtbf 180d --false-checks 1/30d
      millwatch soc --bernoulli 0.1 0.2 --hazard 0.01 --odds 9 --json
    """
    from millwatch.offline.soc.answers import Question, answer
    from millwatch.offline.soc.cases import MOST_CASES
    from millwatch.offline.soc.goals import Goal
    from millwatch.offline.soc.wording import MEANINGS
    from millwatch.service.cli import soc_output

    x, y = axes
    if not {x, y} <= set(MEANINGS):
        raise InputError(f"--axes takes two of {', '.join(MEANINGS)}")
    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    if not (goal or subject["profile"]) and (verify or steady_state):
        raise InputError("--verify and --steady-state need a goal, such as --odds 9")
    refuse_overwriting(subject["profile"], plot=plot)
    cases, timed = _cases(compare or steady_state or verify, **subject)
    if plot and len(cases) > MOST_CASES:
        raise InputError(f"a plot takes at most {MOST_CASES} curves: choose with --machine")
    fleet = subject["profile"] and len(cases) > soc_output.MOST_COLUMNS
    listed = curve or not (goal or fleet)
    question = Question(
        goal=goal,
        curve=listed or bool(plot and not steady_state),
        points=12 if points is None and not (plot or as_csv or as_json) else points,
        between=odds_range and (Goal("odds", odds_range[0]), Goal("odds", odds_range[1])),
        compare=compare,
        smoothing=smoothing,
        verify=verify,
        steady_state=steady_state,
    )
    with progress("Solving") as shown:
        answers = [found for case in cases for found in answer(case, question, shown.track)]
    if plot:
        soc_output.draw(answers, x, y, timed, plot)
    if as_json or as_csv:
        soc_output.print_records(answers, timed, listed, as_csv)
    else:
        soc_output.print_tables(answers, timed, listed, every_point=bool(points))
        if listed and subject["profile"] and not subject["score_shifts"]:
            click.echo("To run at one of these thresholds, tune again with its --odds.")
    print_warnings(soc_output.warnings(answers))


def _cases(
    closely: bool,
    shifts: tuple[float, ...],
    tests: tuple[tuple[float, float], ...],
    pairs: tuple[tuple[str, str], ...],
    profile: Path | None,
    machines: tuple[str, ...],
    score_shifts: tuple[float, ...],
    period: float | None,
    hazards: tuple[float, ...],
    horizon: int | None,
    law: "Law | None",
    terms: "Terms",
) -> "tuple[list[Case], bool]":
    """The cases, and whether their results are to be given in time."""
    from millwatch.detectors.failure import ConstantLaw
    from millwatch.offline.soc.cases import cases, named_hazard, named_law, named_sensors

    if profile:
        from millwatch.offline.tuning.soc_cases import MEASURED, WITH_A_MODEL, profile_cases

        if shifts or tests or pairs or period or hazards or horizon is not None:
            raise InputError(
                "a profile has its own sensor, period and hazard: leave those flags out. "
                "--shift sets the size of the fault, and --mtbf another failure law"
            )
        faults = score_shifts or (WITH_A_MODEL if closely else MEASURED)
        return profile_cases(profile, machines, faults, law, terms), True
    if machines or score_shifts:
        raise InputError("--machine and --shift need --profile. For a model, give --normal SHIFT")
    timed = click.get_current_context().meta[TIMED]
    if not (sensors := named_sensors(shifts, tests, pairs)):
        raise InputError("give a sensor: --normal, --bernoulli, --distributions or --profile")
    if timed and not (hazards or law):
        law = ConstantLaw(mean=YEAR)  # as for tune
    if bool(hazards) == bool(law):
        raise InputError("give one failure law: --hazard 0.001, or --mtbf 365d with --period 1s")
    if timed and not period:
        click.echo("Taking one observation a second. Give --period for another rate.", err=True)
    terms = replace(terms, period=period or 1.0)
    laws = [named_law(law, terms.period, timed)] if law else list(map(named_hazard, hazards))
    return cases(sensors, laws, terms, horizon), timed
