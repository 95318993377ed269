"""Arrays as curves. Over -1 to 1, 2 + 3x + 6x^2 is 4 P0 + 3 P1 + 4 P2 in Legendre's terms."""

import struct

import numpy as np
import pytest

from tests.service.decoders.decoding import T, decode, readings, skips, values
from tests.service.decoders.test_sparkplug import Listener

SIGNALS = pytest.approx({"f.level": 4, "f.tilt": 3, "f.bend": 4, "f.scatter": 0}, abs=1e-5)
ALONG = {"f": {"x": "s"}}


def curve(x):
    return (2 + 3 * np.asarray(x) + 6 * np.asarray(x) ** 2).tolist()


@pytest.mark.parametrize("format_", ["auto", "json"])
@pytest.mark.parametrize("count", [5, 500])
def test_array_becomes_its_terms(count, format_):
    settings = {"format": format_, "topic": "plant/{machine}/data", "curves": {"f": {}}}
    payload = {"ts": T, "F": curve(np.linspace(-1, 1, count)), "xy": [1, 2]}
    decoded = decode(payload, rename={"F": "f"}, **settings)
    found = values(decoded)
    assert (found.pop("xy.0"), found.pop("xy.1"), found) == (1, 2, SIGNALS)
    assert (len(decoded.rows), skips(decoded)) == (1, [])


def test_scatter_is_the_standard_deviation_that_the_fit_leaves():
    decoded = decode("[1, 2, 6]", curves={"value": {"degree": 0}}, scale={"value": 2})
    assert values(decoded) == pytest.approx({"value.level": 6, "value.scatter": 2 * 7**0.5})


def test_x_may_be_uneven_and_a_bad_point_costs_only_itself():
    x = [-1, -0.9, 0, 0.1, 0.2, 0.7, 1, 5]
    y = [*curve(x[:2]), None, -127, *curve(x[4:-1]), 0]
    decoded = decode({"f": y, "s": x}, curves={"f": {"x": "s", "span": [-1, 1]}}, missing=-127)
    assert (values(decoded), skips(decoded)) == (SIGNALS, [("f", "null")])


def test_x_may_come_in_pairs_or_be_called_time():
    x = [-1, -0.9, 0.2, 1]
    pairs = list(zip(x, curve(x), strict=True))
    assert values(decode({"f": pairs}, curves={"f": {}})) == SIGNALS
    assert values(decode({"time": x, "f": curve(x)}, curves={"f": {"x": "time"}})) == SIGNALS


def test_each_cycle_of_a_batch_has_its_own_curve():
    batch = [{"ts": T + n, "s": [0, 1, 2], "f": [n] * 3} for n in range(2)]
    decoded = decode(batch, curves={"f": {"x": "s", "degree": 0}}, exclude="*.scatter")
    assert readings(decoded) == [("m", "f.level", T, 0), ("m", "f.level", T + 1, 1)]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ({"f": [1, 2, 3], "s": [1, 2, 3]}, "bad_curve"),
        ({"f": [], "s": []}, "bad_curve"),
        ({"f": [1, 2, 3, 4], "s": [1, 1, 1, 1]}, "bad_curve"),
        ({"f": [1, 2, 3, 4], "s": [1, 2, 3]}, "bad_curve"),
        ({"f": [1, 2, 3, 4]}, "bad_curve"),
        ({"f": 3}, "not_a_number"),
    ],
)
def test_curve_that_cannot_be_fitted_costs_only_itself(payload, reason):
    decoded = decode(payload | {"a": 1}, curves=ALONG)
    assert (values(decoded), skips(decoded)) == ({"a": 1}, [("f", reason)])


def test_sparkplug_arrays_are_curves_by_the_type_in_their_birth():
    listener, x = Listener(curves=ALONG), np.linspace(-1, 1, 41)
    born = {"name": b"f", "alias": 1, "datatype": 30}, {"name": b"s", "alias": 2, "datatype": 23}
    listener.hear("DBIRTH", "n/d", *born)
    force = {"alias": 1, "bytes_value": struct.pack("<41f", *curve(x))}
    stroke = {"alias": 2, "bytes_value": struct.pack("<41h", *range(-20, 21))}
    assert values(listener.hear("DDATA", "n/d", force, stroke)) == SIGNALS


@pytest.mark.parametrize(
    ("datatype", "sent", "expected"),
    [
        # The specification's own examples of Int32Array and BooleanArray.
        (24, "15CD5B07B168DE3A", [123456789, 987654321]),
        (32, "0C00000034D0", [0, 0, 1, 1, 0, 1, 0, 0, 1, 1, 0, 1]),
        (30, struct.pack("<2f", 1.23, 89.341).hex(), [1.23, 89.341]),
        (26, "FA" * 17, ["not_a_number"]),
        (24, "15CD5B", ["malformed"]),
        (32, "FFFFFFFF00", ["malformed"]),
    ],
)
def test_other_sparkplug_array_is_read_as_a_list_in_json_is(datatype, sent, expected):
    metric = {"name": b"a", "datatype": datatype, "bytes_value": bytes.fromhex(sent)}
    decoded = Listener().hear("NDATA", "n", metric)
    assert [*values(decoded).values(), *(reason for _, reason in skips(decoded))] == expected


def test_points_count_to_the_work_that_a_message_may_cause():
    metric = {"name": b"f", "datatype": 26, "bytes_value": bytes(600_000)}
    assert skips(Listener(curves={"f": {}}).hear("NDATA", "n", metric)) == [(None, "too_large")]
