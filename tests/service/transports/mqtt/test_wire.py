import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from millwatch.service.transports.mqtt import wire
from millwatch.service.transports.mqtt.pace import Pace

seeded = settings(derandomize=True, deadline=None, max_examples=150)


def test_packets_are_laid_out_as_the_specification_says():
    assert wire.connect(False, "a", 10, 1, ("u", "p")) == (
        b"\x10\x13\x00\x04MQTT\x04\xc0\x00\x0a\x00\x01a\x00\x01u\x00\x01p"
    )
    assert wire.subscribe(False, 10, "a/b") == b"\x82\x08\x00\x0a\x00\x03a/b\x01"
    assert wire.publish(False, "a", bytes(318))[:3] == b"\x30\xc1\x02"  # 321, the worked example
    assert wire.connect(True, "a", 10, 0, (None, None)) == (
        b"\x10\x16\x00\x04MQTT\x05\x02\x00\x0a\x08\x11\x00\x00\x00\x00\x21\x4e\x20\x00\x01a"
    )


def test_the_largest_packet_size_leaves_the_other_properties_standing():
    data = b"\x27\x10\x00\x00\x00" + b"\x26\x00\x01k\x00\x02vv" + b"\x25\x01" + b"\x13\x00\x05"
    wanted = {"MaximumPacketSize": 2**28, "ServerKeepAlive": 5}
    assert wire.properties(bytes([len(data)]) + data) == wanted
    assert wire.properties(bytes([len(data)]) + data[:-1]) == {"MaximumPacketSize": 2**28}


@seeded
@given(st.binary(max_size=30))
def test_no_bytes_are_too_broken_to_be_read_as_properties(data):
    assert all(isinstance(value, int | str) for value in wire.properties(data).values())


def test_the_properties_of_a_message_are_stepped_over():
    found = wire.Reader(True, 10).feed(b"\x3b\x0a\x00\x01a\x00\x07\x02\x01\x0142")
    assert (found.messages, found.receipts) == ([("a", b"42", True, True)], [b"\x40\x02\x00\x07"])


@seeded
@given(
    st.lists(st.sampled_from([0, 1, 122, 123, 500, 501, 20_000, 200_000]), max_size=6),
    st.sampled_from([1_000_000, 70_000, 4096, 997]) | st.integers(50, 300),
    st.booleans(),
)
def test_messages_are_the_same_however_the_stream_is_cut(sizes, cut, five):
    stream = b"".join(wire.publish(five, f"t{n}", b"x" * s, n + 1) for n, s in enumerate(sizes))
    reader = wire.Reader(five, max_payload=500)
    found = [reader.feed(stream[at : at + cut]) for at in range(0, len(stream), cut)]
    assert [(m.topic, m.payload) for f in found for m in f.messages] == [
        (f"t{n}", b"x" * s) for n, s in enumerate(sizes) if s <= 500
    ]
    assert [t for f in found for t in f.oversized] == [
        f"t{n}" for n, s in enumerate(sizes) if s > 500
    ]
    assert [r[3] for f in found for r in f.receipts] == [n + 1 for n in range(len(sizes))]


def test_a_stream_can_come_a_byte_at_a_time():
    reader, stream = wire.Reader(False, 500), wire.publish(False, "a", bytes(200), 1) + b"\xd0\x00"
    found = [reader.feed(bytes([byte])) for byte in stream]
    assert [m.payload for f in found for m in f.messages] == [bytes(200)]
    assert found[-1].controls == [(13, b"")]


@pytest.mark.parametrize(
    "stream",
    [b"\x30\xff\xff\xff\xff\x01", b"\x30\x03\x00\x09a", b"\x30\x00", b"\x36\x05\x00\x01a\x00\x01"],
)
def test_a_broken_packet_is_a_protocol_error(stream):
    with pytest.raises(wire.ProtocolError):
        wire.Reader(False, 10).feed(stream)


def paced(rate, window, seconds=10):
    """Messages a second, and messages a batch, from a broker with a 1 ms round trip."""
    pace, now, taken, batches = Pace(), 0.0, 0, 0
    while now < seconds:
        now = max(now + 0.001, (taken + 1.01) / rate)
        count = min(window, int(now * rate) - taken)
        taken, batches = taken + count, batches + 1
        now += pace.rest(now, wire.Arrivals(count, [None] * count, receipts=[b""] * count), count)
    return taken / now, taken / batches


def test_a_steady_stream_is_gathered_into_batches():
    assert paced(rate=3000, window=1000)[1] > 50


def test_gathering_does_not_choke_a_broker_with_20_in_flight():
    assert paced(rate=8000, window=20)[0] > 7800
