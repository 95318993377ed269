"""Columns that would pass for plain numbers: hexadecimal, epochs and unknown qualities."""

import json
import tracemalloc

import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.files import limits, read_recording
from tests.offline.files.reading import HISTORIAN, T0, read, series, times, values

T = int(T0)
WORDS = ["0199", "01A4", "01E2", "0200"]


def table(header, *columns):
    rows = zip(range(T, T + 100), *columns, strict=False)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def test_ewon_export_is_timed_by_its_epoch_and_graded_by_its_quality():
    recording = read_recording(HISTORIAN / "ewon-history.csv")
    assert (recording.readings, recording.skipped) == (89, {"bad_quality": 1})
    assert {name: rows[0][0] for name, rows in series(recording).items()} == {
        "11": 0,
        "12": 1,
        "15": 2,
    }


@pytest.mark.parametrize(
    "text",
    [table("time,p", WORDS), table("time,tag,value", ["p"] * 4, WORDS)],
    ids=["wide", "long"],
)
def test_hexadecimal_is_read_when_told_and_warned_of_when_not(text):
    assert values(read(text, hex="p")) == {"p": [409, 420, 482, 512]}
    assert read(text).skipped == {"hexadecimal": 2}
    assert "--hex" in read(text).warnings[0]


def test_hexadecimal_that_is_all_numbers_or_all_letters_is_noticed_too():
    assert read(table("time,p", ["0199", "01E2"])).skipped == {"hexadecimal": 1}
    lettered = table("time,a,p", [1.5, 2.5], ["0A1B", "FF0C"])
    assert "--hex" in read(lettered).warnings[0]
    assert values(read(lettered, hex="p"))["p"] == [0x0A1B, 0xFF0C]


def test_units_and_exponents_are_not_hexadecimal():
    recording = read(table("time,a,b", ["100A", "120.0A"], ["1e10", "25E-1"]))
    assert (values(recording), recording.warnings) == ({"a": [100, 120], "b": [1e10, 2.5]}, [])


def test_epoch_of_the_same_day_is_no_signal_but_a_counter_of_that_size_is():
    text = table("time,sent,energy", [T * 1000 + 7, T * 1000 + 1009], [1500000000, 1500000009])
    assert list(values(read(text))) == ["energy"]
    assert list(values(read(text, include=["sent", "energy"]))) == ["sent", "energy"]


def test_epoch_beats_a_time_with_no_zone_unless_that_is_finer():
    text = "local,stamp,a\n2026-03-13 09:00:00{}, 1773388800,1\n2026-03-13 09:00:01, 1773388801,2\n"
    assert times(read(text.format(""))) == [0, 1]
    assert times(read(text.format(".5"))) == [3600.5, 3601]


def test_opc_codes_under_any_name_of_a_quality_judge_their_row():
    text = table("time,a,b,DataQual", [1.5, 0, 2.5], [3.5, 0, 4.5], [192, 0, 192])
    assert values(read(text)) == {"a": [1.5, 2.5], "b": [3.5, 4.5]}


def test_unread_column_that_may_mark_bad_values_is_warned_of():
    text = table("time,tag,value,code,first", "aaa", [1.5, 0, 2.5], [7, 2, 7], [1, 0, 0])
    (warning,) = read(text).warnings
    assert '--quality-column "code"' in warning
    assert values(read(text, quality_column="code")) == {"a": [1.5, 2.5]}


@pytest.mark.parametrize(
    ("form", "cells"),
    [
        ("%d.%m.%Y %H:%M:%S", ["12.03.2026 23:24:00", "12.03.2026 24:00:00"]),
        ("%y%m%d%H%M", ["2603122324", "2603122400"]),
        ("%F %T", ["2026-03-12 23:24:00", "2026-03-12 24:00:00"]),
    ],
)
def test_hour_24_ends_the_day_under_a_time_format(form, cells):
    text = f"time,a\n{cells[0]},1\n{cells[1]},2\n"
    assert times(read(text, time_format=form), since=T0 - 8 * 3600) == [-36 * 60, 0]


def test_json_held_as_text_under_a_wrapper_is_read():
    line = json.dumps({"device_id": "m", "payload": json.dumps({"ts": T, "a": 1.5})})
    assert series(read(line), "m") == {"a": [(0, 1.5)]}


def test_table_past_the_limit_is_refused_before_any_of_it_is_built(monkeypatch):
    count = 3000
    recording = read("time,tag,value\n" + "".join(f"{T + n},s{n},1\n" for n in range(count)))
    monkeypatch.setattr(limits, "WHOLE_CELLS", count * count - 1)
    tracemalloc.start()
    with pytest.raises(InputError, match="rows times its signals"):
        recording.whole()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * count * count / 20


def test_table_at_the_limit_is_built(monkeypatch):
    monkeypatch.setattr(limits, "WHOLE_CELLS", 4)
    text = f"time,tag,value\n{T},a,1\n{T},b,2\n{T + 1},a,3\n"
    assert values(read(text)) == {"a": [1, 3], "b": [2]}
