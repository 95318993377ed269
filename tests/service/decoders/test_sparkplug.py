import gzip
import zlib

import pytest

from millwatch.service.decoders.formats.sparkplug.payload import payload_class
from tests.service.decoders.decoding import T, decoder_for, readings, skips, values

INT8, INT32, INT64, UINT32, UINT64, FLOAT, DOUBLE, STRING, DATETIME = 1, 3, 4, 7, 8, 9, 10, 12, 13
TEMP = {"name": b"temp", "alias": 1, "datatype": DOUBLE, "double_value": 20}
BY_ALIAS = {"alias": 1, "double_value": 21}


class Listener:
    def __init__(self, saved=None, **settings):
        self.decoder = decoder_for(format="sparkplug", **settings)
        self.decoder.restore(saved or {})

    def hear(self, kind, sender, *metrics, after=0, retained=False, seq=None):
        payload = payload_class()(timestamp=(T + after) * 1000, metrics=metrics, seq=seq)
        topic = f"spBv1.0/g/{kind}/{sender}"
        return self.decoder.decode(topic, payload.SerializeToString(), T + after, retained)


def session(count):
    return {"name": b"bdSeq", "datatype": INT64, "long_value": count}


@pytest.mark.parametrize(
    ("datatype", "sent", "expected"),
    [
        (INT8, {"int_value": 0x80}, -128),
        (INT8, {"int_value": 0xFFFF_FFFF}, -1),
        (INT32, {"int_value": 0x7FFF_FFFF}, 2**31 - 1),
        (INT32, {"int_value": 0x8000_0000}, -(2**31)),
        (INT64, {"long_value": 2**64 - 5}, -5),
        (UINT32, {"int_value": 0xFFFF_FFFF}, 2**32 - 1),
        (UINT32, {"long_value": 0xFFFF_FFFF}, 2**32 - 1),
        (UINT64, {"long_value": 2**63}, 2**63),
        (FLOAT, {"float_value": 1.37}, 1.37),
        (STRING, {"string_value": b"RUN"}, 1),
        (FLOAT, {"float_value": float("nan")}, "not_finite"),
        (DATETIME, {"long_value": T * 1000}, "not_a_number"),
        (17, {"bytes_value": b"12"}, "not_a_number"),
        (FLOAT, {"boolean_value": True}, "unknown_alias"),
    ],
)
def test_value_is_read_by_the_type_in_its_birth(datatype, sent, expected):
    listener = Listener()
    listener.hear("DBIRTH", "n/d", {"name": b"x", "alias": 0, "datatype": datatype})
    decoded = listener.hear("DDATA", "n/d", {"alias": 0, **sent})
    assert [*values(decoded).values(), *(reason for _, reason in skips(decoded))] == [expected]


def test_named_metric_needs_no_birth_unless_its_sign_is_in_doubt():
    metrics = [{"name": b"a", "int_value": 300}, {"name": b"b", "int_value": 65496}]
    decoded = Listener().hear("NDATA", "n", *metrics)
    assert (readings(decoded), skips(decoded)) == ([("n", "a", T, 300)], [("b", "unknown_alias")])


def test_template_instances_are_read_and_definitions_are_not():
    members = {"metrics": [TEMP]}
    definition = {"name": b"Motor", "template_value": members | {"is_definition": True}}
    listener = Listener()
    born = listener.hear(
        "NBIRTH", "n", definition, {"name": b"m1", "alias": 5, "template_value": members}
    )
    assert values(born) == {"m1/temp": 20}
    changed = {"metrics": [{"name": b"temp", "double_value": 22}]}
    assert values(listener.hear("NDATA", "n", {"alias": 5, "template_value": changed})) == {
        "m1/temp": 22
    }


def test_deaths_name_the_machines_that_went_offline():
    listener = Listener()
    listener.hear("NBIRTH", "n", session(3))
    for device in "abc":
        listener.hear("DBIRTH", f"n/{device}", TEMP)
    assert list(listener.hear("DDEATH", "n/a").dead) == ["a"]
    assert skips(listener.hear("DDATA", "n/a", TEMP)) == [("temp", "offline")]
    assert values(listener.hear("DDATA", "n/b", BY_ALIAS)) == {"temp": 21}
    assert not listener.hear("NDEATH", "n", session(2)).dead
    assert list(listener.hear("NDEATH", "n", session(3)).dead) == ["b", "c"]


