"""Profiles and saved states of version 1 go on watching, with no check from the change."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from xxhash import xxh3_64_hexdigest

from benchmarks.machines import PERIOD, block
from millwatch import load_profiles, save_profiles
from millwatch.detectors.errors import InputError
from millwatch.detectors.monitor import Monitor, Settings
from tests.detectors.earlier import HISTORY, MACHINES, SAVED
from tests.machines import RARE, checks_in, first, row

STORED = Path(__file__).parent / "version-1"


def stored(name):
    return gzip.decompress((STORED / f"{name}.gz").read_bytes())


@pytest.fixture(scope="module")
def profiles(tmp_path_factory):
    path = tmp_path_factory.mktemp("upgrade") / "profiles.json"
    path.write_bytes(stored("profiles.json"))
    return load_profiles(path)


@pytest.mark.parametrize("name", MACHINES)
def test_a_saved_machine_raises_no_check_until_it_has_a_fault(profiles, name):
    values = MACHINES[name]()
    monitor = Monitor.restore(stored(f"{name}.state"), profiles[name], Settings(dismiss=True))
    assert monitor.readings == values[HISTORY:SAVED].size
    assert monitor.healthy_time > 0.7 * (SAVED - HISTORY) * PERIOD
    assert (monitor.check is not None) == (name == "open")
    monitor.answer("nothing")
    monitor = Monitor.restore(monitor.save(), profiles[name], monitor.settings)
    values[13_100:, 1] += 8 * values[:, 1].std()
    check = checks_in(monitor.read_block(block(values[SAVED:], SAVED)))[0]
    assert first(check)[::2] == ("s1", "up")
    assert 13_100 <= row(check.time) < 13_400


def test_the_verdict_fault_on_a_check_of_version_1_teaches_nothing(profiles):
    monitor = Monitor.restore(stored("open.state"), profiles["open"])
    monitor.answer("fault")
    [again] = checks_in(monitor.read_block(block(MACHINES["open"]()[SAVED:], SAVED)))
    assert (first(again)[0], row(again.time) < SAVED + 100) == ("s0", True)


def test_a_profile_keeps_its_levels_relations_budget_and_key(profiles, tmp_path):
    old = json.loads(stored("profiles.json"))["machines"]
    for name, profile in profiles.items():
        assert profile.promise.false_check_interval == pytest.approx(RARE * PERIOD)
        assert [
            [c.signal, *(t.signal for t in c.terms if t.shape == "value")] for c in profile.channels
        ] == [channel["signals"] for channel in old[name]["channels"]]
    channel = profiles["recipes"].channels[0]
    levels = channel.intercept + channel.spread * np.sort(channel.levels)
    assert levels == pytest.approx([0, 12, 25], abs=0.3)
    line = stored("profiles.json").splitlines()[1].partition(b": ")[2].rstrip(b",")
    assert profiles["relations"].upgraded_from == xxh3_64_hexdigest(line)
    save_profiles(tmp_path / "new.json", profiles)
    again = load_profiles(tmp_path / "new.json")
    assert all(again[name].model_dump() == p.model_dump() for name, p in profiles.items())


def test_a_damaged_profile_of_version_1_is_refused(tmp_path):
    (path := tmp_path / "old.json").write_bytes(stored("profiles.json").replace(b'"noise"', b'"x"'))
    with pytest.raises(InputError, match="not a whole profile of version 1"):
        load_profiles(path)
