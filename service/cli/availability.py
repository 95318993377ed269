"""`millwatch availability`: how often a line meets its demand, and what one more unit would buy."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.offline.text.escaping import printable
from millwatch.offline.text.units import YEAR, spell_number
from millwatch.service.cli.flags.models import model_flags, model_time
from millwatch.service.cli.flags.output import (
    json_flag,
    plot_flag,
    print_json,
    print_table,
    refuse_overwriting,
    write_plot,
)
from millwatch.service.cli.flags.sections import Sectioned

if TYPE_CHECKING:
    from millwatch.offline.availability.line import LineStudy
    from millwatch.offline.availability.standby import Standby

_ROWS = (0, 5, 10, 25, 50, 100)  # of the 101 times


@click.command(cls=Sectioned)
@model_flags("until the line has settled")
@plot_flag("the line over time, and what one more unit buys")
@json_flag
def command(
    file: Path | None, example: bool, horizon: str | None, plot: Path | None, as_json: bool
) -> None:
    """Tell how often a line meets its demand, which stage limits it, and what a spare would buy.

    \b
    Examples:
      millwatch availability --example > line.toml
      millwatch availability line.toml --plot line.png
    """
    from millwatch.offline.availability.line import line_availability
    from millwatch.offline.availability.model import FORMAT, example_line
    from millwatch.offline.text.textfile import read_toml

    if example:
        click.echo(example_line(), nl=False)
        return
    if file is None:
        raise click.UsageError("give a MODEL.toml. --example prints one to start from.")
    refuse_overwriting(file, plot=plot)
    span = None
    if horizon is not None:
        span = model_time("--horizon", horizon, FORMAT.parse(read_toml(file), str(file)).time_unit)
    study = line_availability(file, span)
    if as_json:
        print_json([study.to_dict()])
    else:
        _show(study)
    if plot:
        from millwatch.offline.availability.figures import line_figure

        write_plot(line_figure(study), plot)


def _percent(chance: float) -> str:
    return f"{100 * chance:.4f}%"


def _a_year(share: float) -> str:
    return f"{spell_number(max(share, 0) * YEAR / 3600)} hours a year"


def _show(study: "LineStudy") -> None:
    from millwatch.offline.availability.standby import Standby

    now, unit = study.long_run, study.model.time_unit
    click.echo(
        f"The line meets its demand of {study.model.demand:g} for {_percent(now.availability)} of "
        f"the time, and is short for {_a_year(1 - now.availability)}.\n"
        f"Its mean output is {now.mean_output:.6g}, and its mean shortfall "
        f"{now.mean_shortfall:.4g}.\nThe stage that limits it is {printable(study.limiting_stage)}."
    )
    rows: list[tuple[str, ...]] = [
        (
            stage.name,
            str(stage.count),
            _percent(alone.availability),
            _percent(more.availability),
            f"{(more.availability - now.availability) * YEAR / 3600:.3g}",
            f"{more.mean_output - now.mean_output:+.3g}",
            "at best" * stage.standby,
        )
        for stage, alone, more in zip(
            study.model.stage, study.alone, study.with_one_more, strict=True
        )
    ]
    header = "stage", "units", "alone", "line with one more", "hours a year won", "output won", ""
    print_table("What one more unit would buy", header, rows)
    up, output, short = study.over_time
    rows = [
        (f"{study.times[i]:.4g}", _percent(up[i]), f"{output[i]:.6g}", f"{short[i]:.4g}")
        for i in _ROWS
    ]
    print_table(
        "From all units new", (f"{unit}s", "availability", "mean output", "mean shortfall"), rows
    )
    for stage in study.stages:
        if isinstance(stage, Standby):
            _show_standby(stage, study)


def _show_standby(standby: "Standby", study: "LineStudy") -> None:
    name, unit, life = standby.stage.name, study.model.time_unit, standby.mean_life
    if life == math.inf:
        click.echo(f"\n{printable(name)}: never fails, since every repair ends in time.")
        return
    curve = study.reliabilities[name]
    simulated = ["-" if curve.simulated is None else f"{curve.simulated[i]:.1%}" for i in _ROWS]
    rows: list[tuple[str, ...]] = [
        (f"{curve.times[i]:.4g}", f"{curve.approximation[i]:.1%}", cell)
        for i, cell in zip(_ROWS, simulated, strict=True)
    ]
    times = spell_number(life / standby.unit.life.mean_life, 3)
    title = (
        f"{name}: a mean life of {spell_number(life, 4)} {unit}s, {times} times that of one unit"
    )
    runs = f"in {curve.runs:,} simulated runs" if curve.runs else "too rare to simulate"
    print_table(title, (f"{unit}s", "no failure yet, approximately", runs), rows)