def test_node_on_a_new_connection_ends_the_old_aliases():
    listener = Listener()
    listener.hear("NBIRTH", "n", session(3))
    listener.hear("DBIRTH", "n/d", TEMP)
    assert list(listener.hear("NBIRTH", "n", session(4)).dead) == ["d"]
    assert not listener.hear("DDATA", "n/d", BY_ALIAS).rows


def test_missed_birth_does_not_silence_named_metrics_for_ever():
    listener = Listener()
    listener.hear("DBIRTH", "n/d", TEMP)
    listener.hear("DDEATH", "n/d")
    decoded = listener.hear("DDATA", "n/d", TEMP, BY_ALIAS, after=31)
    assert (values(decoded), skips(decoded)) == ({"temp": 20}, [("alias 1", "unknown_alias")])


def test_devices_of_one_name_on_two_nodes_are_not_mixed():
    for settings, heard in (({}, ["plc"]), ({"machine": "{node}/{device}"}, ["a/plc", "b/plc"])):
        listener = Listener(**settings)
        for node in "ab":
            listener.hear("DBIRTH", f"{node}/plc", TEMP)
        rows = [row for n in "ab" for row in listener.hear("DDATA", f"{n}/plc", BY_ALIAS).rows]
        assert [row.machine for row in rows] == heard


def test_split_finds_machines_in_metric_names():
    listener = Listener(split="{machine}/{signal...}")
    born = listener.hear("DBIRTH", "n/d", TEMP | {"name": b"press/oil/temp"})
    assert readings(born) == [("press", "oil/temp", T, 20)]
    assert list(listener.hear("DDEATH", "n/d").dead) == ["press"]


@pytest.mark.parametrize("compress", [gzip.compress, zlib.compress])
def test_compressed_payload_is_unpacked_within_the_size_limit(compress):
    def hear(count, end=None):
        inner = payload_class()(timestamp=T * 1000, metrics=[TEMP] * count).SerializeToString()
        outer = payload_class()(uuid=b"SPBV1.0_COMPRESSED", body=compress(inner)[:end])
        decoder = decoder_for(format="sparkplug", limits={"payload_bytes": 1000})
        return decoder.decode("spBv1.0/g/NDATA/n", outer.SerializeToString(), T)

    assert readings(hear(1)) == [("n", "temp", T, 20)]
    assert skips(hear(1000)) == [(None, "too_large")]
    assert skips(hear(1, end=-4)) == [(None, "malformed")]


def test_commands_and_host_state_are_not_readings():
    listener = Listener()
    for decoded in (
        listener.hear("DCMD", "n/d", TEMP),
        listener.decoder.decode("spBv1.0/STATE/scada", b'{"online": true}', T),
    ):
        assert (readings(decoded), skips(decoded)) == ([], [])
    junk = listener.decoder.decode("spBv1.0/g/NDATA/n", b'{"a": 1}', T)
    assert skips(junk) == [(None, "malformed")]


def test_rebirth_is_requested_only_on_opting_in_and_once_a_minute():
    assert not Listener().hear("DDATA", "n/d", BY_ALIAS).requests
    listener = Listener(rebirth=True)
    asked = {s: listener.hear("DDATA", "n/d", BY_ALIAS, after=s).requests for s in (0, 59, 60)}
    assert [len(requests) for requests in asked.values()] == [1, 0, 1]
    ((topic, payload),) = asked[0]
    assert topic == "spBv1.0/g/NCMD/n"
    # As in payloads.jsonl's births, but true: the name, the time, type 11 and field 14.
    time = bytes.fromhex("80c0d6b1ce33")
    metric = b"\x0a\x14Node Control/Rebirth\x18" + time + b"\x20\x0b\x70\x01"
    assert payload == b"\x08" + time + b"\x12\x21" + metric


