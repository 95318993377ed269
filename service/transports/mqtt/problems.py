"""What a broker's refusals mean, in words that say what to do."""

from paho.mqtt.reasoncodes import ReasonCode

from millwatch.offline.text.escaping import printable
from millwatch.service.transports.mqtt import wire
from millwatch.service.transports.problems import Kind, Problem

# MQTT 3.1.1's return codes, as the reason codes of MQTT 5.
_AS_FIVE = {1: 0x84, 2: 0x85, 3: 0x88, 4: 0x86, 5: 0x87}
_BAD_LOGIN = (0x86, 0x87, 0x8A, 0x8C)
_WRONG_VERSION = (0x81, 0x82, 0x84)
_SESSION_TAKEN_OVER = 0x8E


def reason(packet_type: int, code: int, properties: bytes = b"") -> str:
    """A reason code's name, with whatever an MQTT 5 broker has added in words."""
    try:
        name = str(ReasonCode(packet_type, identifier=code)).lower()
    except (KeyError, ValueError):
        name = f"reason code {code}"
    said = wire.properties(properties)
    words = (said[key] for key in ("ReasonString", "ServerReference") if said.get(key))
    return printable(": ".join([name, *words])[:300])


def refusal(code: int, properties: bytes, username: str | None) -> Problem:
    """The meaning of a CONNACK's code."""
    code = _AS_FIVE.get(code, code)
    said = reason(wire.CONNACK, code, properties)
    if code in _BAD_LOGIN:
        who = f'as "{username}"' if username else "with no username"
        return Problem(
            Kind.LOGIN_REFUSED, f"login refused {who} ({said}): check the username and password"
        )
    if code in _WRONG_VERSION:
        return Problem(Kind.PROTOCOL_ERROR, f"connection refused ({said}): check the protocol")
    return Problem(Kind.CONNECTION_REFUSED, f"connection refused ({said})")


def disconnection(body: bytes, client_id: str | None) -> Problem:
    """The meaning of a broker's DISCONNECT."""
    code = body[0] if body else 0
    if code == _SESSION_TAKEN_OVER:
        return clash(client_id, certain=True)
    said = reason(wire.DISCONNECT, code, body[1:])
    return Problem(Kind.CONNECTION_REFUSED, f"it ended the connection ({said})")


def clash(client_id: str | None, certain: bool) -> Problem:
    sign = "another client has taken" if certain else "it keeps hanging up, as when another uses"
    return Problem(
        Kind.CLIENT_ID_CLASH,
        f'client id clash: {sign} the client id "{client_id}": give each its own client_id',
    )


def forgotten() -> Problem:
    return Problem(
        Kind.SESSION_FORGOTTEN,
        "it has forgotten our session, so what it had queued is lost: turn on its persistence, "
        "and see that no other client uses our client id",
    )


def only_qos_0(topic_filter: str) -> Problem:
    return Problem(
        Kind.QOS_0,
        f'it grants only QoS 0 on "{topic_filter}", so each restart loses messages: allow QoS 1',
    )
