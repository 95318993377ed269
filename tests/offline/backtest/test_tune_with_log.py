"""`tune` finds the wear before each logged failure, and says what it will find in real units."""

from dataclasses import replace

import numpy as np
import pytest

from millwatch import InputError, read_recording, tune
from millwatch.detectors.events import Check
from millwatch.detectors.monitor import Monitor, Settings
from millwatch.offline.files.maintenance_log.columns import LogOptions
from millwatch.offline.files.maintenance_log.entries import Log
from millwatch.offline.text.units import DAY
from millwatch.offline.tuning import TuneOptions
from millwatch.offline.tuning.downtime import Downtime, match_log
from millwatch.offline.tuning.fleet import Request, tune_fleet
from millwatch.offline.tuning.observations import rows_between
from millwatch.offline.tuning.summary import describe_tuning
from tests.offline.backtest import pump


@pytest.fixture(scope="module")
def histories(folder):
    return read_recording(folder / "history.csv").whole()


@pytest.fixture(scope="module")
def tuning(folder, histories):
    options = TuneOptions(90 * DAY, conditions=("speed",), units={"vibration [mm/s]": "mm/s"})
    book = match_log(Log(folder / "log.csv", LogOptions()), histories, True, options)
    return tune_fleet(histories, Request(options, downtimes=book.downtimes)).tunings["P-101"]


def matched(tmp_path, text, histories, named=True, **more):
    (tmp_path / "log.csv").write_text(text)
    return match_log(
        Log(tmp_path / "log.csv", LogOptions()), histories, named, TuneOptions(), **more
    )


def test_all_of_the_wear_is_left_out_and_little_else(tuning):
    for run_up, (day, _, signal, days) in zip(tuning.run_ups, pump.FAILURES, strict=True):
        assert run_up.signals[:1] == ((signal,) if signal else ())
        assert days <= (pump.at(day) - run_up.start) / DAY < 1.5 * days + 3
    spreads = {tuning.profile.signals[c.signal]: c.spread for c in tuning.profile.channels[::-1]}
    assert spreads["vibration [mm/s]"] == pytest.approx(0.1, rel=0.1)


def test_the_causes_the_units_and_what_a_stop_looks_like_are_remembered(folder):
    history = read_recording(folder / "history.csv")
    [profile] = tune(history, log=folder / "log.csv", conditions="speed").values()
    assert [example.cause for example in profile.examples] == ["bearing", "seal leak"]
    assert [sensor.unit for sensor in profile.sensors] == [None, None, "bar", "mm/s"]
    assert all(sensor.concern.stopped for sensor in profile.sensors)


def test_faults_of_the_stated_sizes_are_found_about_as_soon_as_stated(tuning, histories):
    stated = tuning.sensitivity[2]
    assert (stated.small, stated.large, stated.span) == (0.2, 0.6, "month")
    assert "a rise of 0.2 mm/s is found in about" in "".join(describe_tuning(tuning))
    faults = {
        stated.small_delay: lambda age: stated.small * (age >= 0),
        stated.large_delay: lambda age: stated.large * (age >= 0),
        stated.drift_delay: lambda age: stated.drift * age.clip(0) / (30 * DAY),
    }
    for delay, fault in faults.items():
        found = []
        for day in range(5, 40, 5):
            rows = rows_between(histories["P-101"], pump.at(day - 4), pump.at(88))
            values = rows.values + np.outer(fault(rows.times - pump.at(day)), [0, 0, 0, 1])
            monitor = Monitor("P-101", tuning.profile, Settings(dismiss=True))
            events = monitor.read_block(replace(rows, values=values))
            ages = [e.time - pump.at(day) for e in events if isinstance(e, Check)]
            found.append(min((age for age in ages if age >= 0), default=np.inf))
        assert delay / 2 <= np.median(found) <= 2 * delay


def test_work_that_overlaps_is_one_stop_and_a_repair_that_nothing_shows_is_assumed(
    tmp_path, histories
):
    book = matched(
        tmp_path,
        "asset,failed,repaired,cause\n"
        "P-101,2025-01-11 06:00,2025-01-12 06:00,seal\n"
        "p-101,2025-01-11 12:00,2025-01-13 06:00,motor\n"
        "P 101,2025-01-21 06:00,,trip\n",
        histories,
        repair_time=3 * 3600,
    )
    assert book.downtimes["P-101"] == [
        Downtime(pump.at(10.25), pump.at(12.25), "seal; motor"),
        Downtime(pump.at(20.25), pump.at(20.375), "trip"),
    ]
    assert "taken to last 3 hours" in book.warnings[0]


def test_machines_are_matched_by_the_column_that_names_them_or_else_listed(tmp_path, histories):
    fleet = {name: replace(histories["P-101"], machine=name) for name in ("P-1-01", "P-10-1")}
    text = "Asset ID,Asset name,Failed,Fixed\n77,p-1-01,2025-01-11 06:00,2025-01-12 06:00\n"
    book = matched(tmp_path, text + "78,P101,2025-01-15 06:00,2025-01-16 06:00\n", fleet)
    assert [len(own) for own in book.downtimes.values()] == [1, 0]
    assert [warning.split(": ")[1] for warning in book.warnings] == ['"P101"', '"P-10-1"']
    with pytest.raises(InputError, match=r'"77".* is in the history.*--log-rename'):
        matched(tmp_path, text.replace("p-1-01", "fan"), histories)
    assert matched(tmp_path, text.replace("p-1-01", "fan"), histories, named=False).downtimes[
        "P-101"
    ]
    with pytest.raises(InputError, match="--log-machine-column"):
        matched(tmp_path, "failed\n2025-01-11\n", fleet)


def test_a_fleet_that_is_tuned_on_several_cores_gets_what_each_machine_would_alone(histories):
    own = histories["P-101"]
    fleet = {
        name: replace(own, machine=name, values=own.values * (i + 1)) for i, name in enumerate("ab")
    }
    fleet["c"] = replace(
        own, machine="c", values=own.values * 0 + np.arange(len(own.times))[:, None]
    )
    together = tune_fleet(fleet, Request())
    assert together.tunings["b"] == tune_fleet({"b": fleet["b"]}, Request()).tunings["b"]
    assert list(together.tunings) == ["a", "b"]
    assert together.warnings[0].startswith("no profile for c: there is no signal to watch")
