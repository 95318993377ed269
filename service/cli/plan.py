"""`millwatch plan`: solve a maintenance model, and compare actions."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.escaping import printable
from millwatch.service.cli.flags.models import model_flags, model_time
from millwatch.service.cli.flags.output import (
    json_flag,
    plot_flag,
    print_json,
    print_table,
    refuse_overwriting,
    report_flag,
    write_plot,
    write_report,
)
from millwatch.service.cli.flags.sections import Sectioned, section

if TYPE_CHECKING:
    from millwatch.offline.maintenance.model import MaintenanceModel
    from millwatch.offline.maintenance.plan import Plan

_repairs = section("Repairing more or less often")


@click.command(cls=Sectioned)
@model_flags("about its mean life")
@click.option("--condition", metavar="PERCENT", help="The machine today, as a percentage of new.")
@_repairs(
    "--scale-repairs",
    metavar="[NAME=]X",
    multiple=True,
    help="Multiply the frequency of every repair, or of one, by X. May be repeated.",
)
@_repairs(
    "--repair-frequency",
    metavar="NAME=F",
    multiple=True,
    help="Make one repair come F times per time unit. May be repeated.",
)
@_repairs(
    "--method",
    type=click.Choice(["nola", "secant", "false-position"], case_sensitive=False),
    default="nola",
    help="The root finder that adjusts the repairs [nola].",
)
@_repairs("--iterations", is_flag=True, help="Show each step of the root finder.")
@click.option(
    "--action",
    "actions",
    metavar="KIND[=DELAY]",
    multiple=True,
    help="Also compare do-nothing, refurbish or replace, after a delay. May be repeated.",
)
@click.option("--states", is_flag=True, help="Show every state, and the first-passage times.")
@plot_flag("life curves, risk and cost")
@report_flag
@json_flag
def command(
    file: Path | None,
    example: bool,
    horizon: str | None,
    condition: str | None,
    scale_repairs: tuple[str, ...],
    repair_frequency: tuple[str, ...],
    method: str,
    iterations: bool,
    actions: tuple[str, ...],
    states: bool,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Tell how long a machine lasts under a maintenance policy, and compare what to do.

    \b
    Examples:
      millwatch plan --example > gearbox.toml
      millwatch plan gearbox.toml --horizon 10 --report gearbox.html
      millwatch plan gearbox.toml --scale-repairs 0.5 --action replace=2
    """
    from millwatch.offline.maintenance.model_file import example_model, load_maintenance_model
    from millwatch.offline.maintenance.plan import plan_maintenance

    if example:
        click.echo(example_model(), nl=False)
        return
    if file is None:
        raise click.UsageError("give a MODEL.toml. --example prints one to start from.")
    refuse_overwriting(file, plot=plot, report=report)
    if file.suffix.lower() in (".csv", ".xlsx", ".parquet", ".json"):
        raise InputError(f"{file}: plan reads a maintenance model in TOML. --example prints one")
    model = _with_actions(load_maintenance_model(file), actions)
    frequencies = _pairs("--repair-frequency", repair_frequency)
    if "" in frequencies:
        raise InputError("--repair-frequency needs the repair's name, as in minor=0.5")
    plan = plan_maintenance(
        model,
        None if horizon is None else model_time("--horizon", horizon, model.time_unit),
        condition=None if condition is None else _number("--condition", condition.rstrip("% ")),
        scale_repairs=_scale(
            scale_repairs, [n for n in model.repair_names if n not in frequencies]
        ),
        repair_frequencies=frequencies,
        method=method,
    )
    _save(plan, file, plot, report)
    if as_json:
        print_json([plan.to_dict(iterations)])
    else:
        _show(plan, states, iterations)


def _save(plan: "Plan", file: Path, plot: Path | None, report: Path | None) -> None:
    if plot:
        from millwatch.offline.maintenance.figures import overview

        write_plot(overview(plan), plot)
    if report:
        from millwatch.offline.maintenance.report import plan_report

        write_report(lambda: plan_report(plan, file.name), report)


def _show(plan: "Plan", states: bool, iterations: bool) -> None:
    from millwatch.offline.maintenance import tables

    shown = tables.main_tables(plan)
    if states:
        shown += tables.state_tables(plan.solution)
    if iterations and plan.adjustment:
        shown.append(tables.iteration_table(plan.adjustment))
    for line in tables.summary(plan):
        click.echo(printable(line))
    for table in shown:
        print_table(table.title, table.header, table.rows)


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number, such as 0.5 or 80") from None


def _pairs(flag: str, given: tuple[str, ...]) -> dict[str, float]:
    """NAME=NUMBER pairs. A bare number has the name ""."""
    pairs = {}
    for name, _, value in (text.rpartition("=") for text in given):
        if name.strip() in pairs:
            raise InputError(f"{flag} is given twice for {name or 'all repairs'}. Keep one")
        pairs[name.strip()] = _number(flag, value)
    return pairs


def _scale(given: tuple[str, ...], names: list[str]) -> float | dict[str, float] | None:
    """A bare factor is for the repairs that have none of their own."""
    each = _pairs("--scale-repairs", given)
    common = each.pop("", None)
    if not each:
        return common
    return each if common is None else dict.fromkeys(names, common) | each


def _with_actions(model: "MaintenanceModel", given: tuple[str, ...]) -> "MaintenanceModel":
    from millwatch.offline.maintenance.model_file import parse_model

    added = [
        {"kind": kind, "delay": model_time("--action", delay or "0", model.time_unit)}
        for kind, _, delay in (text.partition("=") for text in given)
    ]
    return parse_model({**dict(model), "action": [*model.action, *added]}, "--action")
