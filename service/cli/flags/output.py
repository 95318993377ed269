"""Where a command's results go: JSON Lines, a file, a plot or a report."""

import json
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.output.text_table import text_table
from millwatch.offline.text.escaping import printable
from millwatch.service.cli.flags.sections import Decorator
from millwatch.service.cli.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from millwatch.offline.report.page import Page


class _Output(click.Path):
    """A file to write. A folder that is not there is refused before the work, not after it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not (folder := Path(value).parent).is_dir():
            self.fail(f"there is no folder {folder}", param, ctx)
        return super().convert(value, param, ctx)


OUTPUT = _Output(dir_okay=False, path_type=Path)

json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON Lines, for scripts.")
out_flag = click.option("--out", type=OUTPUT, help="The file [standard output].")
report_flag = click.option("--report", type=OUTPUT, help="Also write a report, as one HTML file.")


def plot_flag(what: str) -> Decorator:
    def checked(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
        if path:
            from millwatch.offline.output.plots import plot_format

            plot_format(path)
        return path

    return click.option(
        "--plot", type=OUTPUT, callback=checked, help=f"Draw {what}, as .png or .svg."
    )


def refuse_overwriting(*others: Path | str | None, **outputs: Path | None) -> None:
    """No output, given under the name of its flag, may be one of `others` or another output."""
    taken = [Path(other) for other in others if other]
    for flag, output in outputs.items():
        if not output:
            continue
        for other in taken:
            same = output.is_file() and other.exists() and output.samefile(other)
            if same or output.resolve() == other.resolve():
                raise InputError(f"--{flag} {output} would overwrite {other}: give another name")
        taken.append(output)


def print_json(documents: Iterable[Any]) -> None:
    for document in documents:
        click.echo(json.dumps(document))


def print_wrapped(lines: Iterable[str], indent: int = 0) -> None:
    first, later = " " * indent, " " * 2 * indent
    for line in map(printable, lines):
        click.echo(
            textwrap.fill(
                line, 100, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
            )
        )


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.secho(f"Warning: {printable(warning)}", fg="yellow", err=True)


def write_out(data: bytes, out: Path | None) -> None:
    if out is None:
        click.echo(data, nl=False)
    else:
        out.write_bytes(data)
        click.echo(f"Wrote {out}.", err=True)


def write_plot(figure: "Figure", path: Path) -> None:
    from millwatch.offline.output.plots import plot_format, render

    write_out(render(figure, plot_format(path)), path)


def write_report(draw: "Callable[[], Page]", path: Path) -> None:
    with progress("Drawing"):
        page = draw()
    write_out(page.html().encode(), path)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    click.secho(f"\n{printable(title)}", bold=True)
    click.echo(text_table(header, rows))
