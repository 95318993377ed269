"""The rules of RFC 8428, sections 4.1 to 4.6."""

import pytest

from tests.service.decoders.cases import ARRIVAL
from tests.service.decoders.decoding import T, decode, readings, skips


def pack(records, **settings):
    return decode(records, **{"format": "senml", "topic": "plant/{machine}/data"} | settings)


@pytest.mark.parametrize("format_", ["senml", "auto"])
def test_base_fields_hold_until_they_are_replaced(format_):
    records = [
        {"bn": "urn:dev:mac:pump7:", "bt": T + 5, "bv": 100, "bu": "A", "n": "a", "v": 1.5},
        {"n": "a", "t": -5, "v": 2},
        {"n": "on", "vb": True},
        {"bn": "urn:dev:mac:fan2:", "bv": 0, "bs": 10, "n": "w", "v": 3, "s": 4},
        {"n": "e", "s": 1},
    ]
    decoded = pack(records, format=format_, topic="#", split="urn:dev:mac:{machine}:{signal}")
    assert readings(decoded) == [
        ("pump7", "a", T, 102),
        ("pump7", "a", T + 5, 101.5),
        ("pump7", "on", T + 5, 1),
        ("fan2", "w", T + 5, 3),
        ("fan2", "w_sum", T + 5, 14),
        ("fan2", "e", T + 5, 11),
    ]
    assert skips(decoded) == []


def test_small_time_counts_from_the_arrival():
    decoded = pack([{"n": "a", "t": -60, "v": 1}, {"n": "a", "v": 2}])
    assert [row.time for row in decoded.rows] == [ARRIVAL - 60, ARRIVAL]
    assert list(decoded.timed) == [False, False]


def test_value_that_is_no_number_costs_only_itself():
    decoded = pack(
        [{"n": "a", "vs": "x"}, {"n": "b", "vd": "1234"}, {"n": "c"}, {"n": "d", "v": 1}]
    )
    assert readings(decoded) == [("m", "d", None, 1)]
    assert skips(decoded) == [("a", "not_a_number"), ("b", "not_a_number"), ("c", "null")]


@pytest.mark.parametrize("record", [{"bver": 11}, {"scale_": 2}, {"bt": "x"}, {"bn": 3}, 7])
def test_pack_that_cannot_be_understood_is_refused_whole(record):
    decoded = pack([{"n": "a", "v": 1}, record])
    assert (readings(decoded), skips(decoded)) == ([], [(None, "malformed")])
