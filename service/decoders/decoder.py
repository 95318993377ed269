"""One source's way from a topic and a payload to rows."""

from collections.abc import Mapping, Sequence

from millwatch.offline.text.patterns import WILDCARD, Pattern
from millwatch.service.decoders.collector import Rules
from millwatch.service.decoders.conventions import words
from millwatch.service.decoders.decoded import Decoded, Reason, Skip
from millwatch.service.decoders.formats.choice import DecoderSettings, resolve
from millwatch.service.decoders.memo import Memo
from millwatch.service.decoders.naming import Route
from millwatch.service.decoders.settings import Limits
from millwatch.service.decoders.work_limit import size_fault
from millwatch.service.settings.paths import Template
from millwatch.service.transports.quoting import shown
from millwatch.service.transports.topic_filters import disjoint

# Topic levels that say only that here is data.
_PLAIN_LEVELS = words("data json metrics readings sensor sensors state status telemetry values")


class Decoder:
    """Decodes the messages of one source. Whatever is wrong with a message becomes a `Skip`."""

    def __init__(self, given: DecoderSettings, limits: Limits) -> None:
        reader, settings = resolve(given)
        self._reader = reader(settings, Rules(settings, limits))
        self._patterns = sorted(map(Pattern, settings.topic), key=lambda p: -p.fixed_length)
        self._machine = Template(settings.machine[:1] or ["{machine}"])
        self._routes = Memo(self._route, megabytes=32)
        self._limits, self._longest_topic = limits, 4 * limits.name_length
        self._surely_small = min(limits.payload_bytes, limits.payload_parts)
        self.filters = tuple(sorted(disjoint(pattern.filter for pattern in self._patterns)))

    def decode(self, topic: str, payload: bytes, arrival: float, retained: bool = False) -> Decoded:
        """Decode an MQTT message. `arrival` is in seconds since 1970."""
        route = self._routes[topic]
        if isinstance(route, Skip):
            return Decoded(skips=[route])
        if len(payload) > self._surely_small and (fault := size_fault(payload, self._limits)):
            return Decoded(skips=[Skip(fault.reason, None, None, fault.detail)])
        return self._reader.decode(route, payload, arrival, retained)

    def decode_body(self, body: bytes, arrival: float, machine: str | None = None) -> Decoded:
        """Decode a request's body. `machine` is for the readings that name none."""
        if fault := size_fault(body, self._limits):
            return Decoded(skips=[Skip(fault.reason, None, None, fault.detail)])
        route = Route("", {}, self._machine.fill([]), "", "value", machine or None)
        return self._reader.decode(route, body, arrival, False)

    def follow(self, topic: str, payload: bytes, arrival: float) -> Sequence[tuple[str, bytes]]:
        """Keep its memory as `decode` would, for a message whose rows another decoder gives.

        Gives back the requests that it has.
        """
        route = self._routes[topic]
        if isinstance(route, Skip):
            return ()
        if len(payload) > self._surely_small and size_fault(payload, self._limits):
            return ()
        return self._reader.follow(route, payload, arrival)

    def save(self) -> dict[str, bytes]:
        """The parts of its memory, such as aliases, that changed since the last call.

        Store each under its key, with the readings of the same messages. Empty bytes delete one.
        """
        return self._reader.save()

    def restore(self, saved: Mapping[str, bytes]) -> None:
        """Take back the stored parts. One that cannot be read is learned again from the stream."""
        self._reader.restore(saved)

    def _route(self, topic: str) -> Route | Skip:
        if len(topic) > self._longest_topic:
            detail = f"the topic is over {self._longest_topic} characters long"
            return Skip(Reason.BAD_NAME, None, None, detail)
        for pattern in self._patterns:
            if (names := pattern.match(topic)) is not None:
                machine, below = self._machine.fill([names]), names.pop(WILDCARD, "")
                # One machine's topics that differ only under + or # must not feed one signal.
                part = names.get("signal") or (below if machine else "")
                lone = names.get("signal") or _telling(part or pattern.last_fixed_level or "")
                return Route(topic, names, machine, _telling(part), lone or "value")
        return Skip(Reason.UNMATCHED_TOPIC, None, None, f"{shown(topic)} fits no topic pattern")


def _telling(level: str) -> str:
    return "" if level.casefold() in _PLAIN_LEVELS else level


def build_decoder(settings: DecoderSettings, limits: Limits | None = None) -> Decoder:
    """A decoder with no memory of earlier messages."""
    return Decoder(settings, limits or Limits())
