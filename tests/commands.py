"""Running the real command in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import click

ROOT = Path(__file__).parent.parent
MILLWATCH = [sys.executable, "-P", "-m", "millwatch"]


def millwatch(*words, expect=0, env=None, **options):
    done = subprocess.run(
        [*MILLWATCH, *map(str, words)],
        capture_output=True,
        encoding="utf-8",
        env={**os.environ, **(env or {})},
        **options,
    )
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
