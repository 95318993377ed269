"""Payloads that name their machines, Sparkplug, HTTP, the bridge, and a stream that is full."""

from millwatch.service.cluster.routing import partition_of
from millwatch.service.decoders.formats.sparkplug.payload import payload_class
from tests.clusters import start_together
from tests.daemons import START, interleaved
from tests.servers import Relay

NAMES = [f"pump-{number}" for number in range(8)]


def sparkplug(kind, sender, tick, *metrics):
    payload = payload_class()(timestamp=int(START + tick) * 1000, metrics=metrics)
    return f"spBv1.0/context/{kind}/{sender}", payload.SerializeToString()


def test_a_machine_has_one_home_however_it_is_named(nats, make_worker):
    more = (
        '[[source]]\ntopic = "gateway/#"\n[[source]]\nformat = "sparkplug"\n[limits]\nmachines = 8'
    )
    one, two = start_together(*(make_worker(nats, more) for _ in range(2)))
    assert len({partition_of(name, 16) for name in NAMES}) > 3

    def row(name, tick):
        return {"machine": name, "time": START + tick, "flow": tick}

    born = {"name": b"flow", "alias": 7, "datatype": 10, "double_value": 0}
    messages = [sparkplug("DBIRTH", f"edge/{name}", 0, born) for name in NAMES]
    for tick in range(1, 91, 3):  # any change of order would make some of these late
        messages += [(f"plant/{name}/data", {"time": START + tick, "flow": 1}) for name in NAMES]
        messages += [("gateway/line.1", [row(name, tick + 1) for name in NAMES])]
        by_alias = {"alias": 7, "double_value": tick}
        messages += [sparkplug("DDATA", f"edge/{name}", tick + 2, by_alias) for name in NAMES]
    nats.publish(messages)
    one.wait_for_readings(dict.fromkeys(NAMES, 91))

    body = [
        *(row(name, 100) for name in NAMES),
        row("pump-0", 100),
        row("pump-1", 101) | {"flow": None},
    ]
    posted = two.post("/api/v1/readings", body).raise_for_status().json()
    assert (posted["accepted"], posted["skipped"]) == (8, {"repeat": 1, "null": 1})
    assert {one.machine(name)["readings"] for name in NAMES} == {92}

    # The aliases outlive the worker that heard them.
    reader = max((one, two), key=lambda worker: worker.metric("millwatch_source_messages_total"))
    reader.kill()
    nats.publish([sparkplug("DDATA", f"edge/{name}", 200, by_alias) for name in NAMES])
    survivor = two if reader is one else one
    survivor.wait_for(lambda: survivor.owned == 16)
    survivor.wait_for_readings(dict.fromkeys(NAMES, 93))
    refused = survivor.post("/api/v1/readings", row("one-too-many", 1))
    assert "allows 8 machines" in refused.text


def test_a_bridge_acknowledges_only_what_is_stored(nats, mosquitto, make_worker, plant):
    with Relay(nats.client_port) as network:
        cluster = f'url = "nats://127.0.0.1:{network.port}"\nbridge_only = true'
        bridge = make_worker(nats, cluster=cluster, source=f'url = "{mosquitto.url}"')
        worker = make_worker(nats, profile=plant.profile)
        bridge.launch()
        worker.start()
        bridge.wait_for(lambda: bridge.answers("/readyz"))
        messages = interleaved(*(plant.messages(name, 150, fault_at=100) for name in NAMES))
        mosquitto.publish(messages[:400])
        worker.wait_for_readings(dict.fromkeys(NAMES, 150))
        assert (bridge.owned, bridge.machine("pump-0")["source"]) == (0, mosquitto.url)
        network.stop()
        mosquitto.publish(messages[400:])
        bridge.wait_for(lambda: bridge.metric("millwatch_queue_depth"))
        bridge.kill()
        network.start()
        bridge.start()
        worker.wait_for_readings(dict.fromkeys(NAMES, 450))
        assert len(worker.checks()) == len(NAMES)


def test_a_full_inbox_loses_what_mqtt_acknowledges_and_is_warned_of(nats, mosquitto, make_worker):
    settings = "buffer_bytes = 1048576\npartitions = 2"
    worker = make_worker(nats, cluster=settings).start()
    worker.stop()
    row = '{{"time": {}, "flow": 1}}' + " " * 2000
    nats.publish([("plant/a/data", row.format(START + n)) for n in range(1000)])  # all acknowledged
    kept = nats.api("STREAM.INFO.millwatch_inbox")["state"]["messages"]
    assert 400 < kept < 600

    source = f'url = "{mosquitto.url}"'
    onlooker = make_worker(nats, cluster=f"{settings}\nbridge_only = true", source=source)
    onlooker.start(ready=False).wait_for(lambda: "inbox stream is 100% full" in onlooker.readiness)
    onlooker.wait_for(lambda: "no worker has partition-0, partition-1" in onlooker.readiness)
    assert onlooker.metric("millwatch_cluster_partitions_unowned") == 2
    assert onlooker.metric("millwatch_cluster_stream_bytes", stream="inbox") > 1_000_000
    assert onlooker.metric("millwatch_cluster_stream_limit_bytes", stream="inbox") == 2**20

    worker.start().wait_for_readings({"a": kept})
    worker.wait_for(lambda: nats.api("STREAM.INFO.millwatch_inbox")["state"]["messages"] == 0)
