"""Line protocol, and the answers of Prometheus and InfluxDB, in the shapes of their manuals."""

import json

import pytest

from millwatch.detectors.errors import InputError
from millwatch.offline.files import read_recording
from tests.offline.files.reading import HISTORIAN, T0, read, series, values
from tests.service.decoders.decoding import decode, readings

T = int(T0)


def every_reading(recording):
    return sorted(
        (machine, signal, time, value)
        for machine in recording.whole()
        for signal, pairs in series(recording, machine, since=0).items()
        for time, value in pairs
    )


def prometheus(kind, result):
    return {"status": "success", "data": {"resultType": kind, "result": result}}


def influx(*found):
    return {"results": [{"statement_id": 0, "series": list(found)}]}


@pytest.mark.parametrize(
    "text",
    [
        (HISTORIAN / "line-protocol.lp").read_text(),
        f'# DML\noil\\ pump,device=a\\,b amps=7i,on=t,note="x y" {T}\r\nnot a line\n'
        f"oil\\ pump,asset=c amps=1e1 {T + 1}000\n"
        f'plc,machine=d heat=0,Quality="Bad (0x80000000)" {T}\n'
        f'plc,machine=d heat=2,Quality="OK (0x0)" {T + 1}000000000\n',
    ],
    ids=["plain", "mixed"],
)
def test_line_protocol_gives_what_it_gives_live(text):
    live, recording = decode(text, topic="#"), read(text.encode())
    assert every_reading(recording) == sorted(readings(live))
    assert recording.skipped.total() == len(live.skips)


def test_range_query_gives_a_reading_for_each_pair():
    path = HISTORIAN / "prometheus-range.json"
    assert every_reading(read_recording(path)) == sorted(
        ("pump-7", found["metric"]["__name__"], time, float(value))
        for found in json.loads(path.read_text())["data"]["result"]
        for time, value in found["values"]
    )


@pytest.mark.parametrize("indent", [None, 2])
def test_instant_query_counts_what_is_no_number(indent):
    found = [
        {"metric": {"__name__": "running"}, "value": [T + 0.781, "1"]},
        {"metric": {"__name__": "b"}, "value": [T, "NaN"]},
        {"metric": {"__name__": "c"}, "histogram": [T, {"count": "1"}]},
    ]
    recording = read(json.dumps(prometheus("vector", found), indent=indent))
    assert series(recording) == {"running": [(0.781, 1)]}
    assert recording.skipped == {"not_finite": 1, "not_a_number": 1}


def test_series_that_share_a_time_never_share_a_name():
    text = f"t,host=a,batch=1 c=1 {T}\nt,host=b,batch=1 c=2 {T}\nt,host=a,batch=2 c=3 {T + 1}\n"
    assert values(read(text)) == {"t.c.a": [1, 3], "t.c.b": [2]}
    assert '"host"' in read(text).warnings[0]
    assert values(read(text, machine_column="host"), "a") == {"t.c": [1, 3]}
    with pytest.raises(InputError, match='not one of its tags: "batch", "host"'):
        read(text, machine_column="line")


def test_influx_answer_has_its_tags_apart_or_among_its_columns_and_may_come_in_chunks():
    grouped = {"name": "p", "tags": {"machine": "m"}, "columns": ["time", "a", "b"]}
    flat = {"name": "p", "columns": ["time", "a", "machine"]}
    pages = [
        influx(grouped | {"values": [["2026-03-13T08:00:00Z", 1, None]]}),
        influx(flat | {"values": [["2026-03-13T08:00:01.5Z", 2, "m"]]}),
    ]
    recording = read("\n".join(map(json.dumps, pages)))
    assert (series(recording, "m"), recording.skipped) == ({"p.a": [(0, 1), (1.5, 2)]}, {})


def test_scrape_and_senml_are_series_too():
    scrape = f'# TYPE flow gauge\nflow{{machine="m",job="x y"}} 1.5 {T}000\nflow{{ 1\n'
    assert series(read(scrape), "m") == {"flow": [(0, 1.5)]}
    assert read(scrape).skipped == {"malformed": 1}
    pack = [{"bn": "m/", "bt": T, "n": "a", "v": 1}, {"n": "a", "t": 2, "v": 3}]
    assert series(read(json.dumps(pack), split="{machine}/{signal}")) == {"a": [(0, 1), (2, 3)]}


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"status": "error", "errorType": "bad_data", "error": "parse error"}, "parse error"),
        ({"results": [{"statement_id": 0, "error": "database not found"}]}, "database not found"),
        ({"results": [{"statement_id": 0}]}, "no readings"),
        (prometheus("matrix", []), "no readings"),
        (prometheus("scalar", [10**400, "1"]), "not a whole answer"),
        (prometheus("matrix", [{"values": 3}]), "not a whole answer"),
        (influx({"name": "databases", "columns": ["name"], "values": [["x"]]}), "not a whole"),
    ],
)
def test_answer_without_readings_is_refused_with_its_cause(answer, cause):
    with pytest.raises(InputError, match=cause):
        read(json.dumps(answer))
