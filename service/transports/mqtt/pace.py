"""How long to leave a socket alone, so that messages come in batches."""

from millwatch.service.transports.mqtt.wire import Arrivals

_LONGEST_REST = 0.04
_STOCK_WINDOW = 20
_PROBE_INTERVAL = 2.0
_FULL_BYTES, _FULL_COUNT = 32_000, 200


class Pace:
    """Waking for a message costs many times more than parsing it, so a steady stream is let
    gather. A broker stops at its limit of messages in flight, and resting beyond that would
    only slow it: the rest is kept to the time that half of that limit takes to arrive. Brokers
    do not tell the limit, so a double rest now and then shows how many they will send."""

    def __init__(self) -> None:
        self._window = _STOCK_WINDOW  # the most seen in flight
        self._last = self._next_probe = 0.0

    def rest(self, now: float, found: Arrivals, in_flight: int) -> float:
        elapsed, self._last = now - self._last, now
        self._window = max(self._window, in_flight)
        count = len(found.messages)
        if not 0 < count < _FULL_COUNT or found.size > _FULL_BYTES:
            return 0.0
        if not found.receipts:
            return _LONGEST_REST
        if now >= self._next_probe:
            self._next_probe = now + _PROBE_INTERVAL
            return 2 * _LONGEST_REST
        return min(_LONGEST_REST, elapsed / len(found.receipts) * self._window / 2)
