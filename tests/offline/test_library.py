"""The Python API gives what the commands give."""

import pytest

from millwatch import Goal, InputError, load_profiles, read_recording, replay, tune
from millwatch.offline.output.check_json import check_json
from millwatch.offline.profiles.file import profiles_json
from tests.commands import json_lines, millwatch
from tests.offline.files.reading import HISTORIAN


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """The pump's 400 healthy rows, and the 200 in which its pressure is up."""
    header, *rows = (HISTORIAN / "clean.csv").read_text().splitlines(keepends=True)
    folder = tmp_path_factory.mktemp("pump")
    (folder / "history.csv").write_text("".join([header, *rows[:400]]))
    (folder / "stream.csv").write_text("".join([header, *rows[400:]]))
    return folder / "history.csv"


def test_the_profiles_and_the_checks_are_those_of_the_commands(history):
    stream, out = history.with_name("stream.csv"), history.with_name("profile.json")
    millwatch("tune", history, "--false-checks", "1/7d", "--out", out)
    *printed, _ = json_lines("replay", stream, "--profile", out)

    profiles = tune(read_recording(history), Goal("budget", 7 * 86400))
    [check] = replay(read_recording(stream), profiles)

    assert profiles_json(profiles) == profiles_json(load_profiles(out))
    assert [check_json(check)] == printed
    assert (check.signals[0].name, check.signals[0].direction) == ("pressure", "up")


def test_what_the_commands_warn_of_is_a_warning(history):
    with pytest.warns(UserWarning, match="cannot be met"):
        profiles = tune(read_recording(history), Goal("downtime", 0))
    with pytest.warns(UserWarning, match='expects "flow"'):
        replay(read_recording(history, exclude="flow"), profiles)


@pytest.mark.parametrize("work", [tune, replay])
def test_a_recording_with_no_times_is_refused(history, work):
    with pytest.raises(InputError, match="has no times"):
        work(read_recording(history, time_column="none"))
