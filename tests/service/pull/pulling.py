"""Running `pull` in this process, and reading what it wrote as every other command does."""

import signal

import pytest
from click.testing import CliRunner

from millwatch.detectors.errors import InputError
from millwatch.offline.files import read_recording
from millwatch.service.cli.pull import command

PASSWORD = "hunter2"


class Pull:
    """`said` is what the latest run told the user."""

    def __init__(self, folder):
        self.folder, self.out, self.said = folder, folder / "past.csv", ""

    def __call__(self, url, query, *flags):
        """The times and values of each machine's signal."""
        words = [getattr(url, "url", url), *(["--query", query] if query else []), *flags]
        words = [*map(str, words), "--out", str(self.out)]
        done = CliRunner().invoke(command, words, env={"SECRET": PASSWORD}, catch_exceptions=False)
        self.said = done.output
        assert done.exit_code == 0 and PASSWORD not in self.said, self.said
        return {
            f"{machine}/{signal}": [
                (at, value)
                for at, value in zip(block.times.tolist(), column.tolist(), strict=True)
                if value == value
            ]
            for machine, block in read_recording(self.out).whole().items()
            for signal, column in zip(block.signals, block.values.T, strict=True)
        }

    def fails(self, *words):
        """The error, after which the folder is as it was."""
        before = {path: path.read_bytes() for path in self.folder.iterdir()}
        with pytest.raises(InputError) as error:
            self(*words)
        assert {path: path.read_bytes() for path in self.folder.iterdir()} == before
        assert PASSWORD not in str(error.value)
        return str(error.value)


@pytest.fixture
def pull(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    return Pull(tmp_path_factory.mktemp("pull"))
