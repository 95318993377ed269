"""The flags of every command that reads a recording."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from millwatch.detectors.errors import InputError
from millwatch.service.cli.flags.parsing import Parsed
from millwatch.service.cli.flags.sections import flag, flag_table

# The type of a FILE argument. The reader itself explains a missing file or a folder.
RECORDING = click.Path(allow_dash=True)


def _parse_rename(text: str) -> tuple[str, str]:
    old, _, new = text.rpartition("=")
    if not old.strip() or not new.strip():
        raise InputError(f'"{text}" is not OLD=NEW, as in PUMP7.FLOW.PV=flow')
    return old.strip(), new.strip()


_CHOICES = {
    "machine_column": flag("NAME", "The column that names the machine, or none."),
    "machine": flag("NAME", "Name the file's one machine, or pick one of several."),
    "split": flag("PATTERN", "Take machines out of tags, as in '{machine}.{signal}.PV'."),
    "timezone": flag("ZONE", "The zone of times that carry none, as in Europe/Berlin [UTC]."),
    "include": flag("PATTERN", "Keep only these signals; * matches anything.", multiple=True),
    "exclude": flag("PATTERN", "Leave these signals out.", multiple=True),
    "rename": flag(
        "OLD=NEW",
        "Give a signal or a machine its live name.",
        multiple=True,
        type=Parsed("", _parse_rename),
    ),
}
_GUESSES = {
    "time_column": flag("NAME", "The time column, or none; twice for date, time.", multiple=True),
    "time_format": flag("FORMAT", "As in '%d.%m.%Y %H:%M', or s, ms, us, ns, min, h, excel."),
    "date_order": flag(
        None, "The order of day, month and year.", type=click.Choice(["dmy", "mdy", "ymd"])
    ),
    "row_order": flag(
        None, "Which way the rows run.", type=click.Choice(["oldest-first", "newest-first"])
    ),
    "signal_column": flag("NAME", "The column that names each row's signal, or none."),
    "value_column": flag("NAME", "The column that holds that signal's value."),
    "quality_column": flag("NAME", "The column of quality codes, or none."),
    "good_quality": flag("CODE", "A quality code that means good.", multiple=True),
    "missing": flag("VALUE", "A value that means no reading, as in -9999.", multiple=True),
    "text_signal": flag("PATTERN", "A signal whose words are states or recipes.", multiple=True),
    "hex": flag("PATTERN", "A signal that is written in hexadecimal.", multiple=True),
    "encoding": flag("NAME", "The text encoding, as in cp1251."),
    "separator": flag("CHAR", "What stands between cells: a character, tab or space."),
    "decimal": flag(None, "The decimal mark.", type=click.Choice([".", ","])),
    "header_line": flag("N", "The line of column names, or 0 for none.", type=click.IntRange(0)),
    "data_line": flag("N", "The first line of readings.", type=click.IntRange(1)),
    "sheet": flag("NAME", "The sheet of a workbook."),
}
# Those that a maintenance log has too, as --log-sheet and so on, with their help where it differs.
_LOG_HELP = {
    "machine_column": None,
    "rename": "Give a machine the name that it has in the history.",
    "timezone": "The zone of times that carry none [the history's].",
    **dict.fromkeys(("date_order", "time_format", "sheet", "encoding", "separator", "header_line")),
    "data_line": "The first line of entries.",
}
LOG_READING = {
    name: (_CHOICES | _GUESSES)[name] | ({"help": text} if text else {})
    for name, text in _LOG_HELP.items()
}
_TAKING = "What to take from the file"
span_flags = flag_table(
    _TAKING,
    {
        "since": flag("TIME", "As in 2026-03-01, or 30d before the end."),
        "until": flag("TIME", "The same; a bare date includes its whole day."),
    },
)


def file_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader's flags, and pass them as `reading: ReadOptions`. Put it nearest the def."""

    @wraps(command)
    def with_reading(*args: Any, **values: Any) -> Any:
        from millwatch.offline.files import ReadOptions

        given = {name: values.pop(name) for name in _CHOICES | _GUESSES}
        given["rename"] = dict(given["rename"])
        return command(*args, reading=ReadOptions(**given), **values)

    guesses = flag_table("If the file is misread (preview shows each guess)", _GUESSES)
    return flag_table(_TAKING, _CHOICES)(guesses(with_reading))
