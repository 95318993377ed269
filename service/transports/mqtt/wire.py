"""The MQTT 3.1.1 and 5 packets that a client at QoS 1 needs, with no I/O.

paho makes three reads and one write for each message, and cannot step over an oversized one.
`benchmarks/intake.py` measures the difference. Section numbers are those of MQTT 5.0.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from millwatch.service.transports.messages import Message

CONNACK, PUBLISH, PUBACK, PUBREL, SUBACK, UNSUBACK, DISCONNECT = 2, 3, 4, 6, 9, 11, 14
PING, GOODBYE = b"\xc0\x00", b"\xe0\x00"

# The most unacknowledged messages that we invite on MQTT 5, in place of Mosquitto's stock 20. They
# wait in the sockets' buffers, so a burst is not lost to its stock queue limit of 1,000.
RECEIVE_MAXIMUM = 20_000

_LONGEST_HEADER = 5 + 2 + 65535 + 2  # of a PUBLISH, up to its properties
_LONGEST_PROPERTIES = 65536
# By the QoS bits: PUBACK and PUBREC. We ask for QoS 1, but a session that another client began may
# hold messages at 2, and the broker sends those for ever unless they are answered.
_RECEIPTS = {2: b"\x40\x02", 4: b"\x50\x02"}

# Section 2.2.2.2: the properties that a broker may put in a packet other than a PUBLISH. Those
# that are numbers have these sizes in bytes. The rest are text, and a User Property is two texts.
_NUMBER_SIZES = {0x11: 4, 0x13: 2, 0x21: 2, 0x22: 2, 0x27: 4}
_NUMBER_SIZES |= dict.fromkeys((0x24, 0x25, 0x28, 0x29, 0x2A), 1)
_USER_PROPERTY = 0x26
_PROPERTY_NAMES = {
    0x11: "SessionExpiryInterval",
    0x13: "ServerKeepAlive",
    0x1C: "ServerReference",
    0x1F: "ReasonString",
    0x21: "ReceiveMaximum",
    0x24: "MaximumQoS",
    0x27: "MaximumPacketSize",
}


class ProtocolError(Exception):
    """The other end is not speaking MQTT."""


@dataclass(slots=True)
class Arrivals:
    """What one read held. `receipts` are the packets that would acknowledge it, in order."""

    size: int
    messages: list[Message] = field(default_factory=list)
    oversized: list[str] = field(default_factory=list)
    receipts: list[bytes] = field(default_factory=list)
    controls: list[tuple[int, bytes]] = field(default_factory=list)


class Reader:
    """Cuts a byte stream into packets. An oversized payload is dropped as it comes."""

    def __init__(self, five: bool, max_payload: int) -> None:
        self._five, self._max_payload = five, max_payload
        self._longest = _LONGEST_HEADER + _LONGEST_PROPERTIES + max_payload
        self._held = bytearray()
        self._wanted = 0
        self._to_drop = 0

    def feed(self, data: bytes) -> Arrivals:
        found = Arrivals(len(data))
        if self._to_drop:
            data, self._to_drop = data[self._to_drop :], max(0, self._to_drop - len(data))
        if self._held:
            self._held += data
            if len(self._held) < self._wanted:
                return found
            data = bytes(self._held)
        self._held = bytearray(data[self._cut(data, found) :])
        return found

    def _cut(self, data: bytes, found: Arrivals) -> int:
        """Put the whole packets into `found`, and return where the rest begins."""
        at, size, self._wanted = 0, len(data), 0
        while at + 1 < size:
            try:
                length, start = data[at + 1], at + 2
                if length > 127 >= data[start]:  # spelled out, since nearly all are of two bytes
                    length, start = length - 128 | data[start] << 7, start + 1
                elif length > 127:
                    length, start = _read_varint(data, at + 1)
            except IndexError:
                break
            head, end = data[at], start + length
            if end > size:
                self._wanted = min(end - at, self._longest)
                if size - at < self._wanted:
                    break
                self._to_drop = end - size
            if head >> 4 == PUBLISH:
                self._publication(head, data, start, end, found)
            else:
                found.controls.append((head >> 4, data[start:end]))
            at = end
        return at

    def _publication(self, head: int, data: bytes, at: int, end: int, found: Arrivals) -> None:
        """Section 3.3."""
        try:
            topic_end = at + 2 + (data[at] << 8 | data[at + 1])
            topic, at = data[at + 2 : topic_end].decode("utf-8", "replace"), topic_end
            if head & 6:
                found.receipts.append(_RECEIPTS[head & 6] + data[at : at + 2])
                at += 2
            if self._five:
                length, at = _read_varint(data, at) if data[at] else (0, at + 1)
                at += length
        except LookupError:
            at = end + 1
        if at > end:
            raise ProtocolError("a message is cut short, or has a QoS of 3")
        if end - at > self._max_payload or end > len(data):
            found.oversized.append(topic)
        else:
            message = topic, data[at:end], head & 1 > 0, head & 8 > 0
            found.messages.append(tuple.__new__(Message, message))  # in half the class's time


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    """Section 1.5.5: the number, and where it ends."""
    value = shift = 0
    while (byte := data[at]) > 127:
        value |= (byte & 127) << shift
        shift, at = shift + 7, at + 1
        if shift > 21:
            raise ProtocolError("a length has more than four bytes")
    return value | byte << shift, at + 1


def _packet(head: int, *parts: bytes) -> bytes:
    body = b"".join(parts)
    header, length = [head], len(body)
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return bytes([*header, length]) + body


def _text(text: str) -> bytes:
    data = text.encode("utf-8", "surrogateescape")
    return len(data).to_bytes(2) + data


def connect(
    five: bool, client_id: str, keepalive: int, expiry: int, login: Sequence[str | None]
) -> bytes:
    """Section 3.1. An `expiry` of zero asks for a session that ends with the connection."""
    username, password = login
    flags = (username is not None) << 7 | (password is not None) << 6 | (not expiry) << 1
    properties = b"\x08\x11" + expiry.to_bytes(4) + b"\x21" + RECEIVE_MAXIMUM.to_bytes(2)
    return _packet(
        0x10,
        _text("MQTT"),
        bytes([4 + five, flags]),
        keepalive.to_bytes(2),
        properties * five,
        *(_text(text) for text in (client_id, username, password) if text is not None),
    )


def subscribe(five: bool, number: int, topic_filter: str, resend_retained: bool = False) -> bytes:
    """At QoS 1. With MQTT 5's Retain Handling 1 (section 3.8.3.1), only a subscription that the
    session does not have yet brings the retained messages."""
    options = b"\x11" if five and not resend_retained else b"\x01"
    return _packet(0x82, number.to_bytes(2), bytes(five), _text(topic_filter), options)


def unsubscribe(five: bool, number: int, topic_filter: str) -> bytes:
    return _packet(0xA2, number.to_bytes(2), bytes(five), _text(topic_filter))


def publish(five: bool, topic: str, payload: bytes, number: int = 0) -> bytes:
    """At QoS 1 if it has a packet number, and otherwise at QoS 0."""
    head, packet_id = (0x32, number.to_bytes(2)) if number else (0x30, b"")
    return _packet(head, _text(topic), packet_id, bytes(five), payload)


def complete(release: bytes) -> bytes:
    """The PUBCOMP that answers a PUBREL's body."""
    return _packet(0x70, release[:2])


def properties(data: bytes) -> dict[str, Any]:
    """Section 2.2.2: those that we use, as far as they can be read. MQTT 3.1.1 has none."""
    found: dict[str, Any] = {}
    with suppress(IndexError, ProtocolError):
        length, at = _read_varint(data, 0)
        end = min(at + length, len(data))
        while at < end:
            kind, at = data[at], at + 1
            value: int | str
            if size := _NUMBER_SIZES.get(kind):
                value, at = int.from_bytes(data[at : at + size]), at + size
            else:
                for _ in range(1 + (kind == _USER_PROPERTY)):
                    start, at = at + 2, at + 2 + int.from_bytes(data[at : at + 2])
                value = data[start:at].decode("utf-8", "replace")
            if kind in _PROPERTY_NAMES and at <= end:
                found[_PROPERTY_NAMES[kind]] = value
    return found
