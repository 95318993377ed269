"""Values and times that need a setting, or a second member, to be read rightly."""

import json
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from tests.service.decoders.cases import ARRIVAL
from tests.service.decoders.decoding import T, decode, readings, skips, values
from tests.service.decoders.test_cases import expected, play

REPORTED = [*map(json.loads, Path(__file__).with_name("reported.jsonl").read_text().splitlines())]


@pytest.mark.parametrize("case", REPORTED, ids=lambda case: case["name"])
def test_reported_case_gives_its_readings(case):
    (source,) = tomllib.loads(f"[[source]]\n{case['settings']}")["source"]
    found, skipped = play(case, source)
    assert found == expected(case)
    assert [signal for signal, _ in skipped] == [skip["signal"] for skip in case["skipped"]]


@pytest.mark.parametrize("format_", ["auto", "json"])
@pytest.mark.parametrize("text", ["0199", "1234", "1E2", "01e2", "0xFF", "ffff"])
def test_bare_hexadecimal_is_never_taken_for_a_json_number(text, format_):
    assert values(decode(text, hex="*", format=format_, topic="plant/{machine}/data")) == {
        "value": int(text, 16)
    }


def test_hexadecimal_is_scaled_and_what_is_not_hexadecimal_text_is_skipped():
    payload = {"a": "0A", "b": 10, "c": "1.5", "d": "F" * 14, "e": "7FFF", "f": "7ffe"}
    decoded = decode(payload, hex="*", scale={"a": 0.5}, missing=[0x7FFF, "7FFE"])
    assert values(decoded) == {"a": 5}
    reasons = ["hexadecimal", "not_a_number", "not_a_number", "missing", "missing"]
    assert [reason for _, reason in skips(decoded)] == reasons


def test_text_that_looks_hexadecimal_is_skipped_or_doubted():
    decoded = decode({"a": "01E2", "b": "01A4", "c": "0199", "d": "1e10", "e": "1E5", "f": "018.4"})
    assert values(decoded) == {"c": 199, "d": 1e10, "e": 1e5, "f": 18.4}
    assert skips(decoded) == [("a", "hexadecimal"), ("b", "hexadecimal")]
    assert [doubt[:26] for doubt in decoded.doubts] == ['c: "0199" looks hexadecima']


@pytest.mark.parametrize(
    "payload",
    [
        {"a": -127, "b": 2},
        {"a": "-127.0", "b": 2},
        {"a": " N/A", "b": 2},
        [{"a": -127.0, "b": 2}],
        "a=-127i,b=2",
    ],
)
def test_missing_value_is_skipped_before_it_is_scaled(payload):
    text = f"m {payload}" if isinstance(payload, str) else payload
    for scale in {}, {"*a": 2}:
        decoded = decode(text, missing=[-127, "n/a"], scale=scale)
        assert list(values(decoded).values()) == [2]
        assert [reason for _, reason in skips(decoded)] == ["missing"]


def test_decimal_says_what_a_comma_in_text_is():
    payload = {"a": "1.234,5", "b": "-21,5", "c": 0.5}
    assert values(decode(payload, decimal=",")) == {"a": 1234.5, "b": -21.5, "c": 0.5}
    assert values(decode({"a": "1,234"}, decimal=".")) == {"a": 1234}


PARTS = {"y": 2026, "mo": 3, "d": 13, "h": 8, "mi": 0, "s": 0}


@pytest.mark.parametrize(
    ("members", "settings"),
    [
        ({"date": "2026-03-13", "time": "08:00:00"}, {}),
        ({"date": "2026-03-13", "time": "08:00:00"}, {"format": "json"}),
        ({"Datum": "13.03.2026", "Uhrzeit": "08:00"}, {"time_format": "%d.%m.%Y %H:%M"}),
        (PARTS, {"mapping": {"time": "{y}-{mo}-{d} {h}:{mi}:{s}"}}),
        (
            {"D": 13032026, "C": 10500},
            {"mapping": {"time": "{D} {C}"}, "time_format": "%d%m%Y %H%M%S", "timezone": "-06:55"},
        ),
        ({"time": "2026-03-12 24:00:00-08:00"}, {}),
        ({"time": "12.03.2026 24:00"}, {"time_format": "%d.%m.%Y %H:%M", "timezone": "-08:00"}),
        ({"time": "12.03.2026 24:24"}, {"time_format": "%d.%m.%Y %H:%M", "timezone": "-07:36"}),
        ({"epoch_s": T}, {}),
        ({"unix": T * 1000, "time": "2026-03-13T08:00:00Z"}, {}),
        ({"ts": T, "t": T}, {"format": "json"}),
    ],
)
def test_time_in_any_members_is_the_time_and_no_signal(members, settings):
    decoded = decode(members | {"a": 1}, **settings)
    assert (readings(decoded), skips(decoded)) == ([("m", "a", T, 1)], [])