def requests_after(numbers, first=0, **settings):
    """A birth, then a message a second. Gives the numbers at which a rebirth was asked for."""
    listener = Listener(**{"rebirth": True} | settings)
    listener.hear("NBIRTH", "n", TEMP, seq=first)
    heard = [listener.hear("NDATA", "n", BY_ALIAS, after=s, seq=n) for s, n in enumerate(numbers)]
    assert all(decoded.rows for decoded in heard)
    return [number for number, decoded in zip(numbers, heard, strict=True) if decoded.requests]


@pytest.mark.parametrize(
    ("numbers", "asked_at"),
    [
        ([n % 256 for n in range(1, 600)], []),
        ([1, 3, 4, 2, *range(5, 20)], []),
        ([1, 2, 2, *range(3, 20)], []),
        ([None] * 20, []),
        ([1, *range(3, 100)], [9]),
        ([1, 2, *range(200, 220)], [206]),
        ([*range(1, 255), *range(20)], [6]),
    ],
    ids=["wrapping", "overtaken", "repeated", "uncounted", "one lost", "many lost", "255 lost"],
)
def test_a_gap_in_the_sequence_that_stays_open_brings_one_rebirth(numbers, asked_at):
    assert requests_after(numbers) == asked_at


def test_a_gap_is_no_reason_without_opting_in_or_where_the_topics_leave_messages_out():
    gappy = range(2, 40, 2)
    assert requests_after(gappy, topic="spBv1.0/g/#")
    assert not requests_after(gappy, rebirth=False)
    assert not requests_after(gappy, topic=["spBv1.0/g/+/n", "spBv1.0/g/+/n/press"])


def test_one_count_runs_through_a_nodes_devices_and_begins_again_with_its_birth():
    listener = Listener(rebirth=True)
    life = [("NBIRTH", "n"), ("DBIRTH", "n/d"), ("DDATA", "n/d"), ("DDEATH", "n/d")]
    life += [("NDATA", "n")] * 3
    for second, (number, (kind, sender)) in enumerate([*enumerate(life)] * 2):
        assert not listener.hear(kind, sender, TEMP, after=10 * second, seq=number).requests


def test_rebirth_requests_to_a_whole_plant_are_spread_out():
    listener = Listener(rebirth=True)
    assert sum(len(listener.hear("NDATA", f"n{i}", BY_ALIAS).requests) for i in range(300)) == 100


def test_restored_aliases_are_used_and_confirmed_once():
    first = Listener()
    first.hear("DBIRTH", "n/d", TEMP)
    second = Listener(first.decoder.save(), rebirth=True)
    heard = [second.hear("DDATA", "n/d", BY_ALIAS, after=s) for s in (0, 100)]
    assert [(values(d), len(d.requests)) for d in heard] == [({"temp": 21}, 1), ({"temp": 21}, 0)]
    assert first.decoder.save() == second.decoder.save() == {}


def test_damaged_or_newer_saved_aliases_are_left_out():
    first = Listener()
    first.hear("DBIRTH", "n/d", TEMP)
    ((key, data),) = first.decoder.save().items()
    for damaged in (data[:-3], b"\x02" + data[1:], b""):
        decoded = Listener({key: damaged}).hear("DDATA", "n/d", BY_ALIAS)
        assert skips(decoded) == [("alias 1", "unknown_alias")]


def test_past_the_alias_limit_known_devices_carry_on():
    listener = Listener(limits={"alias_bytes": 500})
    listener.hear("DBIRTH", "n/a", TEMP)
    assert skips(listener.hear("DBIRTH", "n/b", TEMP)) == [(None, "too_large")]
    assert [bool(listener.hear("DDATA", f"n/{d}", BY_ALIAS).rows) for d in "ab"] == [True, False]


def test_historical_value_is_never_current():
    listener = Listener()
    listener.hear("DBIRTH", "n/d", TEMP)
    stored = {"name": b"motor", "is_historical": True, "template_value": {"metrics": [TEMP]}}
    old = {"alias": 1, "double_value": 99, "is_historical": True}
    decoded = listener.hear("DDATA", "n/d", old, stored, BY_ALIAS)
    assert values(decoded) == {"temp": 21}
    assert skips(decoded) == [("temp", "historical"), ("motor/temp", "historical")]
