"""`millwatch backtest`: would it have caught the failures in a maintenance log?"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.offline.text.escaping import printable
from millwatch.offline.text.units import iso_time
from millwatch.service.cli.flags.history import HistoryFlags, history_flags
from millwatch.service.cli.flags.output import (
    OUTPUT,
    json_flag,
    print_json,
    print_warnings,
    print_wrapped,
    refuse_overwriting,
    report_flag,
    write_report,
)
from millwatch.service.cli.flags.parsing import DURATION
from millwatch.service.cli.flags.sections import Sectioned
from millwatch.service.cli.flags.thresholds import goal_flags
from millwatch.service.cli.progress import progress, tell_of_compiling

if TYPE_CHECKING:
    from millwatch.offline.backtest.run import Backtest
    from millwatch.offline.soc.goals import Goal
    from millwatch.offline.soc.measures import Terms


@click.command(cls=Sectioned)
@click.option("--log", type=click.Path(path_type=Path), metavar="FILE", required=True,
    help="The failures: a CSV or a workbook of work orders.")  # fmt: skip
@click.option("--learn", type=DURATION, default="60d", help="Healthy time to learn from [60d].")
@click.option("--lead", type=DURATION, default="30d",
    help="A check up to this long before a failure is a warning [30d].")  # fmt: skip
@click.option("--answer-after", type=DURATION, default="0s",
    help="How long a false check waits for its verdict [0s].")  # fmt: skip
@click.option("--check-cost", type=float, help="The cost of a check, to name the cheapest budget.")
@click.option("--failure-cost", type=float, help="The cost of a failure with no warning.")
@click.option("--out", type=OUTPUT, help="Also write the profiles that were learned.")
@report_flag
@json_flag
@partial(goal_flags, several=True)
@history_flags
def command(
    learn: float,
    lead: float,
    answer_after: float,
    check_cost: float | None,
    failure_cost: float | None,
    out: Path | None,
    report: Path | None,
    as_json: bool,
    goals: "list[Goal]",
    terms: "Terms",
    known: HistoryFlags,
) -> None:
    """Tell whether it would have caught the failures in your log, how early, and at what price.

    It learns from the start of HISTORY, and runs the rest through the daemon's monitor with no look
    ahead. A lone budget is compared with three times as many false checks, and a third as many.

    \b
    Example:
      millwatch backtest history.csv --log work-orders.xlsx --condition speed --report backtest.html
    """
    from millwatch.offline.backtest.run import Rules, run_backtest
    from millwatch.offline.backtest.score import costs_of
    from millwatch.offline.backtest.summary import backtest_json
    from millwatch.offline.profiles.file import save_profiles
    from millwatch.offline.tuning.fleet import FleetTuning

    tell_of_compiling()
    refuse_overwriting(*known.files, known.log, out=out, report=report)
    rules = Rules(goals, learn, lead, answer_after, costs_of(check_cost, failure_cost, terms))
    history = known.read(terms)
    with progress("Testing") as shown:
        shown.begin("Testing", len(history.machines) * len(rules.compared))
        result = run_backtest(history.machines, history.request, rules, shown.advance)
    result.warnings[:0] = history.warnings
    print_warnings(result.warnings)
    if as_json:
        print_json(backtest_json(result))
    else:
        _print(result)
    if out:
        fleet = FleetTuning({name: machine.tuning for name, machine in result.machines.items()})
        save_profiles(out, fleet.profiles(history.recording.named))
        click.echo(f"Wrote {out}.", err=True)
    if report:
        from millwatch.offline.report.backtest import backtest_report

        write_report(lambda: backtest_report(result, history.sources), report)


def _print(result: "Backtest") -> None:
    from millwatch.offline.backtest import summary
    from millwatch.offline.output.text_table import text_table

    print_wrapped([summary.describe_learning(result), ""])
    for failure in result.score.failures:
        title = "  ".join(filter(None, (iso_time(failure.time), failure.machine, failure.cause)))
        click.secho(printable(f"{title}: {summary.outcome(failure)}"), bold=True)
        print_wrapped(summary.story(failure), indent=2)
    print_wrapped([*[""] * bool(result.score.failures), *summary.conclusions(result), ""])
    click.echo(text_table(*summary.budget_table(result)))
    if cheapest := summary.describe_cheapest(result):
        print_wrapped(["", cheapest])
