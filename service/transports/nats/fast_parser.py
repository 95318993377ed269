"""A fast path for a stream's messages, past the parser of nats-py.

That one parses the headers of each message and passes it through a queue, at several times the
cost of this. Everything else on the connection still goes its way. All use of the library's
private parts is here, and `link.py` imports this file only with a release that it was tested with.
"""

import re

from nats.aio.client import Client
from nats.aio.subscription import Subscription
from nats.protocol.parser import Parser

from millwatch.service.transports.nats.deliveries import Delivery, Sink

# Subject, subscription, reply subject, and the bytes of the headers and of the whole.
_MESSAGE = re.compile(rb"(H)?MSG (\S+) +(\d+) +(?:(\S+) +)?(?(1)(\d+) +)(\d+)\r\n")


class FastParser(Parser):
    """Takes the place of a client's parser. Make it before the client connects."""

    def __init__(self, client: Client) -> None:
        self._sinks: dict[bytes, Sink] = {}
        super().__init__(client)
        client._ps = self

    def divert(self, subscription: Subscription, sink: Sink | None) -> None:
        """Give its messages that have a reply subject to `sink`, or with None, no longer."""
        if sink:
            self._sinks[b"%d" % subscription._id] = sink
        else:
            self._sinks.pop(b"%d" % subscription._id, None)

    def reset(self) -> None:
        super().reset()
        self._rest, self._wanted = bytearray(), 0

    async def parse(self, data: bytes = b"") -> None:
        self._rest += data
        if len(self._rest) < self._wanted:
            return
        data, start = bytes(self._rest), 0
        while True:
            if head := _MESSAGE.match(data, start):
                _, subject, subscription, reply, headers, size = head.groups()
                end = head.end() + int(size) + 2
            else:
                end, reply = data.find(b"\n", start) + 1 or len(data) + 1, None
            if end > len(data):
                break
            if head and reply and (sink := self._sinks.get(subscription)):
                sink(Delivery(subject, reply, data[head.end() + int(headers or 0) : end - 2]))
            else:
                await super().parse(data[start:end])
            start = end
        self._rest, self._wanted = bytearray(data[start:]), end - start
