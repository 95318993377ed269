"""Junk is refused after a bounded amount of work, and the batches that senders make are not."""

import pytest

from millwatch.service.decoders.formats.sparkplug.payload import payload_class
from tests.service.decoders.cases import ARRIVAL
from tests.service.decoders.decoding import T, decode, decoder_for, readings, skips

FIELDS = {f"s{n}": n + 0.5 for n in range(8)}
LIMITS = {"payload_parts": 5000}


def birth(count):
    payload = payload_class()(timestamp=T * 1000)
    for alias in range(count):
        payload.metrics.add(name=b"tag%d" % alias, alias=alias, datatype=10, double_value=1.5)
    return payload.SerializeToString()


@pytest.mark.parametrize("format_", ["auto", "json"])
@pytest.mark.parametrize(
    "junk",
    [
        [{}] * 1000,
        [[]] * 1000,
        [{"a": 1}] * 1000,
        {f"a{n}": 1 for n in range(2500)},
        "{}\n" * 1000,
        "{}\r{}\r" + "x\r" * 3000,
        "[" + "word " * 3000 + "]",
        '["' + "\\n" * 6000 + '"]',
    ],
    ids=["objects", "lists", "rows", "names", "lines", "bad lines", "bare words", "escapes"],
)
def test_many_tiny_parts_are_refused_whole(junk, format_):
    decoded = decode(junk, limits=LIMITS, format=format_, topic="plant/{machine}/data")
    assert (readings(decoded), skips(decoded)) == ([], [(None, "too_large")])
    assert "payload_parts limit of 5,000" in decoded.skips[0].detail


def test_many_tiny_lines_of_line_protocol_are_refused_whole():
    assert skips(decode("m a=1\n" * 1000, limits=LIMITS)) == [(None, "too_large")]


def test_a_refusal_does_not_depend_on_earlier_messages():
    decoder = decoder_for(LIMITS)
    junk = b"[" + b",".join(b'{"a%d": 1}' % n for n in range(150)) + b"]"
    for _ in range(3):
        assert skips(decoder.decode("plant/m/data", junk, ARRIVAL)) == [(None, "too_large")]


def test_ten_thousand_flat_records_are_read():
    assert len(decode([{"time": T + n, **FIELDS} for n in range(10_000)]).rows) == 10_000


def test_the_batch_that_influxdb_advises_is_read():
    fields = ",".join(f"{name}={value}" for name, value in FIELDS.items())
    lines = "\n".join(f"drive,machine=m {fields} {T + n}" for n in range(5000))
    assert len(decode(lines).rows) == 5000


def test_ten_thousand_tags_are_read():
    tags = [{"id": f"line.m.tag{n}", "v": 1.5, "q": True, "t": T * 1000} for n in range(10_000)]
    assert len(readings(decode({"timestamp": T * 1000, "values": tags}))) == 10_000
    born = decode(birth(10_000), at="spBv1.0/g/DBIRTH/n/d", format="sparkplug")
    assert len(readings(born)) == 10_000


def test_a_birth_with_too_many_values_still_names_its_aliases():
    decoder = decoder_for(LIMITS, format="sparkplug")
    born = decoder.decode("spBv1.0/g/DBIRTH/n/d", birth(500), ARRIVAL)
    assert skips(born) == [(None, "too_large")]
    data = payload_class()(metrics=[{"alias": 499, "double_value": 2.5}]).SerializeToString()
    decoded = decoder.decode("spBv1.0/g/DDATA/n/d", data, ARRIVAL)
    assert readings(decoded) == [("d", "tag499", None, 2.5)]
