"""What the default format makes of payloads that no preset describes."""

import json

import pytest

from tests.commands import millwatch
from tests.service.decoders.cases import ARRIVAL
from tests.service.decoders.decoding import T, as_bytes, decode, decoder_for, readings, skips

A1, A2 = ("a", T, 1), ("a", T + 1, 2)


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ({"@Timestamp": T, "a": 1, "seq": 9, "deviceId": 4, "id": 3}, [A1]),
        ({"timestamp": T, "time": "08:00", "a": 1}, [A1]),
        ({"t": T, "a": 1}, [A1]),
        ({"t": 21.5, "q": 3, "v": 230}, [("t", None, 21.5), ("q", None, 3), ("v", None, 230)]),
        ({"ts": T, "value": 1}, [("value", T, 1)]),
        ({"ts": T, "value": 1, "b": 2}, [("value", T, 1), ("b", T, 2)]),
        ({"ts": T, "cycle": {"time": 3.2}}, [("cycle.time", T, 3.2)]),
        ({"ts": T, "values": {"a": 1}}, [A1]),
        ({"meta": {"ts": T, "version": 2}, "data": {"a": 1}}, [A1]),
        ({"ts": T, "xyz": [1, 2]}, [("xyz.0", T, 1), ("xyz.1", T, 2)]),
        ([{"ts": T + 1, "a": 2}, {"ts": T, "a": 1}], [A1, A2]),
        (f'{{"ts": {T}, "a": 1}}\r\n\r\n{{"ts": {T + 1}, "a": 2}}\n', [A1, A2]),
        (f'{{"ts": {T}, "a": 1}}\r{{"ts": {T + 1}, "a": 2}}', [A1, A2]),
        ({"ts": T, "id": "3f2b8c1e-0000-4000-8000-000000000041", "value": 1}, [("value", T, 1)]),
        ({"ts": T, "value": "1", "state": "RUN"}, [("value", T, 1), ("state", T, 1)]),
        ({"history": [{"ts": T, "a": 1}]}, [("history.a", T, 1)]),
        ({"time": [T, T + 1], "a": [1, 2]}, [A1, A2]),
        ({"a": [[T, 1], [T + 1, 2]]}, [A1, A2]),
        ({"a": [{"ts": T, "value": 1}, {"ts": T + 1, "value": 2}]}, [A1, A2]),
        ({"a": [{"t": T, "v": 1}, {"t": T + 1, "v": 2}]}, [A1, A2]),
        ({"ts": T, "a": {"value": 1, "unit": "C", "quality": "Good"}}, [A1]),
        ({"ts": T, "tag": "a", "value": 1, "quality": 192}, [A1]),
        ({"ts": T, "type": "a", "value": 1}, [A1]),
        ({"ts": T, "sensor": "s", "type": "a", "value": 1}, [("s.a", T, 1)]),
        ({"ts": T, "id": 77, "value": 1}, [("value", T, 1)]),
        ({"ts": T, "tags": [{"name": "a", "value": 1}, {"id": 7, "v": 2}]}, [A1, ("7", T, 2)]),
        ({"ts": T, "m": [{"name": "l", "a": 1}, {"a": 2}]}, [("m.l.a", T, 1), ("m.1.a", T, 2)]),
        ({"ts": T, "a": 1, "quality": "good"}, [A1]),
        ({"ts": T, "quality": 98.5, "status": 3}, [("quality", T, 98.5), ("status", T, 3)]),
        ('"12.5"', [("value", None, 12.5)]),
        ("ON", [("value", None, 1)]),
    ],
)
def test_ordinary_payload_needs_only_a_topic(payload, expected):
    decoded = decode(payload)
    assert readings(decoded) == [("m", *reading) for reading in expected]
    assert skips(decoded) == []


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ({"a": 0, "quality": "BAD"}, "bad_quality"),
        ({"a": 0, "quality": False}, "bad_quality"),
        ({"a": {"value": 0, "status": "Bad_NotConnected"}}, "bad_quality"),
        ({"a": {"Value": 0, "StatusCode": 0x8000_0000}}, "bad_quality"),
        ({"a": {"value": 0, "quality": 0}}, "unknown_quality"),
        ({"a": {"v": 0, "q": 24}}, "unknown_quality"),
        ({"time": [T, T + 1], "a": [1]}, "malformed"),
    ],
)
def test_doubtful_value_is_skipped(payload, reason):
    assert (readings(decode(payload)), skips(decode(payload))) == ([], [("a", reason)])


