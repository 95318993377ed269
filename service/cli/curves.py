"""`millwatch curves`: test whether a machine's curves changed, and turn them into signals."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.output.text_table import text_table
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.phrases import counted
from millwatch.service.cli.flags.files import RECORDING, file_flags
from millwatch.service.cli.flags.output import (
    OUTPUT,
    json_flag,
    plot_flag,
    print_json,
    print_warnings,
    refuse_overwriting,
    write_out,
    write_plot,
)
from millwatch.service.cli.flags.parsing import flags_given
from millwatch.service.cli.flags.sections import Sectioned
from millwatch.service.cli.progress import progress

if TYPE_CHECKING:
    from millwatch.offline.curves.change import Covariance, CurveChange
    from millwatch.offline.curves.cycles import CycleFile
    from millwatch.offline.curves.fit import Span
    from millwatch.offline.files import ReadOptions

# The reader's flags that choose among signals, where here --x and --y do.
_NOT_FOR_CURVES = ("--split", "--include", "--exclude", "--signal-column", "--value-column")


@click.command(cls=Sectioned)
@click.argument("file", type=RECORDING, required=False)
@click.option("--example", is_flag=True, help="Print the cycles of an invented press.")
@click.option("--cycle-column", metavar="NAME", help="The column that tells the cycles apart.")
@click.option("--x", metavar="NAME", help="What the curve runs along, such as stroke or time.")
@click.option("--y", metavar="NAME", help="What is measured along it, such as force.")
@click.option("--degree", type=int, default=2, metavar="N", help="Of the polynomial fitted [2].")
@click.option("--span", type=float, nargs=2, metavar="LOW HIGH", help="Fit only this stretch of x.")
@click.option(
    "--covariance",
    type=click.Choice(["noise", "cycles"]),
    default="noise",
    help="Judge a change by the noise about each curve, or by how cycles differ anyway [noise].",
)
@click.option("--out", type=OUTPUT, help="Write each cycle's signals, as CSV for tune.")
@plot_flag("the curves before and after")
@json_flag
@file_flags
def command(
    file: str | None,
    example: bool,
    cycle_column: str | None,
    x: str | None,
    y: str | None,
    degree: int,
    span: "Span | None",
    covariance: "Covariance",
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    reading: "ReadOptions",
) -> None:
    """Fit a curve to each cycle, and test whether the curves changed.

    FILE has a row for each point, such as force against stroke.

    \b
    Examples:
      millwatch curves --example > press.csv
      millwatch curves press.csv --cycle-column cycle --x stroke --y force --plot press.png
    """
    from millwatch.offline.curves.cycles import CycleFile
    from millwatch.offline.curves.example import example_press
    from millwatch.offline.curves.fit import check_settings
    from millwatch.offline.files.layout.roles import CurveColumns

    if example:
        click.echo(example_press(), nl=False)
        return
    if not (file and cycle_column and x and y):
        raise click.UsageError("give a FILE, --cycle-column, --x and --y. --example prints a file.")
    if extra := [flag for flag in flags_given(besides=()) if flag in _NOT_FOR_CURVES]:
        raise click.UsageError(f"{extra[0]} does not go with curves, which reads --x and --y")
    check_settings(degree, span)
    refuse_overwriting(file, out=out, plot=plot)
    with progress("Reading"):
        read = CycleFile(Path(file), CurveColumns(cycle_column, x, y), reading)
    cycles = counted(sum(map(len, read.cycles.values())), "cycle")
    click.echo(f"{read.notes.name}: {cycles} {read.notes.summary()}", err=True)
    changes = _changes(read, degree, covariance, span)
    if as_json:
        print_json({"type": "change", "machine": m, **c.to_dict()} for m, c in changes.items())
    else:
        for machine, change in changes.items():
            _show(machine, change, read.curve)
    if out:
        _write_signals(read, degree, span, out)
    if plot:
        from millwatch.offline.curves.figures import change_figure

        write_plot(change_figure(changes, x, y), plot)


def _changes(
    read: "CycleFile", degree: int, covariance: "Covariance", span: "Span | None"
) -> dict[str, "CurveChange"]:
    """A machine that cannot be tested does not stop the others."""
    from millwatch.offline.curves.change import find_change

    changes, problems = {}, {}
    for machine, cycles in read.cycles.items():
        try:
            changes[machine] = find_change(cycles, degree, covariance, span)
        except InputError as error:
            problems[machine] = str(error)
    if not changes:
        raise read.notes.error(next(iter(problems.values())))
    print_warnings(f"{machine}: {problem}" for machine, problem in problems.items())
    print_warnings(
        f"{m}: {warning}" for m, change in changes.items() for warning in change.warnings
    )
    return changes


def _show(machine: str, change: "CurveChange", curve: str) -> None:
    from millwatch.offline.curves.change import LEVEL
    from millwatch.offline.curves.fit import signal_names

    finding = (
        "the curves changed" if change.p_value < LEVEL else "no change shows. The likeliest is"
    )
    click.echo(
        printable(
            f"{machine}: {finding} after cycle {change.after_cycle} (statistic "
            f"{change.statistic:.2f}, {change.p_in_words}, {len(change.cycles):,} cycles)."
        )
    )
    names = signal_names(curve, len(change.before) - 1)
    terms = zip(names, change.before, change.after, strict=False)
    rows = [(name, f"{old:.5g}", f"{new:.5g}", f"{new - old:+.3g}") for name, old, new in terms]
    click.echo(text_table(("term", "before", "after", "change"), rows, "  "))


def _write_signals(read: "CycleFile", degree: int, span: "Span | None", out: Path) -> None:
    from millwatch.offline.curves.fit import signal_names

    write_out(read.signals_csv(signal_names(read.curve, degree), degree, span), out)
    if not read.timed:
        print_warnings(
            [f"{out}: the cycles have no times, and tune needs them: give --time-column"]
        )
    if not span and read.spans_differ():
        differ = "each cycle is fitted over its own span of x, and those differ: give --span"
        print_warnings([f"{out}: {differ}"])
