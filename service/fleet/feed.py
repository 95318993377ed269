"""One broker's messages, through their decoders and into the fleet."""

from collections.abc import Sequence

from millwatch.service.decoders import Decoder, DecoderSettings, Limits, Reason, build_decoder
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.transports.messages import TICK, Message
from millwatch.service.transports.quoting import clipped
from millwatch.service.transports.topic_filters import matcher

# Messages that are decoded before any is taken, so that each step's code stays in the CPU's cache.
_RUN = 64


class Feed:
    """A message goes to every decoder whose topics it fits."""

    def __init__(
        self, fleet: Fleet, source: str, settings: Sequence[DecoderSettings], limits: Limits
    ) -> None:
        self.fleet, self._source, self._limits = fleet, source, limits
        self._decoders = [build_decoder(each, limits) for each in settings]
        self._fits = [matcher(decoder.filters) for decoder in self._decoders]
        self._restored = False
        self._arrival = 0.0

    def take(
        self, messages: Sequence[Message], arrival: float, oversized: Sequence[str] = ()
    ) -> list[tuple[str, bytes]]:
        """Give back the topics and payloads that the decoders ask to have published."""
        fleet, source, decoders = self.fleet, self._source, self._decoders
        if not self._restored:  # not sooner: after a reload, the old feed may have had work left
            for decoder in decoders:
                with fleet.batch.surviving("restoring a decoder's names"):
                    decoder.restore(fleet.batch.values.get(self._owner(decoder), {}))
            self._restored = True
        if 0 <= self._arrival - arrival < 1:
            arrival = self._arrival
        requests: list[tuple[str, bytes]] = []
        for start in range(0, len(messages), _RUN):
            run = []
            for message in messages[start : start + _RUN]:
                topic, payload, retained, _ = message
                arrival += TICK
                for decoder in decoders if len(decoders) == 1 else self._fitting(topic):
                    try:
                        run.append(
                            (decoder.decode(topic, payload, arrival, retained), arrival, message)
                        )
                    except Exception as error:
                        fleet.batch.set_aside(source, topic, payload, error)
            for decoded, now, (topic, payload, _, redelivered) in run:
                try:
                    fleet.take(decoded, source, now, topic)
                    if decoded.dead:
                        fleet.mark_offline(decoded.dead, topic.encode() + payload, redelivered)
                    requests += decoded.requests
                except Exception as error:
                    fleet.batch.set_aside(source, topic, payload, error)
        self._arrival = arrival
        fleet.batch.count(len(messages), arrival)
        for topic in oversized:
            limit = f"the payload_bytes limit of {self._limits.payload_bytes:,}"
            fleet.batch.skip(
                source, Reason.TOO_LARGE, f"a message on {clipped(topic)}: it is over {limit}"
            )
        for decoder in decoders:
            with fleet.batch.surviving("saving a decoder's names"):
                fleet.batch.keep_values(self._owner(decoder), decoder.save())
        return requests

    def _fitting(self, topic: str) -> list[Decoder]:
        return [d for d, fits in zip(self._decoders, self._fits, strict=True) if fits(topic)]

    def _owner(self, decoder: Decoder) -> str:
        return " ".join(["decoder", self._source, *decoder.filters])
