"""The flags that `tune` and `backtest` share: what is known of a history, and its log."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from millwatch.detectors.errors import InputError
from millwatch.detectors.words import state_number
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.periods import parse_period
from millwatch.service.cli.flags.files import LOG_READING, RECORDING, file_flags, span_flags
from millwatch.service.cli.flags.parsing import DURATION
from millwatch.service.cli.flags.sections import flag, flag_name, flag_table, stacked
from millwatch.service.cli.flags.thresholds import law_flags
from millwatch.service.cli.progress import progress

if TYPE_CHECKING:
    from millwatch.detectors.failure import Law
    from millwatch.detectors.readings import Block
    from millwatch.offline.files import ReadOptions, Recording
    from millwatch.offline.soc.measures import Terms
    from millwatch.offline.tuning import TuneOptions
    from millwatch.offline.tuning.fleet import Request


_KNOWN = {
    "condition": flag(
        "NAME", "A signal that is a cause, such as speed or weather: never blamed.", multiple=True
    ),
    "direction": flag(
        "NAME=up|down", "The only way in which a signal's change matters.", multiple=True
    ),
    "least_change": flag(
        "NAME=SIZE", "The least change that is worth a check, in the signal's unit.", multiple=True
    ),
    "stopped_when": flag("RULE", 'Such as "speed < 5" [as history shows].'),
    "exclude_period": flag(
        "[MACHINE@]START/END",
        "Leave this period out, as in 2026-03-01T06:00/2026-03-02.",
        multiple=True,
    ),
    "faulty_period": flag(
        "[MACHINE@]START/END[=CAUSE]",
        "A known fault: left out, looked for more keenly, and named in hints.",
        multiple=True,
    ),
    "state_signal": flag("NAME", "The signal that holds the mode or recipe."),
    "stopped": flag("VALUE", "A value of it that means stopped [0, if on/off].", multiple=True),
    "settle": flag(None, "Time ignored after a start or change of state [learned].", type=DURATION),
    "period": flag(None, "Time between observations [the fastest signal's].", type=DURATION),
    "spikes": flag(None, "Let one wild reading raise a check.", is_flag=True),
}
_LOG = {
    "failed_column": flag("NAME", "The column that says when a machine failed."),
    "repaired_column": flag("NAME", "The one that says when it was back in service, or none."),
    "cause_column": flag("NAME", "The one that gives the cause, or none."),
    "type_column": flag("NAME", "The one that tells planned work from failures, or none."),
    "planned": flag("PATTERN", "A type, or else a cause, that means planned work.", multiple=True),
    **LOG_READING,
}


class History(NamedTuple):
    recording: "Recording"
    machines: "dict[str, Block]"
    request: "Request"  # but for the goal
    sources: list[str]  # a line on each thing that was read
    warnings: list[str]


@dataclass(frozen=True)
class HistoryFlags:
    """The values of these flags."""

    files: tuple[str, ...]
    reading: "ReadOptions"
    since: str | None
    until: str | None
    law: "Law | None"
    choices: dict[str, Any]
    log: Path | None
    log_choices: dict[str, Any]

    def read(self, terms: "Terms") -> History:
        from millwatch.offline.files import open_recording
        from millwatch.offline.files.maintenance_log.columns import LogOptions
        from millwatch.offline.files.maintenance_log.entries import Log
        from millwatch.offline.text.timezones import find_zone
        from millwatch.offline.tuning.downtime import match_log
        from millwatch.offline.tuning.fleet import Request

        choices, reading = dict(self.choices), self.reading
        zone = find_zone(reading.timezone or "UTC")
        texts = choices.pop("exclude_period"), choices.pop("faulty_period")
        periods = {text: parse_period(text, zone) for some in texts for text in some}
        options = _options(self.law, **choices)
        if options.state_signal:
            reading = replace(reading, text_signal=(*reading.text_signal, options.state_signal))
        with progress("Reading"):
            with _as_log_flags():
                log = self.log and Log(self.log, LogOptions.of(self.log_choices, reading))
            recording = open_recording(self.files, reading, self.since, self.until)
            recording.need_times()
            machines = recording.whole()
        click.echo(recording.summary(), err=True)
        exclude, faulty = ([periods[text] for text in some] for some in texts)
        request = Request(replace(options, units=recording.units), None, terms, exclude, faulty)
        warnings = [
            f"the history has no reading in the period {text}: check its dates, and --timezone"
            for text, period in periods.items()
            if not any(map(period.reaches, machines.values()))
        ]
        if not log:
            return History(recording, machines, request, [recording.summary()], warnings)
        with progress("Matching the log"):
            book = match_log(log, machines, recording.named, options, terms.repair_time)
        sources = [recording.summary(), _log_flags_in(log.summary())]
        click.echo(printable(sources[1]), err=True)
        request = replace(request, downtimes=book.downtimes)
        return History(recording, machines, request, sources, warnings + book.warnings)


def history_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Pass `known: HistoryFlags`. The command declares `--log` itself."""

    @wraps(command)
    def with_known(log: Path | None, **values: Any) -> Any:
        told = {name: values.pop(f"log_{name}") for name in _LOG}
        told = {name: value for name, value in told.items() if value not in (None, ())}
        if told and not log:
            raise InputError(f"{flag_name(f'log_{next(iter(told))}')} needs --log")
        told["rename"] = dict(told.get("rename", ()))
        choices = {name: values.pop(name) for name in _KNOWN}
        given = {name: values.pop(name) for name in ("files", "reading", "since", "until", "law")}
        known = HistoryFlags(**given, choices=choices, log=log, log_choices=told)
        return command(known=known, **values)

    known = flag_table("What you know of the machine and its history", _KNOWN)
    log = flag_table("If the log is misread (its summary shows each guess)", _LOG, "log_")
    files = click.argument("files", type=RECORDING, nargs=-1, required=True, metavar="HISTORY...")
    return stacked([files, known, log, law_flags, span_flags, file_flags])(with_known)


def _log_flags_in(text: str) -> str:
    """The reader speaks of `--sheet`, which for the log is `--log-sheet`."""
    flags = "|".join(map(flag_name, _LOG))
    return re.sub(rf"(?=(?:{flags})\b)--", "--log-", text)


@contextmanager
def _as_log_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_log_flags_in(str(error))) from None


def _options(
    law: "Law | None",
    condition: tuple[str, ...],
    stopped: tuple[str, ...],
    direction: tuple[str, ...],
    least_change: tuple[str, ...],
    stopped_when: str | None,
    **choices: Any,
) -> "TuneOptions":
    from millwatch.offline.profiles.concerns import parse_concerns
    from millwatch.offline.tuning import TuneOptions

    if stopped and not choices["state_signal"]:
        raise InputError("--stopped gives a value of the state signal: add --state-signal NAME")
    if choices["period"] == 0:
        raise InputError("--period must be longer than 0s")
    try:
        sizes = {name: float(size) for name, size in _pairs("--least-change", least_change).items()}
    except ValueError:
        raise InputError("--least-change takes NAME=SIZE, as in vibration=0.2") from None
    choices["concerns"] = parse_concerns(_pairs("--direction", direction), sizes, stopped_when)
    options = TuneOptions(
        conditions=condition, stopped=tuple(map(_state_value, stopped)) or None, **choices
    )
    return replace(options, law=law) if law else options


def _pairs(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    parts = [text.rpartition("=") for text in texts]
    if not all(name for name, _, _ in parts):
        raise InputError(f"{flag} takes a signal's name, then = and the value")
    return {name.strip(): value.strip() for name, _, value in parts}


def _state_value(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return state_number(text)
