"""A reader and its partitions together do what one fleet does with the same messages."""

import pytest

from millwatch.detectors.readings import Row
from millwatch.service.cluster.routing import Router, deliver
from millwatch.service.config.policies import Policies
from millwatch.service.config.tables import Limits, Tables
from millwatch.service.decoders import Decoded, DecoderSettings
from millwatch.service.fleet.feed import Feed
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.transports.messages import Message
from tests.service.decoders.cases import ARRIVAL, CASES, payload_of, settings_for


def new_fleet():
    return Fleet(Policies(Tables()), 100)


def through_row_batches(router):
    fleet, changes = new_fleet(), router.drain()
    for _, row_batch in changes.row_batches:
        deliver(fleet, row_batch, "partition")
    return fleet, changes.skipped


@pytest.mark.parametrize("name", CASES)
def test_each_payload_has_the_same_effect(name):
    messages = [
        Message(message["topic"], payload_of(message), message.get("retain", False), False)
        for message in CASES[name]["messages"]
    ]
    single, router = new_fleet(), Router("source", 4)
    for fleet in (single, router):
        settings = DecoderSettings(**settings_for(name))
        Feed(fleet, "source", [settings], Limits()).take(messages, ARRIVAL)
    sorted_fleet, skipped = through_row_batches(router)
    ours, theirs = sorted_fleet.drain(), single.drain()
    assert ours.skipped + skipped == theirs.skipped
    assert len(ours.journal) == len(theirs.journal)
    assert {m.name: m.monitor.save() for m in sorted_fleet.machines.values()} == {
        m.name: m.monitor.save() for m in single.machines.values()
    }


def test_a_row_that_cannot_be_packed_harms_no_other():
    rows = [Row(machine, ARRIVAL, ("flow",), (10**30,)) for machine in ("a", "\ud800", "b")]
    router = Router("source", 1)
    router.take(Decoded(rows, [True] * 3), "source", ARRIVAL, "topic")
    fleet, skipped = through_row_batches(router)
    assert (list(fleet.machines), skipped) == (["a", "b"], {("source", "set_aside"): 1})


def test_a_partition_knows_why_a_machines_readings_were_skipped():
    router = Router("source", 4)
    feed = Feed(router, "source", [DecoderSettings(topic="{machine}")], Limits())
    feed.take([Message("a", b'{"flow": 1, "oil": null}', False, False)], ARRIVAL)
    fleet, skipped = through_row_batches(router)
    assert fleet.machines["a"].timing.refusal("oil", 0) == "null"
    assert skipped + fleet.drain().skipped == {("source", "null"): 1}


def test_a_unit_reaches_its_machines_partition_once_and_after_its_rows():
    router, taken = Router("source", 4), []
    for time in (ARRIVAL, ARRIVAL + 1):
        decoded = Decoded([Row("a", time, ("p",), [4.2])], [True], units=[("a", "p", "bar")])
        router.take(decoded, "source", ARRIVAL, "topic")
    [(_, row_batch)], fleet = router.drain().row_batches, new_fleet()
    fleet.take = lambda decoded, *_: taken.append((len(decoded.rows), list(decoded.units)))
    deliver(fleet, row_batch, "partition")
    assert taken == [(2, []), (0, [("a", "p", "bar")])]
