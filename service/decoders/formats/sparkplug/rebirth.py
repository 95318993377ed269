"""When to ask a Sparkplug edge node, `group/node`, to send its births again."""

from dataclasses import dataclass

# Seconds between two requests to one node, and requests to all nodes in that time.
_INTERVAL, _BURST = 60.0, 100
# A clustered broker may deliver a node's topics a little out of order (Sparkplug 3.0, section 5.9).
_REORDER_SECONDS = 5.0
_NUMBERS = 256


@dataclass(slots=True)
class _Count:
    latest: int
    missing: int = 0  # a bit for each number
    since: float = 0.0


class Rebirths:
    def __init__(self) -> None:
        self._counts: dict[str, _Count] = {}
        self._asked: dict[str, float] = {}

    def restart_count(self, node: str) -> None:
        self._counts.pop(node, None)

    def has_lost_messages(self, node: str, number: int, now: float) -> bool:
        """Take note of a message's `seq`. True while an earlier one is overdue."""
        number %= _NUMBERS
        count = self._counts.get(node) or self._counts.setdefault(node, _Count(number))
        overdue = bool(count.missing) and now - count.since > _REORDER_SECONDS
        step = (number - count.latest) % _NUMBERS
        if overdue:  # and stays so, though its number comes round again
            count.latest = number
        elif step > 1 and count.missing >> number & 1:
            count.missing ^= 1 << number
        elif step:
            count.since = count.since if count.missing else now
            for skipped in range(count.latest + 1, count.latest + step):
                count.missing |= 1 << skipped % _NUMBERS
            count.latest = number
        return overdue

    def may_ask(self, node: str, now: float) -> bool:
        """If so, the request counts as made."""
        self._asked = {n: at for n, at in self._asked.items() if 0 <= now - at < _INTERVAL}
        if node in self._asked or len(self._asked) >= _BURST:
            return False
        self._asked[node] = now
        self.restart_count(node)
        return True
