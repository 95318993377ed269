"""However the inbox's decoding is shared, and whoever fails, the row batches say the same."""

import asyncio
import random
from collections import Counter, defaultdict
from contextlib import AsyncExitStack
from types import SimpleNamespace

import orjson
import pytest

from millwatch.service.cluster import shared_decoding
from millwatch.service.cluster.membership import Heartbeat
from millwatch.service.cluster.routing import Router, decoded_rows
from millwatch.service.cluster.slices import Group, SliceDecoder
from millwatch.service.cluster.streams import Streams
from millwatch.service.config.tables import Limits
from millwatch.service.decoders import DecoderSettings
from millwatch.service.fleet.feed import Feed
from millwatch.service.transports.messages import Message
from millwatch.service.transports.nats.link import Link
from millwatch.service.transports.nats.settings import ClusterSettings
from tests.clusters import Nats, finish
from tests.service.decoders.cases import ARRIVAL, CASES, payload_of
from tests.service.decoders.generated import Stream
from tests.service.transports.mqtt.listening import until


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Nats(tmp_path_factory.mktemp("nats"), max_payload=4096) as nats:
        yield nats


def inbox(**settings):
    return SimpleNamespace(name="inbox", decoders=(DecoderSettings(topic="#", **settings),))


async def context_of(worker, server, stack, connection):
    table = ClusterSettings(url=server.nats_url, partitions=3, lease=1)
    link, config = Link(table), SimpleNamespace(tables=SimpleNamespace(limits=Limits()))
    membership, streams = SimpleNamespace(worker=worker, peers={}), Streams(link, table)
    context = SimpleNamespace(
        link=link, streams=streams, membership=membership, turn=asyncio.Lock()
    )
    context.settings, context.config = table, config
    context.helper = shared_decoding.DecodingService(context)
    context.helper.offer_all(connection)
    stack.callback(asyncio.create_task(link.run()).cancel)
    await until(lambda: not link.problem)
    return context


def batches():
    """Births, deaths, aliases, metadata and junk, in batches of groups that are seconds apart."""
    dice = random.Random(1)
    stream = Stream(dice)
    stream.oddness = 0.05
    known = [
        (each["topic"], payload_of(each)) for case in CASES.values() for each in case["messages"]
    ]
    for batch in range(8):
        groups = []
        for group in range(6):
            sent = []
            for _ in range(dice.randint(25, 60)):
                stream.format = dice.choice(["sparkplug", "sparkplug", "kepware"])
                sent.append(stream.message()[:2] if dice.random() < 0.8 else dice.choice(known))
            messages = [Message(*each, False, False) for each in sent]
            groups.append(Group(ARRIVAL + 11 * (6 * batch + group), messages))
        yield groups


class Account:
    """What the partitions are told of each machine, in order, and what the reader counts."""

    def __init__(self):
        self.told, self.skipped, self.messages = defaultdict(list), Counter(), 0

    def add(self, changes):
        self.skipped += changes.skipped
        self.messages += changes.messages
        assert len(changes.row_batches) == len(dict(changes.row_batches))
        for step in (
            step for _, row_batch in changes.row_batches for step in orjson.loads(row_batch)[2]
        ):
            if step[0] == "death":
                self.told[step[1]].append("death")
            elif step[0] == "rows":
                for machine, time, signals, values in decoded_rows(step).rows:
                    self.told[machine].append((round(time, 2), signals, values))


@pytest.mark.parametrize("trouble", [None, "silent", "gone", "restarted", "other settings"])
def test_shared_decoding_gives_what_one_worker_would(server, monkeypatch, trouble):
    connection, decoded_by = inbox(), Counter()
    alone, shared = Account(), Account()
    decode = SliceDecoder.decode
    monkeypatch.setattr(SliceDecoder, "decode", lambda *a: decoded_by.update(a[:1]) or decode(*a))
    monkeypatch.setattr(shared_decoding, "_REST", 0)

    async def story():
        async with AsyncExitStack() as stack:
            reader, a, b = [await context_of(name, server, stack, connection) for name in "lab"]
            peers = reader.membership.peers
            peers |= {name: Heartbeat(worker=name, decodes=a.helper.offer) for name in "ab"}
            router, single = Router("inbox", 3), Router("inbox", 3)
            sharer = shared_decoding.SharedDecoding(reader, connection, router)
            feed = Feed(single, "inbox", connection.decoders, Limits())
            for number, groups in enumerate(batches()):
                if number == 3 and trouble == "silent":
                    await a.turn.acquire()
                elif number == 4 and trouble == "silent":  # and it answers what is long past
                    a.turn.release()
                elif number == 3 and trouble == "gone":
                    peers["nobody"] = peers.pop("a")
                elif number == 3 and trouble == "restarted":
                    a.helper._decoder = None
                elif number == 3 and trouble == "other settings":
                    a.helper.offer_all(inbox(exclude="a"))
                await sharer.take(groups)
                shared.add(router.drain())
                for arrival, messages in groups:
                    feed.take(messages, arrival)
                alone.add(single.drain())
            return decoded_by[b.helper._decoder]

    assert finish(story()) > 1 and decoded_by.total() >= 16
    assert sum("death" in told for told in alone.told.values()) > 1
    assert vars(shared) == vars(alone)


def test_the_reader_counts_the_sparkplug_messages_that_others_decode(server):
    """So it asks for a rebirth when a message is lost, and only then."""
    connection, stream = inbox(rebirth=True), Stream(random.Random(0))
    stream.format, stream.oddness = "sparkplug", 0
    messages = [Message(*stream.message()[:2], False, False) for _ in range(800)]
    del messages[410]

    async def story():
        async with AsyncExitStack() as stack:
            reader, other = [await context_of(name, server, stack, connection) for name in "lo"]
            reader.membership.peers["o"] = Heartbeat(worker="o", decodes=other.helper.offer)
            sharer = shared_decoding.SharedDecoding(reader, connection, Router("inbox", 3))
            return [
                len(await sharer.take([Group(ARRIVAL + start / 10, messages[start : start + 200])]))
                for start in range(0, 800, 200)
            ]

    assert finish(story()) == [0, 0, 0, 1]
