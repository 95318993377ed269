"""How `millwatch soc` shows its answers."""

import csv
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np

from millwatch.offline.output.text_table import text_table
from millwatch.offline.soc.answers import Answer, records
from millwatch.offline.soc.characteristic import LARGEST_ERROR
from millwatch.offline.soc.curves import dominated
from millwatch.offline.soc.measures import Measures
from millwatch.offline.soc.steady_state import SteadyState
from millwatch.offline.soc.wording import MEANINGS, accuracy, headline, percent, spell
from millwatch.offline.text.escaping import csv_text, printable
from millwatch.offline.text.units import spell_duration
from millwatch.service.cli.flags.output import (
    write_plot,
)

MOST_COLUMNS = 8
_CURVE_COLUMNS = {
    "false check in": "false_check_interval",
    "found after": "detection_delay",
    "real checks": "real_share",
    "scrap": "scrap_fraction",
    "down": "down_fraction",
    "good": "good_fraction",
    "cost": "cost_rate",
}


def print_records(answers: Sequence[Answer], timed: bool, with_curve: bool, as_csv: bool) -> None:
    rows = [row for found in answers for row in records(found, timed, with_curve)]
    if not as_csv:
        click.echo("\n".join(json.dumps(row, allow_nan=False) for row in rows))
        return
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(sys.stdout, names, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        flat = {k: " ".join(map(str, v)) if isinstance(v, list) else v for k, v in row.items()}
        writer.writerow({k: csv_text(v) if isinstance(v, str) else v for k, v in flat.items()})


def print_tables(
    answers: Sequence[Answer], timed: bool, with_curve: bool, every_point: bool
) -> None:
    chosen = [(found, found.choice.measures) for found in answers if found.choice]
    if chosen:
        _print_points(chosen, timed)
    for found in answers:
        if found.simulation:
            _print_simulation(found)
        if found.state:
            _print_state(found, found.state)
        if with_curve:
            click.echo("\n" if chosen or found is not answers[0] else "", nl=False)
            _print_curve(found, timed, every_point)


def _period(found: Answer, timed: bool) -> float | None:
    return found.case.soc.terms.period if timed else None


def _name(found: Answer) -> str:
    return printable(found.case.label or "odds rule")


def _setting(answers: Sequence[Answer], timed: bool) -> str:
    """What all the cases have in common."""
    parts = [found.case.title.split(", ") for found in answers]
    common = [part for part in parts[0] if all(part in other for other in parts)]
    periods = {_period(found, timed) for found in answers}
    if len(periods) == 1 and (period := periods.pop()):
        common.append(f"observed every {spell_duration(period).removeprefix('1 ')}")
    return printable(", ".join(common))


def _print_points(chosen: Sequence[tuple[Answer, Measures]], timed: bool) -> None:
    several = len(chosen) > 1
    for found, point in chosen:
        sentence = headline(point, _period(found, timed))
        click.echo(f"{_name(found)}: {sentence}" if several else sentence)
    if len(chosen) > MOST_COLUMNS:
        click.echo(f"For every measure, ask of {MOST_COLUMNS} or fewer, or use --csv or --json.")
        return
    rows = [
        [meaning.words, *(spell(name, getattr(p, name), _period(f, timed)) for f, p in chosen)]
        for name, meaning in MEANINGS.items()
        if any(getattr(point, name) is not None for _, point in chosen)
    ]
    if any(point.odds is None for _, point in chosen):
        limits = ("-" if p.odds else f"{p.threshold:.4g}" for _, p in chosen)
        rows.insert(2, ["control limit, in standard deviations", *limits])
    rows.append(["numerical error", *(accuracy(point) for _, point in chosen)])
    if setting := _setting([found for found, _ in chosen], timed):
        click.echo(f"For {setting}.")
    if several:
        click.echo()
    click.echo(text_table(["", *(_name(found) if several else "" for found, _ in chosen)], rows))


def _print_curve(found: Answer, timed: bool, every_point: bool) -> None:
    curve, period = found.curve, _period(found, timed)
    columns = {h: name for h, name in _CURVE_COLUMNS.items() if getattr(curve[0], name) is not None}
    rows: dict[tuple[str, ...], list[str]] = {}
    beaten = dominated(curve)
    count = len(curve) if every_point else min(len(curve), 12)
    for index in np.linspace(0, len(curve) - 1, count).round().astype(int):
        point = curve[index]
        cells = [spell(name, getattr(point, name), period) for name in columns.values()]
        cells = [cell.removesuffix(" observations").removesuffix(" observation") for cell in cells]
        limit = f"{point.threshold if point.odds is None else point.odds:.4g}"
        rows.setdefault(tuple(cells), [limit, *cells, "*" * beaten[index]])
    rule = "" if curve[0].odds else f", {_name(found).rpartition(', ')[2]}"
    click.echo(f"For {_setting([found], timed)}{rule}{'' if timed else '; times in observations'}:")
    click.echo(text_table(["odds" if curve[0].odds else "limit", *columns, ""], rows.values()))
    if any(row[-1] for row in rows.values()):
        click.echo("* Dominated: another threshold gives as much good product, with less scrap.")
        if found.case.soc.terms.check_time is None:
            click.echo("  That is if a false check takes only one observation: give --check-time.")
    worst = max(curve, key=lambda point: point.error or 0)
    click.echo(f"Numerical error: {accuracy(worst)}.")


def _print_simulation(found: Answer) -> None:
    assert found.simulation and found.choice
    rows = []
    for name in "false_alarms_per_failure", "detection_delay":
        computed = getattr(found.choice.measures, name)
        value, low, high = getattr(found.simulation, name)
        spelled = [f"{number:.5g}" for number in (computed, value, low, high)]
        verdict = "agrees" if low <= computed <= high else "OUTSIDE the interval"
        words = MEANINGS[name].words + (", in observations" if "delay" in name else "")
        rows.append([words, *spelled[:2], " to ".join(spelled[2:]), verdict])
    click.echo(
        f"\nThe live detector on {found.simulation.lives:,} simulated lives ({_name(found)}):"
    )
    click.echo(text_table(["", "computed", "simulated", "99% interval", ""], rows))
    if "fault" in found.case.keys:
        click.echo("That is one signal with this machine's scores. replay tries the whole monitor.")
    if not found.simulation.counted:
        click.echo(
            "Counting false checks would take too long: they follow from the odds at true ones."
        )


def _print_state(found: Answer, state: SteadyState) -> None:
    assert found.choice and found.choice.measures.odds
    bands = zip(*state.bands(found.choice.measures.odds), strict=True)
    rows = [[f"{edge:.3g}", percent(healthy), percent(failed)] for edge, healthy, failed in bands]
    click.echo(f"\nThe share of all time at each level of the odds ({_name(found)}):")
    click.echo(text_table(["odds up to", "healthy", "failed"], rows))


def warnings(answers: Sequence[Answer]) -> Iterator[str]:
    for found in answers:
        name = f"{_name(found)}: " if len(answers) > 1 else ""
        if found.choice and not found.choice.met:
            yield f"{name}No threshold meets that goal. This is the nearest."
        points = [*found.curve, *([found.choice.measures] if found.choice else [])]
        if any(point.detection_delay >= found.case.longest_delay for point in points):
            long = spell_duration(found.case.longest_delay * found.case.soc.terms.period)
            yield f"{name}A delay over {long} was not measured to its end: the fault may be missed."
        if (error := max(point.error or 0 for point in points)) > LARGEST_ERROR:
            yield (
                f"{name}The paper's chain is up to {error:.0%} from the converged result here. "
                "Leave out --horizon to get that."
            )


def draw(answers: Sequence[Answer], x: str, y: str, timed: bool, path: Path) -> None:
    from millwatch.offline.soc.figures import Trace, curve_figure, steady_state_figure

    if states := {found.case.title: found.state for found in answers if found.state}:
        figure = steady_state_figure(states)
    else:
        traces = [
            Trace(
                _name(found),
                found.curve,
                found.case.soc.law,
                found.case.soc.terms,
                found.choice.measures if found.choice else None,
            )
            for found in answers
        ]
        figure = curve_figure(traces, x, y, timed, _setting(answers, timed))
    write_plot(figure, path)
