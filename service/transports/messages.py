"""What every transport delivers, whatever its protocol: a topic and a payload."""

from typing import NamedTuple

# A list this short is taken for phases or axes. A longer one is a waveform, and is not read.
MOST_COMPONENTS = 16
# Messages that arrive together get times this far apart, so that none passes for a repeat.
TICK = 1e-6


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    redelivered: bool
