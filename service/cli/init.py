"""`millwatch init`"""

from importlib.resources import files
from pathlib import Path

import click

from millwatch.detectors.errors import InputError
from millwatch.service.cli.flags.config import DEFAULT_FILE


@click.command()
@click.argument("file", type=click.Path(allow_dash=True, path_type=Path), default=DEFAULT_FILE)
@click.option("--force", is_flag=True, help="Replace the file if it is there.")
def command(file: Path, force: bool) -> None:
    """Write a commented configuration to FILE (millwatch.toml; - for standard output).

    \b
    Example:
      millwatch init && millwatch run
    """
    text = files("millwatch.service.config").joinpath("template.toml").read_text("utf-8")
    if str(file) == "-":
        click.echo(text, nl=False)
        return
    if file.is_dir():
        file /= DEFAULT_FILE
    try:
        with file.open("w" if force else "x", encoding="utf-8") as output:
            output.write(text)
    except FileExistsError:
        raise InputError(f"{file} is already there: give another name, or --force") from None
    click.echo(f"Wrote {file}. Edit it, then start with: millwatch run --config {file}")
