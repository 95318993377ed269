"""A run of the inbox's messages as another worker decodes it, and what comes back.

Decoding a slice has no effect but its answer, which only the reader commits. So a slice may be
decoded twice, or late, or not at all. The little that decoders remember, such as Sparkplug's
aliases, stays the reader's: it follows every message for that, and sends what has changed.
"""

import asyncio
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import orjson
from xxhash import xxh3_64_hexdigest

from millwatch.service.cluster.routing import Router
from millwatch.service.config.file import Connection
from millwatch.service.decoders import Limits
from millwatch.service.fleet.changes import Remark, SetAside, pack_parts, unpack_parts
from millwatch.service.fleet.feed import Feed
from millwatch.service.process.version import VERSION
from millwatch.service.transports.messages import TICK, Message

# What the decoders remember, by owner and key.
Memory = Mapping[str, Mapping[str, bytes]]

STEP = 100  # messages that are decoded at a stretch, so that a lease outlasts a slow slice


class Group(NamedTuple):
    """Messages that arrived together."""

    arrival: float
    messages: list[Message]


def fingerprint(connection: Connection, limits: Limits) -> str:
    """Two workers with the same one make the same of any message."""
    tables = [table.model_dump_json(exclude_unset=True) for table in (limits, *connection.decoders)]
    return xxh3_64_hexdigest(orjson.dumps([VERSION, connection.name, tables]))


class SharedFeed(Feed):
    """A feed of whose messages some are decoded elsewhere."""

    def memory(self) -> Memory:
        values = self.fleet.batch.values
        return {owner: dict(values.get(owner, {})) for owner in map(self._owner, self._decoders)}

    def learn(self, changed: Memory) -> None:
        for decoder in self._decoders:
            if values := changed.get(self._owner(decoder)):
                decoder.restore(values)

    def follow(self, group: Group) -> tuple[Group, list[tuple[str, bytes]]]:
        """As `take`, with no rows. The group comes back with the arrival that `take` would use."""
        self.take([], group.arrival)
        arrival, requests, decoders = self._arrival, list[tuple[str, bytes]](), self._decoders
        for number, (topic, payload, _, _) in enumerate(group.messages, start=1):
            for decoder in decoders if len(decoders) == 1 else self._fitting(topic):
                try:
                    requests += decoder.follow(topic, payload, arrival + TICK * number)
                except Exception:  # where it is decoded, it is set aside
                    continue
        self.take([], arrival + TICK * len(group.messages))
        self.fleet.batch.count(len(group.messages), self._arrival)
        return Group(arrival, group.messages), requests


def changed(before: Memory, now: Memory) -> Memory:
    """Empty bytes stand for a value that has gone."""
    return {
        owner: dict.fromkeys(old.keys() - values.keys(), b"") | dict(values.items() - old.items())
        for owner, values in now.items()
        if (old := before.get(owner, {})) != values
    }


def pack_slice(groups: Sequence[Group], memory: Memory) -> bytes:
    messages = [message for group in groups for message in group.messages]
    values = [(owner, key, value) for owner, own in memory.items() for key, value in own.items()]
    head = (
        [(group.arrival, len(group.messages)) for group in groups],
        [message.topic for message in messages],
        [len(message.payload) for message in messages],
        [value[:2] for value in values],
    )
    payloads = b"".join([message.payload for message in messages])
    return pack_parts(orjson.dumps(head), payloads, *(value[2] for value in values))


class SliceDecoder:
    """Keeps the memory that each slice brings, so that the next need bring only what is new."""

    def __init__(self, connection: Connection, limits: Limits, partitions: int) -> None:
        self._router = Router(connection.name, partitions)
        # Only the reader hears every message, so only it can tell that one was lost.
        settings = [each.model_copy(update={"rebirth": False}) for each in connection.decoders]
        self._feed = SharedFeed(self._router, connection.name, settings, limits)

    async def decode(self, packed: bytes) -> bytes:
        """The answer, for `take_answer`."""
        head, payloads, *values = unpack_parts(packed)
        groups, topics, sizes, keys = orjson.loads(head)
        memory: dict[str, dict[str, bytes]] = {}
        for (owner, key), value in zip(keys, values, strict=True):
            memory.setdefault(owner, {})[key] = value
        self._feed.learn(memory)
        places = pairwise(accumulate(sizes, initial=0))
        messages = [
            Message(topic, payloads[start:end], False, False)
            for topic, (start, end) in zip(topics, places, strict=True)
        ]
        start = 0
        for arrival, count in groups:
            self._feed.take(messages[start : start + count], arrival)
            if start // STEP < (start + count) // STEP:
                await asyncio.sleep(0)
            start += count
        steps, changes = self._router.packed_steps(), self._router.drain()
        account = (
            list(steps),
            list(changes.skipped.items()),
            [(kind, level, _encodable(line)) for kind, level, line in changes.remarks],
            [(each.source, each.topic, _encodable(each.error)) for each in changes.set_aside],
        )
        set_aside = (each.payload for each in changes.set_aside)
        return pack_parts(orjson.dumps(account), *steps.values(), *set_aside)


def take_answer(router: Router, answer: bytes) -> None:
    """Do to the reader's router what the slice's messages would have done to it."""
    account, *parts = unpack_parts(answer)
    partitions, skipped, remarks, set_aside = orjson.loads(account)
    rest, changes = iter(parts), router.batch.changes
    for partition in partitions:
        router.add_steps(partition, next(rest))
    changes.skipped.update({tuple(kind): count for kind, count in skipped})
    for kind, level, line in remarks:
        changes.remarks.append(Remark(tuple(kind) if type(kind) is list else kind, level, line))
    for source, topic, error in set_aside:
        changes.set_aside.append(SetAside(source, topic, next(rest), error))


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()
