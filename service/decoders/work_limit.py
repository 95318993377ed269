"""How much work one message may cause, since every other machine waits while it is read.

Work is counted in parts rather than timed, so that a message is read or refused alike on every
computer. A part is a plain number among others; the rest are weighted by the time they take.
"""

from millwatch.service.decoders.decoded import Fault, Reason
from millwatch.service.decoders.settings import Limits

VALUE = 2  # one that is named and checked on its own
TEXT = 4  # more, for one that is no plain number
SKIP = 8
RECORD = 12  # an object, a list, a line or a Sparkplug metric
ROW = 12  # for its way through the journal and the monitor
NEW_NAME = 8  # the first time that a message uses it

# One of these bytes leads each line, JSON member, escape and Sparkplug metric. Counting them
# refuses the largest payloads before they are parsed.
_PART_MARKS = b"\n,[{\\\x12"


class TooMuchWorkError(Exception):
    """The message has more parts than the limit."""


class WorkLimit:
    """The parts that a message has left."""

    __slots__ = ("_met", "left")

    def __init__(self, parts: int) -> None:
        self.left = parts
        self._met: set[tuple[str, ...]] = set()

    def spend(self, parts: int) -> None:
        self.left -= parts
        if self.left < 0:
            raise TooMuchWorkError

    def spend_on(self, names: tuple[str, ...]) -> None:
        """Pay for some names, and more if the message has not had these together before."""
        if names in self._met:
            self.spend(len(names))
        else:
            self._met.add(names)
            self.spend(RECORD + NEW_NAME * len(names))


def size_fault(payload: bytes, limits: Limits) -> Fault | None:
    """Which limit a payload is over by its bytes alone, if any."""
    if len(payload) > limits.payload_bytes:
        return too_many_bytes(limits)
    if sum(map(payload.count, _PART_MARKS)) > limits.payload_parts:
        return too_many_parts(limits)
    return None


def too_many_bytes(limits: Limits) -> Fault:
    detail = f"the message is over the payload_bytes limit of {limits.payload_bytes:,}"
    return Fault(Reason.TOO_LARGE, detail)


def too_many_parts(limits: Limits) -> Fault:
    return Fault(
        Reason.TOO_LARGE,
        f"the message is over the payload_parts limit of {limits.payload_parts:,}: "
        "send smaller batches, or raise it under [limits]",
    )


def too_deep(limits: Limits) -> Fault:
    return Fault(Reason.TOO_DEEP, f"the JSON is nested past the nesting limit of {limits.nesting}")
