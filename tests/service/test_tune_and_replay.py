import json
import re
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Block
from millwatch.offline.profiles.file import load_profiles
from millwatch.offline.replay.run import Replay
from millwatch.offline.text.periods import parse_period
from millwatch.offline.text.units import iso_time
from millwatch.offline.tuning import tune
from tests.commands import json_lines, millwatch
from tests.machines import rng, time_of


def write(path, machines, first_row=0, names=("flow", "pressure")):
    lines = [",".join(["unit", "time", *names])]
    for machine, values in machines.items():
        for row, readings in enumerate(values, first_row):
            lines.append(",".join([machine, iso_time(time_of(row)), *map(str, readings)]))
    path.write_text("\n".join(lines))
    return path, "--machine-column", "unit"


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    sizes = {"a": 1000, "b": 1000, "new": 10}
    history = write(folder / "h.csv", {m: rng(n).normal(size=(n, 2)) for m, n in sizes.items()})
    done = millwatch("tune", *history, "--false-checks", "1/15d", "--out", folder / "p.json")
    return history, folder / "p.json", done


def test_tune_says_what_to_expect_and_which_machine_it_could_not_tune(tuned):
    _, profile, done = tuned
    assert "one false check in 15 days of healthy running: 2 a month" in done.stdout
    assert "fleet of 2 machines, expect 4 false checks a month" in done.stdout
    assert "too short to confirm" in done.stdout
    assert "no profile for new: the history has 10 observations" in done.stderr
    assert list(load_profiles(profile)) == ["a", "b"]


def test_replay_prints_each_check_and_then_a_summary(tuned, tmp_path):
    values = rng(5).normal(size=(300, 2))
    values[100:, 1] -= 9
    values[7, 0] = np.nan
    stream = write(tmp_path / "s.csv", {"a": values}, 1000)
    check, summary = json_lines("replay", *stream, "--profile", tuned[1])
    assert (check["type"], check["machine"], check["id"].isalnum()) == ("check", "a", True)
    assert (check["onset"], check["time"]) == (iso_time(time_of(1100)), iso_time(time_of(1101)))
    assert [(s["name"], s["direction"]) for s in check["signals"]] == [("pressure", "down")]
    assert summary == {"type": "summary", "readings": 599, "skipped": 1, "checks": 1}


def test_replay_heads_a_grown_check_as_it_was_raised_and_tells_what_it_could_not_judge(
    tuned, tmp_path
):
    values = rng(5).normal(size=(3000, 2))
    values[1000:, 1] += 20
    values[2000:, 1] += 60
    values[2500:, 0] = np.nan
    path, *flags = write(tmp_path / "s.csv", {"a": values}, 1000)
    path.write_text("\n".join(path.read_text().splitlines()[::3]))
    done = millwatch("replay", path, *flags, "--profile", tuned[1])
    first, later = (float(to) for to in re.findall(r"pressure rose .* to (\S+)", done.stdout))
    assert (first, later) == pytest.approx((20, 80), abs=4)
    assert '"flow" not judged after' in done.stderr
    assert "now come about every 3 minutes, and in history every 60 seconds" in done.stderr


def test_signals_under_other_names_are_refused_with_the_renames_to_try(tuned, tmp_path):
    names = ("P1/Flow", "P1/Pressure")
    stream = write(tmp_path / "s.csv", {"a": rng().normal(size=(50, 2))}, names=names)
    error = millwatch("replay", *stream, "--profile", tuned[1], expect=2).stderr
    assert "--rename P1/Flow=flow --rename P1/Pressure=pressure" in error


@pytest.mark.parametrize(
    ("levels", "offered"),
    [
        ((118, 4.2, 61), ["PT102=pressure", "TT103=heat", "FT101=flow"]),
        ((118, 61, 62), ["FT101=flow"]),
    ],
)
def test_tags_that_say_nothing_are_matched_where_their_values_tell_them_apart(levels, offered):
    def block(signals, order):
        values = rng().normal(levels, 1, (600, 3))[:, order]
        return Block("pump", signals, time_of(np.arange(600.0)), values)

    profile = tune(block(("flow", "pressure", "heat"), [0, 1, 2])).profile
    replay = Replay({"pump": profile})
    replay.read(block(("PT102", "TT103", "FT101"), [1, 2, 0]))

    with pytest.raises(InputError) as refused:
        replay.review()
    assert re.findall(r"--rename (\S+)", str(refused.value)) == offered


