"""What plants do with time, through a real broker. Each case is a machine of one daemon."""

import time

import numpy as np
import pytest

from millwatch.detectors.readings import Block
from millwatch.offline.profiles.file import save_profiles
from millwatch.offline.text.units import iso_time
from millwatch.offline.tuning import TuneOptions, tune
from tests.daemons import START, Daemon
from tests.receivers import Hook
from tests.servers import Mosquitto

SIGNALS = ("flow", "pressure", "temperature")
JUMP = 5.0  # 50 standard deviations


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, plant):
    folder = tmp_path_factory.mktemp("clocks")
    # As a historian exports it: each value stands until the next change.
    history = plant.block("filled", 20_000)
    changed = np.random.default_rng(0).random(history.values.shape) < 0.02
    latest = np.maximum.accumulate(np.where(changed, np.arange(20_000)[:, None], 0))
    filled = Block("filled", SIGNALS, history.times, np.take_along_axis(history.values, latest, 0))
    profiles = {"*": plant.tuned(), "filled": tune(filled, TuneOptions()).profile}
    save_profiles(folder / "profile.json", profiles)
    with Mosquitto(folder / "broker", "max_queued_messages 0") as broker, Hook() as hook:
        tables = f'[[notify]]\ntype = "webhook"\nurl = "{hook.url}"'
        with Daemon(folder, broker, tables, profile=folder / "profile.json") as daemon:
            daemon.hook = hook
            yield daemon.start()
            daemon.stop()


def rows(plant, name, count=200, fault_at=150, start=START, every=1):
    values = plant.block(name, count).values
    values[fault_at:, 1] += JUMP
    return [
        {"time": start + every * index, **dict(zip(SIGNALS, row, strict=True))}
        for index, row in enumerate(values.tolist())
    ]


def only(row, *signals, skew=0):
    return {"time": row["time"] + skew, **{name: row[name] for name in signals}}


def send(daemon, name, payloads):
    daemon.broker.publish([(f"plant/{name}/data", payload) for payload in payloads])


def found(daemon, name):
    """The machine's one check, which must be for the jump in pressure."""
    [check] = daemon.wait_for(lambda: daemon.get("/api/v1/checks", machine=name), 60)
    suspect = check["signals"][0]
    assert (suspect["name"], suspect["direction"]) == ("pressure", "up")
    assert (suspect["before"], suspect["after"]) == pytest.approx((20, 20 + JUMP), abs=0.5)
    return check


def shown(daemon, name, field, words):
    daemon.wait_for(lambda: words in str(daemon.machine(name).get(field)), 30)


def notices(daemon, name):
    return [body for body in daemon.hook.taken if body.get("machine") == name]


@pytest.mark.parametrize("name", ["untimed", "ahead"])
def test_the_time_of_a_signal_that_is_not_watched_does_not_matter(daemon, plant, name):
    start = round(time.time()) - 208
    beside = {"rssi": -60} if name == "untimed" else {"time": start + 3800, "rssi": -60}
    send(daemon, name, [p for row in rows(plant, name, start=start) for p in (row, beside)])
    assert found(daemon, name)["time"] == iso_time(start + 151)


@pytest.mark.parametrize("skew", [5, 120])
def test_a_device_that_lags_another_is_judged_and_the_skew_is_shown(daemon, plant, skew):
    name = f"skew-{skew}"
    devices = [
        (only(row, "flow", "temperature"), only(row, "pressure", skew=-skew))
        for row in rows(plant, name)
    ]
    send(daemon, name, [payload for pair in devices for payload in pair])
    assert found(daemon, name)["time"] <= iso_time(START + 153)
    shown(daemon, name, "warnings", 'its clocks disagree: the skew of "pressure"')
    assert daemon.metric("millwatch_clock_skew_seconds", machine=name) == pytest.approx(skew, abs=1)
    assert daemon.metric("millwatch_coverage_ratio", machine=name) == 1


