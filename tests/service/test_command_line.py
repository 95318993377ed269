"""What every command has in common."""

import os
import pty
import re
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress

import click
import pytest

from millwatch.service.cli.main import cli
from tests.commands import MILLWATCH, ROOT, every_command, json_lines, millwatch

HISTORY = ROOT / "tests/offline/files/historian/clean.csv"
COMMANDS = dict(every_command(cli, "millwatch"))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_and_explains_every_flag(name):
    command = COMMANDS[name]
    text = command.get_help(click.Context(command))

    assert re.search(rf"Examples?\b.*{name}\b", text, re.DOTALL)
    for option in (each for each in command.params if isinstance(each, click.Option)):
        assert option.opts[0] in text
        assert option.help or isinstance(option.type, click.Choice)


def test_help_imports_no_slow_library():
    script = """
import sys
before = set(sys.modules)
from millwatch.service.cli.main import SECTIONS, cli
for section in SECTIONS.values():
    for name in section:
        cli([name, "--help"], standalone_mode=False)
loaded = {name.partition(".")[0] for name in set(sys.modules) - before}
print(*loaded - sys.stdlib_module_names, file=sys.stderr)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)

    assert set(done.stderr.split()) == {"click", "millwatch"}


def test_the_budget_comes_before_the_flags_that_few_need():
    text = millwatch("tune", "--help").stdout
    places = [text.index(f"\n  --{flag} ") for flag in ("false-checks", "weibull", "sheet")]

    assert places == sorted(places)


def test_the_version_is_that_of_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

    assert millwatch("--version").stdout == f"millwatch {project['version']}\n"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("tu", ["tune"]),
        ("tune --false-checks 1/30d --timez", ["--timezone"]),
        ("checks ver", ["verdict"]),
        ("checks --state ack", ["acknowledged"]),
        ("checks verdict ID n", ["nothing"]),
    ],
)
def test_the_shell_is_offered_commands_flags_and_choices(typed, offered):
    asked = {"COMP_WORDS": f"millwatch {typed}", "COMP_CWORD": str(len(typed.split()))}
    answer = millwatch(env={"_MILLWATCH_COMPLETE": "bash_complete", **asked}).stdout

    assert answer.split() == [f"plain,{word}" for word in offered]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["tuen"], "Did you mean tune?"),
        (["tune", HISTORY, "--out", "nowhere/profile.json"], "there is no folder nowhere"),
        (["tune", HISTORY, "--out", "both", "--report", "both"], "would overwrite both"),
        (["run", "plant.toml"], "with --config"),
        (["plan", "model.toml", "--plot", "plan.pdf"], "must end in .png or .svg"),
        (["plan", HISTORY], "plan reads a maintenance model"),
    ],
)
def test_an_ordinary_mistake_is_named_before_any_work(words, cause, tmp_path):
    assert cause in millwatch(*words, expect=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_tune_takes_periods_in_a_zone_given_as_an_offset(tmp_path):
    period = "2026-03-13T09:06:40/"
    words = "--timezone", "+01:00", "--exclude-period", period
    [profile] = json_lines("tune", HISTORY, *words, cwd=tmp_path)

    assert profile["observations"] == 400


def test_a_period_that_holds_no_reading_is_not_passed_over_in_silence(tmp_path):
    periods = "--exclude-period", "2025-03-13/2025-03-14", "--faulty-period", "2026-03-13T08:06:40/"
    warned = millwatch("tune", HISTORY, *periods, cwd=tmp_path).stderr

    assert re.findall(r"no reading in the period (\S+):", warned) == ["2025-03-13/2025-03-14"]


@pytest.mark.parametrize(
    "words",
    [
        ["--help"],
        ["preview", HISTORY, "--json"],
        ["soc", "--normal", "1", "--hazard", "0.1", "--odds", "1", "--csv"],
    ],
)
def test_a_closed_pipe_ends_a_command_quietly(words):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*MILLWATCH, *words], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)

    assert not re.search("Traceback|Error|Exception", done.stderr)


@pytest.fixture
def on_terminal(tmp_path):
    """Start a command whose standard error is a terminal. Give it, and what it writes there."""
    screen, terminal = pty.openpty()

    def shown():
        with suppress(OSError):  # Linux's way to say that the other end has closed
            while data := os.read(screen, 65536):
                yield data

    def start(*words):
        process = subprocess.Popen(
            [*MILLWATCH, *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=terminal,
            cwd=tmp_path,
            env={"PATH": os.environ["PATH"], "TERM": "xterm"},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(terminal)
        return process, shown()

    yield start
    os.close(screen)


def test_a_terminal_shows_progress_and_the_output_has_none(on_terminal):
    process, shown = on_terminal("replay", HISTORY, "--json")
    with process:
        assert re.search(rb"Reading.*Replaying.*100%", b"".join(shown), re.DOTALL)
        assert all(line.startswith(b'{"type"') for line in process.stdout)
    assert process.returncode == 0


@pytest.mark.parametrize("frames", [1, 5])  # by the fifth it is waiting for its input
def test_ctrl_c_stops_a_command_with_no_traceback(on_terminal, frames):
    process, shown = on_terminal("preview", "-")
    with process:
        for _ in range(frames):
            assert any(b"Reading" in data for data in shown)
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in b"".join(shown)
    assert process.returncode == -signal.SIGINT