def test_name_that_may_have_a_part_is_a_signal_while_nothing_says_so():
    payload = {"elapsed": 12.5, "tempo": 120, "time_s": 3, "good": 200, "station": 3}
    payload["signal_quality"] = 0
    assert values(decode(payload)) == values(decode([payload])) == payload


@pytest.mark.parametrize("wrap", [dict, lambda record: [record]])
def test_epoch_under_any_name_is_counted_and_no_signal_unless_insisted_on(wrap):
    record = {"ts": T, "tst": T * 1000, "last_service": T - 10**7, "energy": 1.5e9}
    decoded = decode(wrap(record))
    assert values(decoded) == {"energy": 1.5e9}
    assert skips(decoded) == [("tst", "not_a_number"), ("last_service", "not_a_number")]
    assert "tst" in values(decode(wrap(record), include=["*", "tst"]))


OFFSETS = {"records": "samples", "offset": "dt", "offset_unit": "ms"}


def test_offset_counts_from_the_base_time():
    samples = [{"a": 1}, {"dt": 250, "a": 2}, {"dt": "500", "a": 3}, {"dt": "x", "a": 4}]
    decoded = decode({"base": T, "samples": samples}, mapping=OFFSETS | {"time": "base"})
    assert [reading[2:] for reading in readings(decoded)] == [(T, 1), (T + 0.25, 2), (T + 0.5, 3)]
    assert skips(decoded) == [("a", "malformed")]


def test_offset_with_no_base_counts_from_the_arrival_unless_the_message_was_retained():
    payload = {"samples": [{"dt": -2000, "a": 1}]}
    decoded = decode(payload, mapping=OFFSETS)
    assert (decoded.rows[0].time, list(decoded.timed)) == (ARRIVAL - 2, [False])
    assert skips(decode(payload, mapping=OFFSETS, retained=True)) == [("a", "retained")]


INNER = json.dumps({"ts": T, "dev": "d", "a": 1})


@pytest.mark.parametrize(
    ("payload", "settings"),
    [
        ({"payload": INNER}, {"exclude": "dev"}),
        (json.dumps(INNER), {"exclude": "dev"}),
        ({"x": INNER}, {"mapping": {"records": "x"}, "machine": "{dev}"}),
        ({"x": f"[{INNER}]"}, {"mapping": {"records": "x"}, "machine": "{dev}"}),
        ({"x": INNER}, {"mapping": {"fields": "x", "time": "x.ts"}, "machine": "{x.dev}"}),
        ({"x": json.dumps({"y": INNER})}, {"mapping": {"records": "x.y"}, "machine": "{dev}"}),
    ],
)
def test_json_held_as_text_is_read(payload, settings):
    decoded = decode(payload, **settings)
    assert ([reading[1:] for reading in readings(decoded)], skips(decoded)) == ([("a", T, 1)], [])


def test_answer_to_a_query_is_refused_as_a_message():
    series = [{"metric": {"__name__": "a"}, "values": [[T, "1"]]}]
    decoded = decode({"status": "success", "data": {"resultType": "matrix", "result": series}})
    assert (readings(decoded), skips(decoded)) == ([], [(None, "malformed")])


def test_broken_json_held_as_text_is_counted():
    assert skips(decode({"x": '{"a": '}, mapping={"records": "x"})) == [(None, "malformed")]


@pytest.mark.parametrize(
    "settings",
    [
        {"mapping": {"offset": "dt"}},
        {"mapping": {"time": "{Date} {Time"}},
        {"columns": ["a"]},
        {"format": "csv", "columns": ["a", "a"]},
        {"format": "csv", "separator": ";;"},
    ],
)
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(ValidationError):
        decode("1", **settings)
