"""A message of a stream, as a consumer is given it."""

from collections.abc import Callable
from typing import NamedTuple


class Delivery(NamedTuple):
    subject: bytes
    reply: bytes
    data: bytes

    def stamp(self) -> tuple[int, int, int, int]:
        """Its number in the stream and in the consumer, its time in ns, and how many follow."""
        words = self.reply.split(b".")
        sequence, delivery, time, pending = words[5:] if len(words) == 9 else words[7:11]
        return int(sequence), int(delivery), int(time), int(pending)


Sink = Callable[[Delivery], None]