def test_a_frozen_time_gives_way_to_the_arrival_time(daemon, plant):
    payloads = rows(plant, "frozen", 400, 110)
    send(daemon, "frozen", payloads[:100])
    for payload in payloads[100:]:
        send(daemon, "frozen", [payload | {"time": START + 99}])
        if daemon.get("/api/v1/checks", machine="frozen"):
            break
        time.sleep(0.2)
    assert found(daemon, "frozen")["time"] > iso_time(time.time() - 120)
    shown(daemon, "frozen", "warnings", f"is frozen at {iso_time(START + 99)}")


def test_a_frozen_time_is_announced_even_if_its_rows_come_in_one_burst(daemon, plant):
    send(daemon, "burst", rows(plant, "burst", 2000, every=0))
    shown(daemon, "burst", "warnings", "a clock has stopped")


def test_a_backlog_beside_live_readings_never_displaces_them(daemon, plant):
    old = iter(rows(plant, "old", 3000, 0, START - 7200))
    payloads = []
    for index, row in enumerate(rows(plant, "backlog")):
        payloads += [row, *(next(old) for _ in range(30 * (index >= 100)))]
    send(daemon, "backlog", payloads[:-30])
    assert found(daemon, "backlog")["time"] == iso_time(START + 151)
    daemon.wait_for_readings({"backlog": 600})
    assert "backlog: the clock" not in daemon.log


def test_a_clock_that_is_set_back_is_logged_and_loses_nothing(daemon, plant):
    payloads = rows(plant, "back")
    send(daemon, "back", payloads[:100] + [only(p, *SIGNALS, skew=-3601) for p in payloads[100:]])
    assert found(daemon, "back")["time"] == iso_time(START + 151 - 3601)
    daemon.wait_for_readings({"back": 600})
    assert '"temperature" was set back by 60 minutes' in daemon.log


@pytest.mark.parametrize("every", [15, 300])
def test_readings_that_come_less_often_are_judged_with_a_warning(daemon, plant, every):
    name = f"every-{every}"
    send(daemon, name, rows(plant, name, every=every))
    assert found(daemon, name)["time"] == iso_time(START + 151 * every)
    shown(daemon, name, "warnings", "its period has changed")


def test_a_change_that_is_sent_once_is_found_with_no_further_reading(daemon, plant):
    payloads = rows(plant, "filled", 8, 7, every=60)
    send(daemon, "filled", [payloads[0], *(only(row, "pressure") for row in payloads[1:])])
    assert found(daemon, "filled")["time"] < iso_time(START + 7 * 60 + 60)
    assert daemon.machine("filled")["problem"] is None


def test_signals_that_stop_are_announced_and_so_is_their_return(daemon, plant):
    payloads = rows(plant, "third", fault_at=200)
    send(daemon, "third", payloads[:100] + [only(row, "flow") for row in payloads[100:150]])
    [notice] = daemon.wait_for(lambda: notices(daemon, "third"))
    problem = f'"pressure", "temperature" stopped at {iso_time(START + 99)}'
    assert problem in notice["text"]
    assert daemon.machine("third")["problem"] == problem
    assert daemon.metric("millwatch_coverage_ratio", machine="third") == pytest.approx(1 / 3)
    assert daemon.metric("millwatch_signal_value", machine="third") == payloads[149]["flow"]
    send(daemon, "third", payloads[150:])
    daemon.wait_for(lambda: len(notices(daemon, "third")) == 2)
    assert daemon.metric("millwatch_coverage_ratio", machine="third") == 1


@pytest.mark.parametrize(("name", "cause"), [("null", "null"), ("text", "not_a_number")])
def test_a_problem_names_why_readings_that_came_were_not_judged(daemon, plant, name, cause):
    spoiled = {"pressure": None if name == "null" else "four"}
    send(daemon, name, [row | spoiled for row in rows(plant, name, 30)])
    shown(daemon, name, "problem", f'readings of "pressure" come, but are skipped ({cause})')
