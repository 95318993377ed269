"""What a payload format provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

from service.decoders.allowance import OverspentError
from service.decoders.collector import Collector, Rules
from service.decoders.decoded import Decoded
from service.decoders.naming import Naming, Route
from service.decoders.settings import DecoderSettings


class Reader(ABC):
    """Reads one format for one source. Only `read` must be given."""

    def __init__(self, settings: DecoderSettings, rules: Rules) -> None:
        self.rules = rules
        self.naming = Naming(settings, rules.limits.name_length)

    @abstractmethod
    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        """Hand each value in the payload to `out`."""

    def decode(self, route: Route, payload: bytes, arrival: float, retained: bool) -> Decoded:
        """The whole of one message."""
        return self._collect(self.read, route, payload, arrival, retained)

    def _collect(
        self,
        read: Callable[[Route, Any, Collector], None],
        route: Route,
        content: Any,
        arrival: float,
        retained: bool,
    ) -> Decoded:
        out = Collector(self.rules, arrival, retained)
        try:
            read(route, content, out)
            out.fit_curves()
        except OverspentError:
            return out.refusal()
        return out.result()

    def save(self) -> dict[str, bytes]:
        """The parts of its memory that changed since the last call."""
        return {}

    def restore(self, saved: Mapping[str, bytes]) -> None:  # noqa: B027
        """Take back the newest of each part that `save` gave."""
