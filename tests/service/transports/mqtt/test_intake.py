"""Nothing is lost, doubled or reordered, against real brokers."""

import asyncio
import tracemalloc

import paho.mqtt.client as paho
import pytest

from millwatch.service.transports.mqtt.intake import Intake
from millwatch.service.transports.mqtt.session import Session
from millwatch.service.transports.mqtt.settings import BrokerSettings
from millwatch.service.transports.problems import Kind
from tests.commands import ROOT
from tests.servers import Mosquitto, Relay, free_port
from tests.service.transports.mqtt.listening import asynchronous, listening, send, take, until

both_protocols = pytest.mark.parametrize("protocol", ["3.1.1", "5"])


@asynchronous
async def test_what_is_sent_while_we_are_away_comes_once_and_in_order(broker, tmp_path):
    async with listening(broker, tmp_path) as intake:
        await send(broker, range(100))
        assert await take(intake, 99) == list(range(100))
    await send(broker, range(100, 3000))
    async with listening(broker, tmp_path) as intake:
        assert await take(intake, 2999) == list(range(100, 3000))


@asynchronous
async def test_unacknowledged_messages_come_again_before_newer_ones(broker, tmp_path):
    async with listening(broker, tmp_path) as intake:
        await send(broker, range(10))
        await take(intake, 9)
        await send(broker, range(10, 20))
        await take(intake, 19, acknowledge=False)
    await send(broker, range(20, 30))
    async with listening(broker, tmp_path) as intake:
        assert await take(intake, 29, acknowledge=False) == list(range(10, 30))
    await asyncio.to_thread(broker.restart)
    await send(broker, range(30, 40))
    async with listening(broker, tmp_path) as intake:
        assert await take(intake, 39) == list(range(10, 40))


@both_protocols
@asynchronous
async def test_an_acknowledgement_never_crosses_to_a_new_connection(mosquitto, tmp_path, protocol):
    with Relay(mosquitto.port) as relay:
        async with listening(relay, tmp_path, protocol=protocol) as intake:
            await send(mosquitto, [1])
            early = await intake.receive()
            relay.cut()
            again = await intake.receive()
            assert [m.redelivered for m in early.messages + again.messages] == [False, True]
            intake.acknowledge(early)
        await send(mosquitto, [2])
        async with listening(relay, tmp_path, protocol=protocol) as intake:
            assert await take(intake, 2) == [1, 2]


@asynchronous
async def test_a_late_acknowledgement_covers_earlier_batches_and_no_later_one(mosquitto, tmp_path):
    async with listening(mosquitto, tmp_path) as intake:
        batches = []
        for number in range(3):
            await send(mosquitto, [number])
            batches.append(await intake.receive())
        for index in (1, 0, 1):
            intake.acknowledge(batches[index])
    await send(mosquitto, [3])
    async with listening(mosquitto, tmp_path) as intake:
        assert await take(intake, 3) == [2, 3]


@asynchronous
async def test_a_broker_that_is_down_is_waited_for(tmp_path):
    server = Mosquitto(tmp_path / "broker")
    async with listening(server, tmp_path, ready=False) as intake:
        assert (intake.state, intake.problem.kind) == ("connecting", Kind.UNREACHABLE)
        with server:
            await until(lambda: intake.state == "subscribed")
            assert intake.problem is None


@asynchronous
async def test_a_broker_that_forgot_us_is_subscribed_to_again(start_mosquitto, tmp_path, caplog):
    server = start_mosquitto("persistence false")
    async with listening(server, tmp_path) as intake:
        await asyncio.to_thread(server.restart)
        await until(lambda: intake.connections == 2 and intake.state == "subscribed")
        await send(server, [7])
        assert await take(intake, 7) == [7]
        assert (intake.problem, intake.warning.kind) == (None, Kind.SESSION_FORGOTTEN)
    assert "has forgotten our session" in caplog.text


@asynchronous
async def test_a_half_open_connection_is_replaced(mosquitto, tmp_path, caplog):
    with Relay(mosquitto.port) as relay:
        async with listening(relay, tmp_path, keepalive="2s") as intake:
            relay.freeze()
            await send(mosquitto, range(50))
            assert await take(intake, 49) == list(range(50))
            assert (intake.connections, "has not answered for 2 s" in caplog.text) == (2, True)


