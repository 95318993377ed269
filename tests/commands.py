"""Running the real command in a process of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from tests.forks import Fork

ROOT = Path(__file__).parent.parent
MILLWATCH = [sys.executable, "-P", "-m", "millwatch"]


def millwatch(*words, expect=0, env=None, cwd=None, timeout=None):
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = Fork(words, *outputs, env or {}, cwd)
        try:
            code = process.wait(timeout)
        finally:
            process.kill()
        done = subprocess.CompletedProcess(words, code, *(o.read_text("utf-8") for o in outputs))
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stderr
    return done


def json_lines(*words, **options):
    return [json.loads(line) for line in millwatch(*words, "--json", **options).stdout.splitlines()]


def every_command(command, name):
    """The command and all under it, each with the words that call it."""
    yield name, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for word in command.list_commands(context):
            yield from every_command(command.get_command(context, word), f"{name} {word}")
