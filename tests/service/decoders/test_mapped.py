"""Mappings for gateways that have no preset, and the presets beyond payloads.jsonl."""

import pytest

from tests.service.decoders.cases import ARRIVAL
from tests.service.decoders.decoding import (
    T,
    as_bytes,
    decode,
    decoder_for,
    readings,
    skips,
    values,
)

ISO = "2026-03-13T08:00:00Z"


def test_nested_batches_take_machine_and_time_from_around_them():
    points = [{"p": "a", "r": {"x": 1}, "s": "1"}, {"p": "b", "r": {"x": 2}, "s": 4}]
    late = [{"p": "a", "r": {"x": 3}, "at": T + 1}, {"p": "c"}]
    payload = {"at": T, "units": [{"no": 1, "pts": points}, {"no": 2, "pts": late}]}
    mapping = {"records": "units.pts", "value": "r.x", "time": "at", "quality": "s", "good": 1}
    decoded = decode(payload, topic="#", machine="u{no}", signal="{p}", mapping=mapping)
    assert readings(decoded) == [("u1", "a", T, 1), ("u2", "a", T + 1, 3)]
    assert skips(decoded) == [("b", "bad_quality"), ("c", "null")]


def test_star_goes_through_the_members_of_an_object():
    payload = {"ts": T, "a": {"pv": 1, "sp": 5}, "b": 2}
    decoded = decode(payload, mapping={"records": "*", "value": "pv"})
    assert readings(decoded) == [("m", "a", T, 1), ("m", "b", T, 2)]


def test_star_can_name_the_machine():
    payload = {"ts": T, "p": {"a": 1}, "q": {"a": 2}}
    decoded = decode(payload, topic="#", mapping={"records": "*"}, split="{machine}.{signal...}")
    assert readings(decoded) == [("p", "a", T, 1), ("q", "a", T, 2)]


def test_members_that_the_mapping_uses_are_not_signals():
    payload = {"head": {"when": T, "unit": 4}, "ok": 1, "kind": 1, "a": 1}
    mapping = {"time": "head.when", "quality": "ok", "good": 1, "where": {"kind": 1}}
    settings = {"topic": "#", "machine": "{head.unit}", "mapping": mapping}
    assert readings(decode(payload, **settings)) == [("4", "a", T, 1)]
    other = decode(payload | {"kind": 2}, **settings)
    assert (readings(other), skips(other)) == ([], [])


def test_empty_time_frees_a_signal_called_time_and_means_arrival():
    decoded = decode({"time": 3.2, "quality": False}, mapping={"time": []})
    assert readings(decoded) == [("m", "time", None, 3.2), ("m", "quality", None, 0)]


def test_json_format_takes_members_that_the_default_takes_for_counters():
    assert values(decode({"sequence": 4, "value": 1}, format="json")) == {"sequence": 4, "value": 1}


def test_mapping_that_finds_nothing_says_so():
    assert skips(decode({"a": 1}, mapping={"records": "rows"})) == [(None, "no_readings")]


@pytest.mark.parametrize(
    ("good", "fine", "bad"),
    [
        ("opc-ua", [0, 0x0030_0000, "Good", {}], [0x4000_0000, 0x8000_0000, -(2**31), "Bad"]),
        ("opc-da", [192, 216, "192", 0x1C0], [0, 24, 64]),
        ([0, "ok"], [0, "0", "OK"], [192, "good"]),
    ],
)
def test_good_lists_codes_or_names_a_scheme(good, fine, bad):
    mapping = {"value": "v", "quality": "q", "good": good}
    kept = [q for q in fine + bad if decode({"v": 1, "q": q}, mapping=mapping).rows]
    assert kept == fine


def test_tasmota_phases_are_signals():
    payload = {"Time": ISO, "ENERGY": {"Power": [1, 2]}, "Switch1": "ON"}
    decoded = decode(payload, "tele/m/SENSOR", format="tasmota")
    assert values(decoded) == {"ENERGY.Power.0": 1, "ENERGY.Power.1": 2, "Switch1": 1}


def test_shelly_leaves_out_housekeeping_and_events():
    energy = {"total": 5.1, "by_minute": [0, 0, 0], "minute_ts": T}
    params = {"ts": T, "switch:0": {"id": 0, "source": "init", "aenergy": energy}, "sys": {"up": 4}}
    status = {"src": "s", "method": "NotifyFullStatus", "params": params}
    decoded = decode(status, "m/events/rpc", format="shelly")
    assert (readings(decoded), skips(decoded)) == ([("m", "switch:0.aenergy.total", T, 5.1)], [])
    event = decode(status | {"method": "NotifyEvent"}, "m/events/rpc", format="shelly")
    assert (readings(event), skips(event)) == ([], [])


