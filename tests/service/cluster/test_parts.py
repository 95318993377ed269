"""The fence, the pieces, the shares and the subjects, each alone."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager
from unittest.mock import AsyncMock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from millwatch.detectors.readings import Row
from millwatch.service.cluster.assignment import assign, partition_job
from millwatch.service.cluster.membership import Heartbeat
from millwatch.service.cluster.state.fenced_log import FencedError, FencedLog
from millwatch.service.cluster.state.store import StreamStore
from millwatch.service.cluster.state.stream_writes import StreamWriter
from millwatch.service.cluster.streams import Streams
from millwatch.service.fleet import journal
from millwatch.service.fleet.changes import Notice
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.window import Window
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.transports.nats.fast_parser import FastParser
from millwatch.service.transports.nats.link import Link, patiently
from millwatch.service.transports.nats.pieces import Joiner, cut
from millwatch.service.transports.nats.settings import ClusterSettings
from millwatch.service.transports.nats.subjects import stream_subjects, subject_of, topic_of
from millwatch.service.transports.nats.tail import Tail
from tests.clusters import finish

JOBS = [partition_job(number) for number in range(16)]


@asynccontextmanager
async def connected(nats):
    table = ClusterSettings(url=nats.nats_url)
    link = Link(table)
    running, streams = asyncio.create_task(link.run()), Streams(link, table)
    await patiently(streams.provide)
    yield link, streams
    running.cancel()


async def contents(log):
    return [value async for _, value in log.read()]


async def take_over(link, streams, window=None):
    fleet, log = Fleet(None, 0, window), FencedLog(link, streams, "reader", "worker")
    writes = StreamWriter(link, streams, "reader")
    state_store = StreamStore("reader", fleet, log, writes)
    await log.seize()
    await state_store.load()
    return fleet, state_store, writes


def test_a_former_owner_cannot_write_even_half_way_through_a_value(nats):
    async def story():
        async with connected(nats) as (link, streams):
            old, new = (FencedLog(link, streams, "job", writer) for writer in ("old", "new"))
            await old.seize()
            old.add(b"a" * 3_000_000)
            await old.flush()
            store = link.store

            async def stall(*arguments):
                link.store = store
                stored = await store(*arguments)
                await new.seize()
                return stored

            link.store = stall
            old.add(b"b" * 3_000_000)
            with pytest.raises(FencedError):
                await old.flush()
            new.add(b"c")
            await new.flush()
            return await contents(new)

    assert finish(story()) == [b"a" * 3_000_000, b"c"]


def test_a_write_whose_answer_is_lost_is_stored_once(nats):
    async def story():
        async with connected(nats) as (link, streams):
            log, store = FencedLog(link, streams, "job", "only"), link.store
            await log.seize()

            async def unheard(*arguments):
                link.store = store
                await store(*arguments)
                raise UnavailableError

            link.store = unheard
            for value in (b"a", b"b"):
                log.add(value)
                await patiently(log.flush)
            return await contents(log)

    assert finish(story()) == [b"a", b"b"]
    assert nats.api("STREAM.INFO.millwatch_state")["state"]["messages"] == 3


def test_the_log_stays_short_and_a_successor_finishes_its_writes(nats):
    async def story():
        async with connected(nats) as (link, streams):

            async def die(*_):
                raise SystemError

            fleet, state_store, writes = await take_over(link, streams)
            fleet.batch.keep_values("decoder", {"alias": b"kept"})
            for turn in range(100):
                fleet.batch.keep_values("stream", {"position": b"%d" % turn * 50_000})
                changes = fleet.drain()
                await state_store.commit(changes)
                await state_store.tidy(changes.journal_start, 1e9)
            fleet.batch.changes.row_batches.append((3, b"rows"))
            writes.run = die
            with pytest.raises(SystemError):
                await state_store.commit(fleet.drain())
            assert await streams.newest("rows") == 0
            fleet, *_ = await take_over(link, streams)
            assert await streams.newest("rows") == 1
            return fleet.batch.values

    values = finish(story())
    assert values == {"decoder": {"alias": b"kept"}, "stream": {"position": b"99" * 50_000}}
    assert nats.api("STREAM.INFO.millwatch_state")["state"]["bytes"] < 2_000_000  # of 9.5 MB


def test_a_notice_is_not_taken_for_one_from_before_the_state_was_lost(nats):
    async def story():
        async with connected(nats) as (link, streams):
            for _ in range(2):
                fleet, store, _ = await take_over(link, streams)
                fleet.batch.changes.notices.append(Notice("down", "hall", 0.0))
                await store.commit(fleet.drain())
                await link.api("STREAM.DELETE.millwatch_state")
                await streams.provide()
            return await streams.newest("notices")

    assert finish(story()) == 2


def test_a_notice_is_stored_once_though_the_successor_comes_late(nats):
    async def story():
        async with connected(nats) as (link, streams):
            # As an earlier version left the stream, with 0.1 s standing for its two minutes.
            made = (await link.api("STREAM.INFO.millwatch_notices"))["config"]
            await link.api("STREAM.UPDATE.millwatch_notices", **made | {"duplicate_window": 10**8})
            await streams.amend(1e6)
            fleet, store, _ = await take_over(link, streams)
            fleet.batch.changes.notices.append(Notice("down", "hall", 0.0))
            fleet.batch.keep_values("stream", {"position": b"1"})
            await store.commit(fleet.drain())
            await asyncio.sleep(0.5)
            await take_over(link, streams)
            return await streams.newest("notices")

    assert finish(story()) == 1


def test_a_successor_has_the_whole_window_though_each_commit_had_one_row(nats):
    records = [journal.encode(Row("pump-7", time, ("flow",), [1.0]), 1) for time in range(2000)]

    async def story():
        async with connected(nats) as (link, streams):
            for half in (records[:1800], records[1800:]):
                fleet, state_store, _ = await take_over(link, streams, Window(messages=1700))
                for record in half:
                    fleet.batch.window.admit(record)
                    fleet.batch.changes.journal.append(record)
                    fleet.batch.count(1, 0)
                    await state_store.commit(changes := fleet.drain())
                await state_store.tidy(changes.journal_start, 1e9)
            fleet, *_ = await take_over(link, streams, Window(messages=1700))
            return [fleet.batch.window.admit(record) for record in records]

    assert finish(story()) == [True] * 300 + [False] * 1700
    assert nats.api("STREAM.INFO.millwatch_state")["state"]["messages"] < 1100


@settings(derandomize=True, deadline=None)
@given(st.lists(st.binary(max_size=200), max_size=6), st.randoms(use_true_random=False))
def test_values_come_out_once_and_in_order_from_two_senders_at_once(values, random):
    senders = [
        [piece for number, value in enumerate(values) for piece in cut(number, value, size)]
        for size in (40, 57)
    ]
    joiner, joined = Joiner(), []
    while senders := [pieces for pieces in senders if pieces]:
        joined.append(joiner.add("subject", random.choice(senders).pop(0)))
    assert [value for value in joined if value is not None] == values
    assert joiner.resume_after(99) == 99


def test_a_reader_resumes_before_a_value_that_is_unfinished():
    joiner = Joiner()
    joiner.add("one", next(cut(0, b"x" * 100, 40)), 7)
    assert joiner.add("other", next(cut(0, b"y", 40)), 8) == b"y"
    assert joiner.resume_after(8) == 6


@pytest.mark.parametrize("step", [1, 7, 1000])
def test_the_fast_path_takes_a_streams_messages_and_leaves_the_rest(step):
    stream = (
        b"MSG a 1 $JS.ACK.x 6\r\nPING\r\n\r\n"
        b"PING\r\n"
        b"HMSG b 1 $JS.ACK.y 12 14\r\nNATS/1.0\r\n\r\nhi\r\n"
        b"HMSG status 1  16 16\r\nNATS/1.0 408\r\n\r\n\r\n"
        b"HMSG status 1 16 16\r\nNATS/1.0 408\r\n\r\n\r\n"
        b"MSG other 2 reply 2\r\nno\r\n"
    )
    client, taken = AsyncMock(), []
    parser = FastParser(client)
    parser.divert(AsyncMock(_id=1), taken.append)

    async def feed():
        for start in range(0, len(stream), step):
            await parser.parse(stream[start : start + step])

    finish(feed())
    assert taken == [(b"a", b"$JS.ACK.x", b"PING\r\n"), (b"b", b"$JS.ACK.y", b"hi")]
    assert [call.args[1] for call in client._process_msg.call_args_list] == [
        b"status",
        b"status",
        b"other",
    ]
    assert client._process_ping.call_count == 1


@pytest.mark.parametrize("skimmed", [True, False])
def test_a_stream_reads_alike_with_the_fast_path_and_with_an_unknown_nats_py(
    nats, monkeypatch, skimmed
):
    """The first case fails if the locked nats-py is not one that the fast path is taken with."""
    if not skimmed:
        monkeypatch.setattr("millwatch.service.transports.nats.link.version", lambda _: "2.99.0")
    sent = [b"%d\r\nPING\r\n" % n * (30_000 if n % 20 == 0 else 1) for n in range(300)]
    by_library, hear = [], Tail._hear

    async def counted(tail, message):
        by_library.append(message)
        await hear(tail, message)

    monkeypatch.setattr(Tail, "_hear", counted)

    async def story():
        async with connected(nats) as (link, streams):
            for n, data in enumerate(sent):
                await link.store(streams.subject("rows", 0), data, {"a": "b"} if n % 2 else None)
            got = []
            async with Tail(link, streams.name("rows"), None) as tail:
                while tail.position < len(sent):
                    got += await tail.fetch()
            return got

    got = finish(story())
    assert [(message.stamp()[0], message.data) for message in got] == [*enumerate(sent, start=1)]
    assert (len(by_library) < len(sent)) == skimmed


def heartbeats(workers, shares):
    held = {w: {job: 1 for job, owner in shares.items() if owner == w} for w in workers}
    return [Heartbeat(worker=worker, able=JOBS, held=held[worker]) for worker in workers]


def test_shares_stay_even_and_only_what_must_move_does():
    shares = {}
    for workers, moves in (("a", 16), ("ab", 8), ("abc", 5), ("abcde", 6), ("acde", 3)):
        before, shares = shares, assign(heartbeats(workers, shares))
        counts = Counter(shares.values())
        assert max(counts.values()) - min(counts[worker] for worker in workers) <= 1
        assert sum(shares[job] != before.get(job) for job in JOBS) == moves


def test_a_job_goes_only_to_a_worker_that_can_do_it():
    team = [Heartbeat(worker="a", able=["inbox", *JOBS]), Heartbeat(worker="b", able=["bridge-1"])]
    assert assign(team) == dict.fromkeys(["inbox", *JOBS], "a") | {"bridge-1": "b"}


@pytest.mark.parametrize(
    ("topic", "subject"),
    [("a/b", "a.b"), ("/a/b/", "/.a.b./"), ("a//b", "a./.b"), ("spBv1.0/g", "spBv1//0.g")],
)
def test_topics_are_spelled_as_the_server_spells_them(topic, subject):
    assert (subject_of(topic), topic_of(subject)) == (subject, topic)


def test_a_stream_takes_each_topic_once():
    assert stream_subjects(["a/+/data", "a/+/+", "b/#"], "millwatch") == ["a.*.*", "b", "b.>"]


def test_a_task_that_is_cancelled_as_its_reply_arrives_ends(nats):
    async def ask_for_ever(link):
        while True:
            await link.api("INFO")

    async def story():
        async with connected(nats) as (link, _):
            for turns in range(200):  # of the event loop, so that every moment is met
                task = asyncio.create_task(ask_for_ever(link))
                await link.api("INFO")
                for _ in range(turns % 20):
                    await asyncio.sleep(0)
                task.cancel()
                await asyncio.wait([task], timeout=20)
                assert task.cancelled()

    finish(story())
