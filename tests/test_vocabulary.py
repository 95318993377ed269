"""The same table gives the same readings as a file, as JSON messages and as delimited ones."""

import json

import pytest

from millwatch.offline.records import vocabulary
from tests.offline.files.reading import read, series
from tests.service.decoders.cases import ARRIVAL
from tests.service.decoders.decoding import T, decoder_for, readings

ROWS = range(4)
TIMES, MACHINES = [T + 60 * row for row in ROWS], ["p-1", "p-2"] * 2
FLOWS = [1.5, 2.5, 3.5, 4.5]


def from_file(text):
    recording = read(text)
    return {
        (machine, signal, time, value)
        for machine in recording.whole()
        for signal, pairs in series(recording, machine, since=0).items()
        for time, value in pairs
    }


def from_messages(payloads, **settings):
    decoder = decoder_for(topic="#", **settings)
    return {r for p in payloads for r in readings(decoder.decode("x", p.encode(), ARRIVAL))}


def check(table, kept=ROWS):
    records = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    lines = [",".join(map(str, record.values())) for record in records]
    wanted = {(MACHINES[row], "flow", TIMES[row], FLOWS[row]) for row in kept}
    assert from_file("\n".join([",".join(table), *lines, ""])) == wanted, table
    assert from_messages(map(json.dumps, records)) == wanted, table
    assert from_messages(lines, format="csv", columns=list(table)) == wanted, table


def test_every_name_of_a_time():
    names = {*vocabulary.TIME.words, "measured_at", "t_stamp", "TimeInt", "epoch_s"} - {"data"}
    for name in sorted(names):
        check({"machine": MACHINES, name: TIMES, "flow": FLOWS})


def test_every_name_of_a_machine():
    for name in (*vocabulary.MACHINE.words, "Anlage", "station_no", "unitId"):
        check({"time": TIMES, name: MACHINES, "flow": FLOWS})


def test_every_name_of_a_signal_and_of_its_value():
    start = {"time": TIMES, "machine": MACHINES}
    for name in vocabulary.SIGNAL.words:
        check(start | {name: ["flow"] * 4, "value": FLOWS})
    for name in sorted(set(vocabulary.VALUE.words) - {"payload"}):
        check(start | {"tag": ["flow"] * 4, name: FLOWS})


@pytest.mark.parametrize("layout", [{"flow": FLOWS}, {"tag": ["flow"] * 4, "value": FLOWS}])
@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("quality", "gut", "schlecht"),
        ("quality", "normal", "suspect"),
        ("quality", "OK", "NOK"),
        ("quality", "StatusGood", "Fault"),
        ("Quality", "OK (0x0)", "Not readable (0x803A0000)"),
        ("Qualität", "Gut", "Unsicher"),
        ("opc_quality", 192, 0),
        ("IQuality", 3, 0),
        ("valid", True, False),
        ("Questionable", False, True),
    ],
)
def test_quality_names_and_codes(name, good, bad, layout):
    codes = [good, good, bad, good]
    check({"time": TIMES, "machine": MACHINES, **layout, name: codes}, kept=[0, 1, 3])


def test_second_time_and_message_number_are_no_signals():
    iso = [f"2026-03-13T08:0{row}:00Z" for row in ROWS]
    numbers = {"sent": [1000 * time + 7 for time in TIMES], "message_id": [7, 8, 9, 10]}
    check({"received_at": [time + 30 for time in TIMES], "time": iso, "machine": MACHINES}
          | numbers | {"flow": FLOWS})  # fmt: skip
