import asyncio
import time

import pytest

from millwatch.detectors.errors import InputError
from millwatch.detectors.readings import Row
from millwatch.service.traffic.playback import as_message, play
from millwatch.service.transports.mqtt.publisher import Publisher
from millwatch.service.transports.mqtt.settings import BrokerSettings
from tests.servers import Relay
from tests.service.transports.mqtt.listening import asynchronous, listening, take


@asynchronous
async def test_what_a_broken_connection_swallowed_is_sent_again(mosquitto):
    with Relay(mosquitto.port) as relay:
        async with listening(mosquitto) as intake, Publisher(BrokerSettings(url=relay.url)) as out:
            relay.freeze()
            for number in range(5):
                await out.send("plant/a", b"%d" % number)
            relay.cut()
            await out.flush()
            assert await take(intake, 4) == list(range(5))


@asynchronous
async def test_a_topic_that_the_broker_forbids_is_named(start_mosquitto, embedded, tmp_path):
    (tmp_path / "rules").write_text("topic read #\n")
    for server in (start_mosquitto(f"acl_file {tmp_path / 'rules'}"), embedded):
        async with Publisher(BrokerSettings(url=server.url)) as publisher:
            await publisher.send("plant/pump 7", b"1")
            with pytest.raises(InputError, match="message on 'plant/pump 7'"):
                await asyncio.wait_for(publisher.flush(), 60)


@pytest.mark.parametrize("pace", [{"rate": 20}, {"speed": 200}])
@asynchronous
async def test_playing_never_runs_ahead_of_its_pace(embedded, pace):
    rows = [Row("a", 10.0 * n, ("x",), [n]) for n in range(7)]
    async with Publisher(BrokerSettings(url=embedded.url)) as publisher:
        began = time.monotonic()
        await play(publisher, rows, "plant/{machine}", **pace)
        assert time.monotonic() - began > 0.29  # a slow machine can only lengthen this


@pytest.mark.parametrize(
    ("machine", "signal", "pattern"),
    [
        ("a/b", "x", "p/{machine}"),
        ("pump #2", "x", "p/{machine}"),
        ("a", "x", "p/{machine}/{signal}"),
        ("a", "time", "p/{machine}"),
        ("a", "ts", "p/{machine}"),
    ],
)
def test_a_row_that_would_be_misread_is_refused(machine, signal, pattern):
    with pytest.raises(InputError):
        as_message(Row(machine, 0, (signal,), [1.0]), pattern)


def test_a_signal_that_the_daemon_would_pass_over_is_named(caplog):
    as_message(Row("a", 1.7e9, ("flow", "seq"), [1.0, 2.0]), "p/{machine}")
    assert "'seq'" in caplog.text and "flow" not in caplog.text


@asynchronous
async def test_a_broker_that_takes_only_qos_0_is_named(start_mosquitto):
    with pytest.raises(InputError, match="only QoS 0"):
        async with Publisher(BrokerSettings(url=start_mosquitto("max_qos 0").url)):
            pass


@asynchronous
async def test_a_packet_over_the_brokers_limit_is_not_sent(start_mosquitto):
    async with Publisher(BrokerSettings(url=start_mosquitto("max_packet_size 200").url)) as out:
        await out.send("plant/a", bytes(185))  # with 15 bytes of header
        await out.flush()
        with pytest.raises(InputError, match="up to 200 bytes, and one on 'plant/a' has 201"):
            await out.send("plant/a", bytes(186))
