"""A backtest in words, and in JSON."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from millwatch.offline.backtest.run import Backtest
from millwatch.offline.backtest.score import Failure, Score
from millwatch.offline.output.check_json import check_json
from millwatch.offline.output.sentences import describe, sentence
from millwatch.offline.soc.goals import Goal
from millwatch.offline.text.phrases import counted
from millwatch.offline.text.units import DAY, iso_time, spell_duration, spell_number

_ENOUGH = 10  # failures: with fewer, the share caught is not known to within a quarter
_LUCK = 0.05


def budget_name(goal: Goal) -> str:
    """As `--false-checks` takes it."""
    if goal.kind != "budget":
        return f"by {goal.kind}"
    size, letter = next(
        u for u in ((DAY, "d"), (3600, "h"), (60, "m"), (1, "s")) if u[0] <= max(goal.value, 1)
    )
    return f"1/{float(f'{goal.value / size:.3g}'):.12g}{letter}"


def outcome(failure: Failure) -> str:
    lead = failure.lead_s
    doubt = ", perhaps by luck" * failure.before_wear
    return "missed" if lead is None else f"caught {spell_duration(lead)} before{doubt}"


def story(failure: Failure) -> Iterator[str]:
    """What the crew would have read, in order, and what hindsight says of that."""
    check, began = failure.check, failure.wear_began
    if check:
        yield f'"{sentence(check)}{f"; {failure.hint.sentence}" if failure.hint else ""}"'
        named = {check.signals[0].name}
        lasts = {update.signal.name: update for update in failure.updates}.values()
        for update in failure.updates:
            if update.signal.name not in named or update in (failure.first_of_wear, *lasts):
                named.add(update.signal.name)
                lead = spell_duration(failure.time - update.time)
                yield f'Then, {lead} before: "now {describe(update.signal)}"'
    if began is None:
        yield "In hindsight, no lasting change shows before it."
        return
    length = spell_duration(failure.time - began)
    yield (
        f"In hindsight, wear shows in {failure.worn[0]} for {length}"
        + (", so the first check was probably luck." if failure.before_wear else ".")
    )


def describe_learning(result: Backtest) -> str:
    rules, machines = result.rules, result.machines.values()
    first, last = min(m.start for m in machines), max(m.history.times[-1] for m in machines)
    answered = f"after {spell_duration(rules.answer_after)}" if rules.answer_after else "at once"
    return (
        f"Learned from the first {spell_duration(rules.learn)} of healthy running, then watched "
        f"{counted(len(machines), 'machine')} from {iso_time(first)[:10]} to {iso_time(last)[:10]}."
        f" A check up to {spell_duration(rules.lead)} before a failure is a warning. Any other is "
        f'false, and was answered "nothing" {answered}.'
    )


def conclusions(result: Backtest) -> Iterator[str]:
    score, count = result.score, len(result.score.failures)
    yield (
        f"At {budget_name(score.goal)}, it caught {score.caught:,} of {counted(count, 'failure')}, "
        f"with {counted(len(score.false_checks), 'false check')} for {_figure(score.due)} due."
    )
    if count:
        luck = " Luck is not ruled out, and a shorter --lead is a harder test."
        yield (
            f"A blind clock that rang as often as the false checks would have caught "
            f"{_figure(score.blind)}.{luck if score.caught and score.chance > _LUCK else ''}"
        )
    if early := score.early:
        yield (
            f"{early:,} of the false checks came in wear that had begun before the lead: a longer "
            "--lead would count them as warnings."
        )
    low, high = (f"{share:.0%}" for share in score.share_range)
    if not count:
        yield "No logged failure could be scored, so this says nothing of what it would catch."
    elif count < _ENOUGH:
        yield (
            f"With {counted(count, 'failure')} there are too few to conclude much: of others like "
            f"them, it may catch anything from {low} to {high}."
        )
    else:
        yield f"Of other failures like these, expect it to catch {low} to {high}."
    if reasons := Counter(failure.reason for failure in result.unscored):
        told = (f"{counted(times, 'failure')} {reason}" for reason, times in reasons.items())
        yield f"Not scored: {', '.join(told)}."


def budget_table(result: Backtest) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows, from the most false checks to the fewest."""
    headings = ["budget", "caught", "typical warning", "false checks", "due", "blind clock"]
    rows = [
        [
            budget_name(score.goal),
            f"{score.caught:,} of {len(score.failures):,}",
            "none" if score.typical_lead is None else spell_duration(score.typical_lead),
            f"{len(score.false_checks):,}",
            _figure(score.due),
            _figure(score.blind),
            *([] if score.cost is None else [_money(score.cost)]),
        ]
        for score in sorted(result.budgets, key=lambda score: -score.due)
    ]
    return headings + ["cost"] * bool(result.rules.costs), rows


def describe_cheapest(result: Backtest) -> str | None:
    if not ((cheapest := result.cheapest) and (costs := result.rules.costs)):
        return None
    return (
        f"The cheapest is {budget_name(cheapest.goal)}, at {_money(cheapest.cost or 0)}. With no "
        f"checks at all, these failures cost {_money(len(cheapest.failures) * costs.failure)}."
    )


def backtest_json(result: Backtest) -> list[dict[str, Any]]:
    """A line for each failure that was scored, then the summary."""
    summary = {
        "type": "summary",
        **_score_json(result.score),
        "chance": result.score.chance,
        "too_few": len(result.score.failures) < _ENOUGH,
        "budgets": [_score_json(score) for score in result.budgets],
        "cheapest": result.cheapest and budget_name(result.cheapest.goal),
        "unscored": [u._asdict() | {"time": iso_time(u.time)} for u in result.unscored],
        "false": [
            {"machine": check.machine, "time": iso_time(check.time), "sentence": sentence(check)}
            for check in result.score.false_checks
        ],
    }
    return [*map(_failure_json, result.score.failures), summary]


def _failure_json(failure: Failure) -> dict[str, Any]:
    worn = failure.first_of_wear
    check = failure.check and check_json(replace(failure.check, updates=failure.updates))
    return {
        "type": "failure",
        "machine": failure.machine,
        "time": iso_time(failure.time),
        "cause": failure.cause,
        "caught": failure.caught,
        "lead_s": failure.lead_s,
        "sentence": check and check["sentence"],
        "signals": check["signals"] if check else [],
        "updates": check["updates"] if check else [],
        "likely_fault": failure.hint and asdict(failure.hint),
        "wear_began": failure.wear_began and iso_time(failure.wear_began),
        "wear_lead_s": worn and failure.time - worn.time,
        "wear_signal": worn and worn.signal.name,
    }


def _score_json(score: Score) -> dict[str, Any]:
    return {
        "budget": budget_name(score.goal),
        "failures": len(score.failures),
        "caught": score.caught,
        "false_checks": len(score.false_checks),
        "due": score.due,
        "blind": score.blind,
        "median_lead_s": score.typical_lead,
        "cost": score.cost,
    }


def _figure(value: float) -> str:
    return spell_number(value) if value >= 10 else f"{value:.1f}"


def _money(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")