@pytest.mark.parametrize("qos", [0, 1])
@asynchronous
async def test_a_pause_leaves_the_backlog_in_the_broker_and_keeps_the_connection(
    broker, tmp_path, qos
):
    padding = " " * 20_000
    messages = [("plant/a", f"{n}{padding}") for n in range(1500)]
    async with listening(broker, tmp_path, keepalive=2) as intake:
        tracemalloc.start()
        await asyncio.to_thread(broker.publish, messages, qos=qos)
        await asyncio.sleep(3.5)  # a broker drops a client after 1.5 keepalives of silence
        ours = tracemalloc.Filter(True, "*/service/transports/*")
        held = sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([ours]).traces)
        tracemalloc.stop()
        assert 0 < held < 2_000_000
        assert await take(intake, 1499) == list(range(1500))
        assert intake.connections == 1


@asynchronous
async def test_overlapping_filters_give_each_message_once(broker, tmp_path):
    async with listening(broker, tmp_path, ["plant/+/x", "plant/a/+", "plant/a/x"]) as intake:
        topics = ["plant/a/x", "plant/b/x", "plant/b/y", "plant/a/y"]
        await asyncio.to_thread(broker.publish, [(t, str(n)) for n, t in enumerate(topics)])
        assert await take(intake, 3) == [0, 1, 3]


@asynchronous
async def test_a_filter_of_an_earlier_configuration_is_dropped(broker, tmp_path, caplog):
    caplog.set_level("INFO")
    async with listening(broker.url, tmp_path, ["plant/#"]):
        pass
    async with listening(broker.url, tmp_path, ["plant/a"]) as intake:
        await until(lambda: 'dropped the earlier subscription to "plant/#"' in caplog.text)
        await send(broker, [1], "plant/b")
        await send(broker, [2, 3])
        assert await take(intake, 3) == [2, 3]


@asynchronous
async def test_messages_of_an_unknown_filter_do_not_block_the_window(mosquitto, tmp_path):
    async with listening(mosquitto, tmp_path / "lost", ["old/#"]):
        pass
    await send(mosquitto, range(1500), "old/a")
    async with Intake(
        BrokerSettings(url=mosquitto.url), ["plant/#"], Session("test", tmp_path)
    ) as intake:
        taken = asyncio.create_task(take(intake, 1))
        await until(lambda: intake.state == "subscribed")
        await send(mosquitto, [1])
        assert await taken == [1]


@asynchronous
async def test_an_oversized_message_is_named_and_acknowledged(mosquitto, tmp_path):
    async with listening(mosquitto, tmp_path) as intake:
        await asyncio.to_thread(mosquitto.publish, [("plant/big", bytes(5_000_000))])
        batch = await intake.receive()
        assert (batch.messages, batch.oversized) == ([], ["plant/big"])
        intake.acknowledge(batch)
        await send(mosquitto, [1])
        await take(intake, 1)
    await send(mosquitto, [2])
    async with listening(mosquitto, tmp_path) as intake:
        batch = await intake.receive()
        assert ([m.payload for m in batch.messages], batch.oversized) == ([b"2"], [])


@asynchronous
async def test_a_retained_message_is_marked_and_one_of_ours_is_heard(broker):
    await send(broker, [1], retain=True)
    async with listening(broker) as intake:
        assert [m.retained for m in (await intake.receive()).messages] == [True]
        assert intake.publish("plant/é", b"2")
        assert (await intake.receive()).messages == [("plant/é", b"2", False, False)]


@asynchronous
async def test_a_listener_does_not_disturb_the_session_whose_settings_it_shares(broker, tmp_path):
    async with listening(broker, tmp_path, client_id="line-4") as daemon:
        async with listening(broker, client_id="line-4") as listener:
            await send(broker, [1])
            assert await take(listener, 1) == await take(daemon, 1) == [1]
        assert (daemon.connections, daemon.problem) == (1, None)


@asynchronous
async def test_one_broker_being_down_does_not_hold_up_another(embedded, tmp_path):
    nowhere = f"mqtt://127.0.0.1:{free_port()}"
    async with listening(nowhere, tmp_path, ready=False), listening(embedded.url, tmp_path) as up:
        await send(embedded, [1])
        assert await take(up, 1) == [1]


@asynchronous
async def test_the_shipped_settings_keep_a_burst_that_the_stock_ones_drop(
    start_mosquitto, tmp_path
):
    shipped = (ROOT / "deploy" / "mosquitto.conf").read_text()
    for lines, kept in (("", 1000), (shipped, 3000)):
        server = start_mosquitto(lines)
        async with listening(server, tmp_path):
            pass
        await send(server, range(3000))
        async with listening(server, tmp_path) as intake:
            numbers = await take(intake, kept - 1)
            await send(server, [-1])
            assert numbers + await take(intake, -1) == [*range(kept), -1]


@asynchronous
async def test_two_busy_filters_keep_their_order_through_a_backlog(broker, tmp_path):
    async with listening(broker, tmp_path, ["hall/+", "yard/+"]) as intake:
        messages = [("hall/a" if n % 2 else "yard/a", str(n)) for n in range(2500)]
        await asyncio.to_thread(broker.publish, messages)
        numbers = await take(intake, 2499)
    assert numbers == list(range(2500))