def test_a_profile_for_other_machines_is_refused(tuned, tmp_path):
    stream = write(tmp_path / "s.csv", {"z": rng().normal(size=(50, 2))})
    error = millwatch("replay", *stream, "--profile", tuned[1], expect=2).stderr
    assert 'is for "a", "b", but the recording has "z"' in error


def test_another_goal_and_an_excluded_period_reach_the_profile(tuned, tmp_path):
    period = f"a@/{iso_time(time_of(399))}"
    flags = ["--max-delay", "5m", "--exclude-period", period, "--out", tmp_path / "p.json"]
    a, b = json_lines("tune", *tuned[0], *flags)
    assert (a["observations"], b["observations"]) == (600, 1000)
    assert (b["goal_met"], b["small_fault_delay"]) == (True, pytest.approx(300, rel=0.01))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.update(version=3), "has version 3"),
        (lambda d: d.pop("format"), "not a profile file"),
        (lambda d: d["machines"]["a"].update(period=-1), r"machines\.a\.period"),
        (lambda d: d["machines"]["a"]["channels"][0].update(signal=9), "does not have"),
        (lambda d: d["machines"]["a"]["curve"].update(run_lengths=[]), "curve"),
    ],
)
def test_a_wrong_profile_is_refused_with_the_key(tuned, tmp_path, change, words):
    document = json.loads(tuned[1].read_text())
    change(document)
    (tmp_path / "p.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=words):
        load_profiles(tmp_path / "p.json")


def test_a_period_of_bare_dates_covers_whole_local_days():
    period = parse_period("a@b@2026-03-01/2026-03-02=worn seal", ZoneInfo("Europe/Berlin"))
    assert (period.machine, period.cause) == ("a@b", "worn seal")
    assert iso_time(period.start) == "2026-02-28T23:00:00Z"
    assert period.end - period.start == pytest.approx(2 * 86400)


@pytest.mark.parametrize("text", ["2026-03-01", "01/02/2026", "2026-03-02/2026-03-01", "x/y"])
def test_a_wrong_period_is_refused(text):
    with pytest.raises(InputError, match="period"):
        parse_period(text, UTC)


def test_tune_takes_what_engineers_know(tmp_path):
    speed = 50 + 10 * np.sin(np.arange(2000) / 40)
    values = np.column_stack([speed, speed / 10 + 0.05 * rng().normal(size=2000)])
    names, profile = ("speed", "vibration"), tmp_path / "p.json"
    history = write(tmp_path / "h.csv", {"a": values[:1500]}, names=names)
    assert "say so: --condition speed" in millwatch("tune", *history, "--out", profile).stdout
    known = ["--condition", "speed", "--direction", "vibration=up", "--stopped-when", "speed < 5"]
    millwatch("tune", *history, *known, "--least-change", "vibration=0.4", "--out", profile)
    for start, change in ((1520, -2), (1580, 0.3), (1900, 1.5)):
        values[start : start + 40, 1] += change
    values[1640:1650] = 0, 9
    stream = write(tmp_path / "s.csv", {"a": values[1500:]}, 1500, names)
    check, _ = json_lines("replay", *stream, "--profile", profile)
    [signal] = check["signals"]
    assert check["onset"] == iso_time(time_of(1900))
    assert signal["expected"] == pytest.approx(speed[1901] / 10, abs=0.1)
    assert re.fullmatch(r"vibration is \S+, where \S+ is expected at this speed", signal["summary"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--condition", "sped"), 'there is no signal "sped"'),
        (("--direction", "flow"), "--direction takes a signal's name"),
        (("--least-change", "flow=much"), "--least-change takes NAME=SIZE"),
        (("--stopped-when", "flow is low"), "is no rule for a stop"),
    ],
)
def test_a_mistake_in_what_engineers_know_is_named(tuned, tmp_path, flags, cause):
    assert cause in millwatch("tune", *tuned[0], *flags, "--out", tmp_path / "p", expect=2).stderr
