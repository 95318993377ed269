"""What only the host's clock shows: values that stay, times that freeze, signals that die."""

import numpy as np
import pytest

from millwatch.detectors.readings import Block
from millwatch.offline.profiles.file import save_profiles
from millwatch.offline.tuning import TuneOptions, tune
from tests.service.fleet.bench import Bench

LIMITED = "limits = { pressure = { low = 15, high = 22 } }"


@pytest.fixture(scope="module")
def filled(tmp_path_factory, plant):
    """The profile of a history in which each value stands until the next change."""
    history, path = plant.block("m", 20_000), tmp_path_factory.mktemp("filled") / "profile.json"
    changed = np.random.default_rng(0).random(history.values.shape) < 0.02
    latest = np.maximum.accumulate(np.where(changed, np.arange(20_000)[:, None], 0))
    block = Block("m", plant.signals, history.times, np.take_along_axis(history.values, latest, 0))
    save_profiles(path, {"*": tune(block, TuneOptions()).profile})
    return path


class Live(Bench):
    """One machine, whose seconds are the host's."""

    def __init__(self, folder, plant, profile, keys=""):
        super().__init__(
            folder, f'profile = "{profile}"\n' * bool(profile) + f"[[machine]]\n{keys}"
        )
        values = plant.block("m", 1000).values.tolist()
        self.rows = (dict(zip(plant.signals, row, strict=True)) for row in values)

    def run(self, seconds, payloads=lambda row: [row], step=1):
        for _ in range(seconds // step):
            row = {"time": self.now} | next(self.rows)
            self.send([("plant/m/data", payload) for payload in payloads(row)], commit=False)
            self.wait(step)

    def having(self, seconds, **values):
        self.run(seconds, lambda row: [row | values])

    def without(self, seconds, name, **values):
        self.run(seconds, lambda row: [{k: v for k, v in (row | values).items() if k != name}])

    @property
    def shown(self):
        return self.view("m")


def test_a_value_sent_once_past_a_limit_is_an_alarm_while_learning(tmp_path, plant):
    live = Live(tmp_path, plant, None, LIMITED)
    live.run(5)
    live.having(1, pressure=25)
    live.without(50, "pressure")
    assert not live.checks
    live.without(15, "pressure")
    live.restart()
    assert [record.check.severity for record in live.checks] == ["alarm"]


def test_a_held_value_is_an_alarm_after_a_long_pause_and_after_a_late_verdict(
    tmp_path, plant, filled
):
    live = Live(tmp_path, plant, filled, LIMITED)
    live.run(1)
    live.act("m", "pause")
    live.having(1, pressure=25)
    live.run(200, lambda row: [], step=10)
    live.act("m", "resume")
    live.run(200, lambda row: [], step=10)
    live.verdict(live.checks[0], "nothing")
    live.run(10, lambda row: [], step=10)
    assert [record.check.severity for record in live.checks] == ["alarm", "alarm"]


def test_an_alarm_tells_of_the_other_limit_and_a_repair_ends_the_stay(tmp_path, plant):
    live = Live(tmp_path, plant, plant.profile, LIMITED)
    live.having(30, pressure=25)
    live.having(5, pressure=1)
    assert live.checks[0].check.signals[0].limit == 15
    live.run(3)
    live.verdict(live.checks[0], "fault")
    live.run(2)
    live.having(1, pressure=25)
    live.run(5)
    assert len(live.checks) == 1


def test_a_step_is_not_taken_for_a_trend(tmp_path, plant):
    live = Live(tmp_path, plant, plant.profile, LIMITED)
    live.run(50)
    live.run(150, lambda row: [row | {"pressure": row["pressure"] + 1}])
    assert [suspect.change for suspect in live.checks[0].check.signals] == ["level"]


@pytest.mark.parametrize(("name", "warned"), [("presure", True), ("level", False)])
def test_a_limit_on_a_misspelt_signal_is_a_warning(tmp_path, plant, name, warned):
    live = Live(tmp_path, plant, plant.profile, f"limits = {{ {name} = {{ high = 22 }} }}")
    live.run(3)
    assert ('the machine has "pressure"' in str(live.shown.warnings)) == warned


def test_a_machine_whose_stop_signal_dies_is_not_left_stopped_in_silence(tmp_path, plant):
    live = Live(tmp_path, plant, plant.profile, 'stopped_when = "flow < 1"')
    live.run(20)
    live.without(20, "pressure", flow=0)
    assert (live.shown.status, live.shown.problem, live.notices) == ("stopped", None, [])
    live.without(20, "flow")
    assert "not known whether the machine still stands" in live.shown.problem
    assert live.notices == [("partly_blind", "m")]


def test_a_sensor_that_dies_long_after_one_bad_reading_is_said_to_have_stopped(tmp_path, plant):
    live = Live(tmp_path, plant, plant.profile)
    live.having(1, pressure=None)
    live.run(20)
    live.without(20, "pressure")
    assert live.shown.problem.startswith('"pressure" stopped at')


def test_a_sensor_that_comes_and_goes_is_announced_twice_at_most(tmp_path, plant):
    live = Live(tmp_path, plant, plant.profile)
    for _ in range(4):
        live.run(10)
        live.without(20, "pressure")
    assert [kind for kind, _ in live.notices] == ["partly_blind", "covered", "partly_blind"]


def test_a_steady_signal_shares_the_frozen_time_of_the_others(tmp_path, plant):
    live = Live(tmp_path, plant, plant.profile)
    frozen = live.now
    live.run(20, lambda row: [{"time": frozen, n: row[n] if n == "flow" else 20} for n in row][1:])
    assert all(name in live.shown.warnings[0] for name in plant.signals)
    assert live.shown.coverage == 1


def test_a_clock_set_back_is_found_among_signals_sent_on_change(tmp_path, plant, filled):
    live = Live(tmp_path, plant, filled)
    live.run(60, step=20)
    live.run(20, lambda row: [{"time": row["time"] - 3600, "pressure": 25}], step=20)
    live.run(200, lambda row: [{"time": row["time"] - 3600, "flow": row["flow"]}], step=20)
    assert live.checks[0].check.signals[0].name == "pressure"
    assert not live.shown.warnings


def test_the_time_of_a_signal_that_is_not_watched_does_not_end_a_wait(tmp_path, plant):
    live = Live(tmp_path, plant, plant.profile, 'wait = "10s"')
    live.run(15)

    def newest_first(row):
        batch = [row | {"time": row["time"] - age, "flow": 10 + age / 99} for age in range(5)]
        return [*batch, {"time": row["time"] + 3600, "rssi": -60}]

    live.now += 5
    live.run(50, newest_first, step=5)
    assert "late" not in live.skipped