@asynchronous
async def test_stock_mosquitto_keeps_a_burst_far_past_its_queue_limit(start_mosquitto, tmp_path):
    server = start_mosquitto()
    async with listening(server, tmp_path) as intake:
        await send(server, range(6000))
        assert await take(intake, 5999) == list(range(6000))


@asynchronous
async def test_a_retained_message_does_not_overtake_the_backlog(broker, tmp_path):
    async with listening(broker, tmp_path):
        pass
    await send(broker, range(1500), retain=True)
    async with listening(broker, tmp_path) as intake:
        assert (await take(intake, 1499))[:1500] == list(range(1500))


@asynchronous
async def test_retained_messages_are_not_sent_again_at_a_reconnection(mosquitto, tmp_path):
    await send(mosquitto, [1], retain=True)
    async with listening(mosquitto, tmp_path) as intake:
        assert await take(intake, 1) == [1]
    async with listening(mosquitto, tmp_path, ["plant/#"]) as intake:
        await send(mosquitto, [2])
        assert await take(intake, 2) == [2]
    # With its own notes lost, it cannot know what it has heard.
    async with listening(mosquitto, tmp_path / "empty") as intake:
        assert await take(intake, 1) == [1]


@asynchronous
async def test_a_grant_of_qos_0_is_a_problem_of_the_daemon_alone(start_mosquitto, tmp_path):
    server = start_mosquitto("max_qos 0")
    async with listening(server, tmp_path) as intake, listening(server) as listener:
        assert (intake.warning.kind, listener.warning) == (Kind.QOS_0, None)


@asynchronous
async def test_a_topic_that_is_added_gets_its_retained_message(broker, tmp_path):
    async with listening(broker, tmp_path, ["plant/a"]):
        await send(broker, [7], topic="plant/b", retain=True)
    async with listening(broker, tmp_path, ["plant/a", "plant/b"]) as intake:
        assert 7 in await take(intake, 7)


@asynchronous
async def test_a_session_that_the_broker_cuts_short_is_warned_of(tmp_path, caplog):
    async def admit_for_an_hour(reader, writer):
        await reader.read(1000)
        writer.write(b"\x20\x08\x00\x00\x05\x11" + (3600).to_bytes(4))  # section 3.2.2.3.2
        await reader.readuntil(b"\xe0\x00")
        writer.close()

    async with await asyncio.start_server(admit_for_an_hour, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with Intake(BrokerSettings(url=url), ["plant/#"], Session("test", tmp_path)):
            await until(lambda: "keeps our session for only 3,600 s" in caplog.text)


@asynchronous
async def test_a_message_of_several_megabytes_passes(broker):
    async with listening(broker) as intake:
        await asyncio.to_thread(broker.publish, [("plant/a", " " * 3_000_000)])
        assert (await intake.receive()).oversized == ["plant/a"]


@both_protocols
@asynchronous
async def test_a_session_that_holds_messages_at_qos_2_is_taken_over(mosquitto, tmp_path, protocol):
    earlier = paho.Client(paho.CallbackAPIVersion.VERSION2, "line-4", clean_session=False)
    earlier.on_subscribe = lambda client, *_: client.disconnect()
    earlier.connect("127.0.0.1", mosquitto.port)
    earlier.subscribe("plant/#", qos=2)
    earlier.loop_forever()
    await send(mosquitto, range(50), qos=2)
    settings = BrokerSettings(url=mosquitto.url, client_id="line-4", protocol=protocol)
    async with Intake(settings, ["plant/#"], Session("test", tmp_path)) as intake:
        assert await take(intake, 49) == list(range(50))
    await send(mosquitto, [50])
    async with Intake(settings, ["plant/#"], Session("test", tmp_path)) as intake:
        assert await take(intake, 50) == [50]


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (b"\x20\x0b\x00\x9d\x08\x1c\x00\x05north", "(server moved: north)"),
        (b"\x20\x03\x00\x00\x00\xe0\x0a\x97\x08\x1f\x00\x0510/s\n", "(quota exceeded: 10/s"),
    ],
    ids=["refusal", "disconnect"],
)
@asynchronous
async def test_a_brokers_own_words_are_passed_on(answer, said):
    async def turn_away(reader, writer):
        await reader.read(1000)
        writer.write(answer)
        await reader.read()
        writer.close()

    async with await asyncio.start_server(turn_away, "127.0.0.1", 0) as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with listening(url, ready=False) as intake:
            assert said in str(intake.problem) and str(intake.problem).isprintable()
