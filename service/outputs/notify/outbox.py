"""What the notifiers need of a durable queue. The single daemon keeps its own in the store."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

from millwatch.service.fleet.changes import Notice


class Waiting(NamedTuple):
    """Numbered notices, oldest first, and how many before them were pushed out unsent."""

    notices: Sequence[tuple[int, Notice]]
    lost: int = 0


class Outbox(Protocol):
    """Every notice, and each receiver's place among them. Call it on the event loop.

    `take` and `done` may raise `UnavailableError`, and are then called again.
    """

    async def serve(self, receivers: Collection[str]) -> None:
        """Keep a place for exactly these names. A new one begins with the next notice."""

    async def take(self, receiver: str) -> Waiting:
        """Wait until something follows the receiver's place. Taking does not move the place."""

    async def done(self, receiver: str, number: int) -> None:
        """Move the place past this notice and all before it, durably."""

    def depth(self, receiver: str) -> int:
        """About how many notices follow the receiver's place."""
