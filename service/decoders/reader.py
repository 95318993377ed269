"""What a payload format provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from millwatch.service.decoders.collector import Collector, Rules
from millwatch.service.decoders.decoded import Decoded
from millwatch.service.decoders.fast_path import FastPath
from millwatch.service.decoders.naming import Naming, Route
from millwatch.service.decoders.settings import ReaderSettings
from millwatch.service.decoders.work_limit import TooMuchWorkError


class Reader(ABC):
    """Reads one format for one source. Only `read` must be given."""

    def __init__(self, settings: ReaderSettings, rules: Rules) -> None:
        self.rules = rules
        self.naming = Naming(settings, rules.limits.name_length)
        self._fast_path = FastPath(rules)

    @abstractmethod
    def read(self, route: Route, payload: bytes, out: Collector) -> None:
        """Hand each value in the payload to `out`."""

    def decode(self, route: Route, payload: bytes, arrival: float, retained: bool) -> Decoded:
        """The whole of one message."""
        if self.may_read_quickly(route, retained) and (
            quick := self.quickly(route, payload, arrival)
        ):
            return quick
        return self._collect(self.read, route, payload, arrival, retained)

    def may_read_quickly(self, route: Route, retained: bool) -> bool:
        """Names are remembered by topic, which a request's body has none of."""
        return self._fast_path.is_open and not retained and bool(route.topic)

    def quickly(self, route: Route, payload: bytes, arrival: float) -> Decoded | None:
        """What `read` would come to, if the fast path can tell."""
        return None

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
        except TooMuchWorkError:
            return out.refusal()
        return out.result()

    def follow(self, route: Route, payload: bytes, arrival: float) -> Sequence[tuple[str, bytes]]:
        """Of all that `decode` does, only keep its memory, and give its requests."""
        return ()

    def save(self) -> dict[str, bytes]:
        """The parts of its memory that changed since the last call."""
        return {}

    def restore(self, saved: Mapping[str, bytes]) -> None:  # noqa: B027
        """Take back the newest of each part that `save` gave."""