def test_kepware_keeps_the_whole_id_when_the_machine_is_given():
    payload = {"values": [{"id": f"C.{d}.T", "v": 1, "q": True, "t": T * 1000} for d in "AB"]}
    for settings in ({"format": "kepware", "topic": "plant/{machine}/data"}, {}):
        assert readings(decode(payload, **settings)) == [("m", f"C.{d}.T", T, 1) for d in "AB"]


def test_opcua_reads_each_field_encoding():
    fields = {
        "Raw": 1,
        "Status": 0x8000_0000,
        "Variant": {"Type": 11, "Body": 2},
        "Reversible": {"Value": {"Type": 11, "Body": 3}},
        "Compact": {"UaType": 11, "Value": 4},
        "Struct": {"X": 5},
        "Failed": {"Status": {"Code": 0x8000_0000}},
    }
    message = {"PublisherId": "m", "DataSetWriterId": 1, "Timestamp": ISO, "Payload": fields}
    decoded = decode(message, "opcua/json/data/m", format="opcua")
    assert values(decoded) == {
        **{"Raw": 1, "Status": 0x8000_0000, "Variant": 2, "Reversible": 3},
        **{"Compact": 4, "Struct.X": 5},
    }
    assert {row.time for row in decoded.rows} == {T}
    assert skips(decoded) == [("Failed", "bad_quality")]


@pytest.mark.parametrize(
    "field",
    [
        {"Type": 19, "Body": 0x808C_0000},
        {"UaType": 19, "Value": {"Code": 0x808C_0000}},
        {"Code": 0x808C_0000, "Symbol": "BadSensorFailure"},
        {"Type": 23, "Body": {"Value": {"Type": 11, "Body": 2}, "Status": 0x4000_0000}},
    ],
)
def test_opcua_status_sent_in_place_of_a_value_is_no_reading(field):
    payload = {"Temp": field, "Alarm": {"Code": 7}}
    decoded = decode({"MessageType": "ua-keyframe", "DataSetWriterId": 1, "Payload": payload})
    assert (values(decoded), skips(decoded)) == ({"Alarm.Code": 7}, [("Temp", "bad_quality")])


@pytest.mark.parametrize(
    ("code", "good"),
    [(192, True), (203, True), (1073742081, False), (-2147483132, False), (-1073741056, False)],
)
def test_ignitions_quality_codes_are_understood(code, good):
    decoded = decode({"flow": 1, "quality": code})
    expected = ({"flow": 1}, []) if good else ({}, [("flow", "bad_quality")])
    assert (values(decoded), skips(decoded)) == expected


@pytest.mark.parametrize("settings", [{"format": "opcua"}, {"topic": "opcua/json/data/{machine}"}])
def test_opcua_passes_over_metadata_and_keep_alives(settings):
    for message in (
        {"MessageType": "ua-metadata", "DataSetWriterId": 1, "MetaData": {"MajorVersion": 4}},
        {"MessageType": "ua-data", "Messages": [{"MessageType": "ua-keepalive"}]},
    ):
        decoded = decode(message, "opcua/json/data/m", **settings)
        assert (readings(decoded), skips(decoded)) == ([], [])


def test_siemens_ids_belong_to_their_topic_and_follow_new_metadata():
    decoder, data = decoder_for(format="siemens"), "ie/d/j/simatic/v1/c/dp/r/{}/default"

    def announce(**names):
        connections = [
            {
                "name": machine,
                "dataPoints": [
                    {"topic": data.format(machine), "dataPointDefinitions": [{"id": 1, "name": n}]}
                ],
            }
            for machine, n in names.items()
        ]
        decoder.decode("ie/m/j/simatic/v1/c/dp", as_bytes({"connections": connections}), ARRIVAL)

    def read(machine):
        series = {"records": [{"ts": ISO, "vals": [{"id": "1", "val": "7", "qc": 3}]}]}
        return readings(decoder.decode(data.format(machine), as_bytes(series), ARRIVAL))

    assert read("p") == []
    announce(p="level", q="speed")
    assert read("p") + read("q") == [("p", "level", T, 7), ("q", "speed", T, 7)]
    announce(p="torque")
    assert read("p") == [("p", "torque", T, 7)]


def test_umh_tag_groups_lead_the_name():
    payload = {"timestamp_ms": T * 1000, "x": 1}
    decoded = decode(payload, "umh/v1/e/m/_historian/axis/head", format="umh")
    assert readings(decoded) == [("m", "axis/head.x", T, 1)]
