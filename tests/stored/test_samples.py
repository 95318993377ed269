"""What an earlier millwatch stored opens whole, and goes on where it stopped."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from millwatch import load_profiles
from millwatch.detectors.events import Check
from millwatch.offline.replay.run import Replay
from tests.daemons import START
from tests.stored.write import ROWS, TABLES, send

SAMPLES = sorted(path.parent for path in Path(__file__).parent.glob("*/profile.json"))
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)


@each_sample
def test_a_stored_profile_finds_a_fault(sample, plant):
    replay = Replay(load_profiles(sample / "profile.json"))
    [check] = [e for e in replay.read(plant.block("m", 300, 200)) if isinstance(e, Check)]
    assert (check.signals[0].name, check.onset) == ("pressure", START + 200)


@each_sample
def test_a_stored_state_keeps_its_checks_its_counts_and_what_it_learned(sample, plant, make_daemon):
    daemon = make_daemon(tables=TABLES, retention="forever")
    daemon.state_dir.mkdir()
    state = gzip.decompress((sample / "millwatch.db.gz").read_bytes())
    (daemon.state_dir / "millwatch.db").write_bytes(state)
    shutil.copy(sample / "profile.json", daemon.folder)
    daemon.start().wait_for_readings({machine: 3 * rows for machine, rows in ROWS.items()})
    stored = json.loads((sample / "checks.json").read_text())
    for then, now in zip(stored, daemon.checks(), strict=True):
        kept = ("id", "machine", "time", "onset", "probability", "outcome", "cause", "note")
        assert [now[key] for key in kept] == [then[key] for key in kept]

    # A monitor that had lost its state would raise the first two again, and miss the last two.
    for machine, fault_at in (
        ("open", 150),
        ("dismissed", 100),
        ("self-taught", 450),
        ("self-learning", 350),
    ):
        send(daemon, plant, machine, 500, fault_at, skip=ROWS[machine])
    daemon.wait_for(lambda: len(daemon.checks()) >= len(stored) + 2)
    new = daemon.checks()[: -len(stored)]
    assert sorted(check["machine"] for check in new) == ["self-learning", "self-taught"]
    daemon.stop()