@pytest.mark.parametrize("payload", ["", "{}", "[]", {"time": T}])
def test_message_with_no_values_is_counted(payload):
    assert skips(decode(payload)) == [(None, "no_readings")]


def test_records_of_different_things_never_feed_one_signal():
    decoded = decode([{"id": "left", "ts": T, "a": 1}, {"id": "right", "ts": T, "a": 2}])
    assert (readings(decoded), skips(decoded)) == ([("m", *A1)], [("a", "ambiguous")])


def test_topic_names_the_value_of_an_object():
    payload = {"ts": T, "name": "Bearing temperature", "value": 1, "rssi": -60}
    decoded = decode(payload, "p/m/a", topic="p/{machine}/{signal}")
    assert readings(decoded) == [("m", *A1), ("m", "a.rssi", T, -60)]


def test_payload_names_the_machine_where_the_topic_does_not():
    batch = {"device": "d", "data": [{"ts": T, "a": 1}, {"ts": T + 1, "machine": 7, "a": 2}]}
    assert readings(decode(batch, topic="#")) == [("d", *A1), ("7", *A2)]
    assert skips(decode({"a": 1}, topic="#")) == [("a", "no_machine")]
    own = decode({"ts": T, "line": 3, "a": 1}, topic="#", machine="line-{line}")
    assert readings(own) == [("line-3", *A1)]


def test_split_takes_the_machine_from_a_tag():
    decoded = decode({"ts": T, "p/a": 1, "q/x/y": 2}, topic="#", split="{machine}/{signal...}")
    assert readings(decoded) == [("p", *A1), ("q", "x/y", T, 2)]


def test_broken_line_costs_only_itself():
    decoded = decode(f'{{"ts": {T}, "a": 1}}\n{{"ts": \n{{"ts": {T + 1}, "a": 2}}')
    assert (readings(decoded), skips(decoded)) == ([("m", *A1), ("m", *A2)], [(None, "malformed")])


PREVIEW = {"type": "reading", "machine": "m", "signal": "a", "time": "2026-03-13T08:00:00Z"}
TELEGRAF = {"name": "x", "tags": {"machine": "m"}, "fields": {"a": 1}, "timestamp": T}


@pytest.mark.parametrize(
    ("body", "machine", "signal"),
    [
        (PREVIEW | {"value": 1}, None, "a"),
        ([PREVIEW | {"value": 1}], None, "a"),
        (json.dumps(PREVIEW | {"value": 1}) + '\n{"type": "summary", "readings": 1}\n', "m", "a"),
        ({"machine": "m", "time": T, "a": 1}, None, "a"),
        ({"time": T, "a": 1}, "m", "a"),
        ({"machine": "m", "time": T, "a": 1}, "other", "a"),
        (PREVIEW | {"machine": None, "value": 1}, "m", "a"),
        ({"metrics": [TELEGRAF]}, None, "x.a"),
        (f"x,machine=m a=1 {T}", None, "x.a"),
        (f"x,host=h a=1 {T}", "m", "x.a"),
    ],
)
def test_request_body(body, machine, signal):
    decoded = decoder_for(topic=()).decode_body(as_bytes(body), ARRIVAL, machine)
    assert (readings(decoded), skips(decoded)) == ([("m", signal, T, 1)], [])


def test_what_preview_prints_of_a_file_is_what_the_stream_gives(tmp_path):
    row = {
        "time": "2026-03-13T08:00:00.25Z",
        "machine": "m",
        "a": 1.5,
        "on": "RUN",
        "recipe": "B 2",
    }
    (tmp_path / "a.csv").write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    printed = millwatch("preview", tmp_path / "a.csv", "--text-signal", "recipe", "--json").stdout
    posted = decoder_for(topic=()).decode_body(printed.encode(), ARRIVAL)
    assert readings(posted) == readings(decode(row, text_signal="recipe"))
    assert (len(readings(posted)), skips(posted)) == (3, [])


@pytest.mark.parametrize("payload", [{"flow": 1.5}, [{"flow": 1.5}]])
def test_a_printed_python_value_is_refused_rather_than_misnamed(payload):
    assert skips(decode(str(payload))) == [(None, "malformed")]
