"""The entry point. A command's module is imported only when that command is asked for."""

import atexit
import gc
import os
import re
import signal
import sys
from difflib import get_close_matches
from importlib import import_module

import click

from millwatch.detectors.errors import InputError
from millwatch.offline.text.escaping import printable

# Each name is a module of this package, with a `command` in it.
SECTIONS = {
    "Learn from recordings": {
        "preview": "Show how a file or a live stream is read.",
        "backtest": "Tell whether it would have caught the failures in your log.",
        "tune": "Turn healthy history and a false-check budget into a profile.",
        "replay": "Run a recording through a profile, and list the checks.",
        "segment": "Cut signals into straight-line segments.",
        "curves": "Test whether a machine's curve for each cycle has changed.",
    },
    "Choose and plan": {
        "soc": "See what a sensor and a threshold will buy.",
        "plan": "Compare maintenance policies and actions.",
        "availability": "Tell how often a line meets its demand.",
    },
    "Watch a plant": {
        "demo": "Watch an invented plant, with nothing to set up.",
        "init": "Write a commented configuration.",
        "validate": "Check a configuration.",
        "run": "Start the daemon.",
        "checks": "List and answer the checks of a running daemon.",
        "machines": "List, pause, renew, relearn or forget machines.",
        "notify": "Send a test notice to each notifier.",
        "backup": "Copy the daemon's state, even while it runs.",
    },
    "Send and save readings": {
        "simulate": "Send an invented plant to a broker.",
        "publish": "Send a recording to a broker.",
        "record": "Save a live stream as a file that tune reads.",
        "pull": "Fetch history from a database, as such a file.",
    },
}


_OFFLINE = {*SECTIONS["Learn from recordings"], *SECTIONS["Choose and plan"]}


def _prepare_for_offline_work() -> None:
    # Most of a short run goes on imports, which make many objects and little garbage.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Nothing needs tidying up, and compiled code would swallow a KeyboardInterrupt, or print it.
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, _die)


def _die(number: int, _: object) -> None:
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for section in SECTIONS.values() for name in section]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"millwatch.service.cli.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, names = args[0], self.list_commands(ctx)
        unknown = name not in names and not ctx.resilient_parsing
        if unknown and (close := get_close_matches(name, names, n=1)):
            ctx.fail(f"No such command {name!r}. Did you mean {close[0]}?")
        if name in _OFFLINE:
            _prepare_for_offline_work()
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except click.UsageError as error:
            takes = {param.name for param in error.ctx.command.params} if error.ctx else set()
            if "config" in takes and re.search(r"extra argument \(.*\.toml\)", error.message):
                hint = "Give the configuration with --config"
                raise click.UsageError(f"{error.message}. {hint}", error.ctx) from None
            raise
        sys.stdout.flush()  # here, where click takes a closed pipe quietly

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(12), line) for name, line in section.items()])


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog='Completion in bash: eval "$(_MILLWATCH_COMPLETE=bash_source millwatch)"',
)
@click.version_option(package_name="millwatch", message="millwatch %(version)s")
def cli() -> None:
    """Tell when a machine is worth checking, at the false-check rate that you ask for.

    \b
    Examples (each command's --help has more):
      millwatch demo
      millwatch backtest history.csv --log failures.csv
      millwatch tune history.csv --false-checks 1/30d --out profile.json
      millwatch replay march.csv --profile profile.json
    """


def main() -> None:
    # The matrices here are small: BLAS threads only cost time, and memory in the daemon.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        cli(prog_name="millwatch")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _fail(f"{where}{error.strerror or error}")


def _fail(cause: str) -> None:
    click.echo("\n".join(map(printable, f"Error: {cause}".split("\n"))), err=True)
    sys.exit(2)
