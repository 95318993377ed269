"""The report of `backtest`: one page, for someone who did not run it."""

from collections import defaultdict
from collections.abc import Sequence

from millwatch.detectors.monitor import Monitor
from millwatch.offline.backtest import summary
from millwatch.offline.backtest.run import Backtest
from millwatch.offline.backtest.score import Failure
from millwatch.offline.backtest.walk_forward import Approach
from millwatch.offline.output.sentences import summary as check_summary
from millwatch.offline.report.failures import Samples, approach_figure, fleet_figure
from millwatch.offline.report.machines import MOST_CHECKS
from millwatch.offline.report.page import Page
from millwatch.offline.text.units import iso_time, spell_duration

MOST_MACHINES, MOST_FAILURES, _IN_A_FIGURE = 400, 20, 40


def backtest_report(result: Backtest, sources: Sequence[str]) -> Page:
    """`sources` has a line on each file that was read."""
    page, score = Page("Would it have caught our failures?"), result.score
    lead = score.typical_lead
    page.facts(
        {
            "Failures caught": f"{score.caught:,} of {len(score.failures):,}",
            "Typical warning": "none" if lead is None else spell_duration(lead),
            "False checks": f"{len(score.false_checks):,}, of {score.due:,.1f} due",
            "A blind clock would catch": f"{score.blind:,.1f}",
        }
    )
    for line in summary.conclusions(result):
        page.paragraph(line)
    page.note(summary.describe_learning(result))
    _add_timelines(page, result)
    page.heading("Budgets")
    page.note(
        "A budget of 1/30d allows each machine one false check in 30 days of healthy running."
    )
    headings, rows = summary.budget_table(result)
    page.table([heading.capitalize() for heading in headings], rows)
    if cheapest := summary.describe_cheapest(result):
        page.paragraph(cheapest)
    _add_failures(page, result)
    if score.false_checks:
        with page.section("The false checks", shown=False):
            checks = score.false_checks[:MOST_CHECKS]
            told = ((_minute(c.time), c.machine, check_summary(c)) for c in checks)
            page.table(("Raised (UTC)", "Machine", "What it said"), told)
            _note_rest(page, len(score.false_checks))
    with page.section("What was read, and what was not scored", shown=bool(result.warnings)):
        for line in (*(f"Warning: {warning}." for warning in result.warnings[:50]), *sources):
            page.note(line)
        if unscored := result.unscored[:MOST_CHECKS]:
            left = ((_minute(u.time), u.machine, u.cause, u.reason) for u in unscored)
            page.table(("Failed (UTC)", "Machine", "Cause", "Not scored"), left)
            _note_rest(page, len(result.unscored))
    return page


def _add_timelines(page: Page, result: Backtest) -> None:
    failed = {failure.machine for failure in result.score.failures}
    names = sorted(result.machines, key=lambda name: name not in failed)[:MOST_MACHINES]
    page.heading("Timeline")
    for start in range(0, len(names), _IN_A_FIGURE):
        figure = fleet_figure(result, names[start : start + _IN_A_FIGURE])
        page.figure(figure, "Each machine's failures and checks.")
    if len(result.machines) > MOST_MACHINES:
        page.note(f"{MOST_MACHINES} machines are drawn. Use --machine NAME to draw another.")


def _add_failures(page: Page, result: Backtest) -> None:
    """The misses come first, so that they are never the ones left undrawn."""
    failures = sorted(result.score.failures, key=lambda failure: failure.caught)
    samples = _sample(result, failures[:MOST_FAILURES])
    for title, caught in ("Missed", False), ("Caught", True):
        own = [failure for failure in failures if failure.caught == caught]
        page.heading(title)
        if not own:
            page.paragraph("None.")
        for failure in (f for f in own if (f.machine, f.time) in samples):
            name = ", ".join(filter(None, (failure.machine, _minute(failure.time), failure.cause)))
            with page.section(f"{name}: {summary.outcome(failure)}"):
                for line in summary.story(failure):
                    page.paragraph(line)
                profile = result.machines[failure.machine].tuning.profile
                if figure := approach_figure(
                    failure, samples[failure.machine, failure.time], profile
                ):
                    page.figure(figure, "Measured against expected, up to the failure.")
        if rest := [f for f in own if (f.machine, f.time) not in samples]:
            rows = (
                (_minute(f.time), f.machine, f.cause, summary.outcome(f), next(summary.story(f)))
                for f in rest[:MOST_CHECKS]
            )
            page.table(("Failed (UTC)", "Machine", "Cause", "Result", ""), rows)
            _note_rest(page, len(rest))


def _sample(result: Backtest, failures: Sequence[Failure]) -> dict[tuple[str, float], Samples]:
    """What the monitor expected before each of these, from a second walk."""
    samples: dict[tuple[str, float], Samples] = {
        (failure.machine, failure.time): defaultdict(list) for failure in failures
    }

    def look(approach: Approach, monitor: Monitor) -> None:
        own = samples.get((monitor.machine, approach.failure.start))
        if own is None or monitor.status != "watching":
            return
        for view in monitor.view():
            if view.expected is not None and view.band is not None:
                own[view.name].append(
                    (monitor.last_time or 0, view.value, view.expected, view.band)
                )

    for name in dict.fromkeys(failure.machine for failure in failures):
        result.machines[name].walk(result.rules, look)
    return samples


def _note_rest(page: Page, count: int) -> None:
    if count > MOST_CHECKS:
        page.note(f"These are the first {MOST_CHECKS} of {count:,}: backtest --json lists all.")


def _minute(time: float) -> str:
    return iso_time(time)[:16].replace("T", " ")
