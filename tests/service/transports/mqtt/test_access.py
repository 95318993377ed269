"""Passwords, TLS and WebSockets, and each refusal under its own name."""

import asyncio
import ssl
from contextlib import closing, suppress

import pytest
import trustme

from millwatch.service.transports.problems import Kind
from tests.servers import LOSSLESS, free_port
from tests.service.transports.mqtt.listening import asynchronous, listening, send, take, until

both_protocols = pytest.mark.parametrize("protocol", ["3.1.1", "5"])


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other.pem")
    (folder / "ca.der").write_bytes(ssl.PEM_cert_to_DER_cert(authority.cert_pem.bytes().decode()))
    for name, host in (("server", "127.0.0.1"), ("client", "millwatch")):
        issued = authority.issue_cert(host)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    return folder


def secure_listener(port, folder):
    return (
        f"listener {port} 127.0.0.1\ncafile {folder}/ca.pem\n"
        f"certfile {folder}/server.pem\nkeyfile {folder}/server.key"
    )


async def problem_of(url, **settings):
    async with listening(url, ready=False, **settings) as intake:
        assert intake.state == "connecting"
        return intake.problem


@both_protocols
@asynchronous
async def test_a_refused_login_is_named_and_a_mended_file_is_picked_up(
    start_mosquitto, tmp_path, caplog, protocol
):
    server, file = start_mosquitto(users={"ann": "pä ss"}), tmp_path / "password"
    file.write_text("hunter2\n")
    login = {"username": "ann", "password_file": file, "protocol": protocol}
    async with listening(server, tmp_path, ready=False, **login) as intake:
        assert intake.problem.kind == Kind.LOGIN_REFUSED
        file.write_text("pä ss\r\n", "utf-16")
        await until(lambda: intake.state == "subscribed")
    assert caplog.text.count('login refused as "ann"') == 1
    assert "hunter2" not in caplog.text


@asynchronous
async def test_a_password_comes_from_the_environment(start_mosquitto, monkeypatch):
    server = start_mosquitto(users={"ann": "secret"})
    assert "with no username" in str(await problem_of(server))
    monkeypatch.setenv("PLANT_PASSWORD", "secret")
    async with listening(server, username="ann", password_env="PLANT_PASSWORD") as intake:
        await send(server, [1], username="ann", password="secret")
        assert await take(intake, 1) == [1]


@asynchronous
async def test_a_refused_subscription_is_named_and_the_others_carry_on(embedded, tmp_path, caplog):
    filters = ["plant/#", "$MQTT/sub/x y"]
    async with listening(embedded, tmp_path, filters, ready=False) as intake:
        assert (intake.state, intake.problem.kind) == ("connecting", Kind.SUBSCRIPTION_REFUSED)
        await send(embedded, [1])
        assert await take(intake, 1) == [1]
    assert f'subscription to "{filters[1]}" refused' in caplog.text


@asynchronous
async def test_a_client_id_clash_is_named(broker, tmp_path, caplog):
    async with (
        listening(broker, tmp_path / "one", client_id="twin") as one,
        listening(broker, tmp_path / "two", client_id="twin", ready=False) as two,
    ):
        await until(
            lambda: any(i.problem and i.problem.kind is Kind.CLIENT_ID_CLASH for i in (one, two))
        )
    assert 'client id "twin"' in caplog.text


@asynchronous
async def test_tls_needs_the_right_authority_name_and_client_certificate(
    start_mosquitto, certificates
):
    port = free_port()
    server = start_mosquitto(
        *LOSSLESS, secure_listener(port, certificates), "require_certificate true"
    )
    url, ca = f"mqtts://127.0.0.1:{port}", certificates / "ca.pem"
    ours = {"cert_file": certificates / "client.pem", "key_file": certificates / "client.key"}
    for authority in (ca, certificates / "ca.der"):
        async with listening(url, ca_file=authority, **ours) as intake:
            await send(server, range(3000))
            assert await take(intake, 2999) == list(range(3000))
    for problem in (
        await problem_of(url, ca_file=certificates / "other.pem", **ours),
        await problem_of(url, **ours),
        await problem_of(f"mqtts://localhost:{port}", ca_file=ca, **ours),
    ):
        assert (problem.kind, "not trusted" in str(problem)) == (Kind.TLS_FAILED, True)
    assert "cert_file" in str(await problem_of(url, ca_file=ca))
    assert "mqtts://" in str(await problem_of(f"mqtt://127.0.0.1:{port}"))
    assert (await problem_of(f"mqtts://127.0.0.1:{server.port}")).kind == Kind.TLS_FAILED


@pytest.mark.parametrize("scheme", ["ws", "wss"])
@asynchronous
async def test_a_websocket_carries_a_session(start_mosquitto, certificates, tmp_path, scheme):
    port, secure = free_port(), scheme == "wss"
    listener = secure_listener(port, certificates) if secure else f"listener {port} 127.0.0.1"
    server = start_mosquitto(listener, "protocol websockets", "socket_domain ipv4")
    url, trust = f"{scheme}://127.0.0.1:{port}", certificates / "ca.pem" if secure else None
    async with listening(url, tmp_path, ca_file=trust) as intake:
        await send(server, range(500))
        assert await take(intake, 499) == list(range(500))
    await asyncio.to_thread(server.publish, [("plant/a", "500" + " " * 20_000)])
    async with listening(url, tmp_path, ca_file=trust) as intake:
        assert await take(intake, 500) == [500]


@asynchronous
async def test_something_that_is_not_a_broker_is_named(embedded):
    async def answer(reader, writer):
        await reader.read(1)
        writer.write(b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        assert "did not answer in MQTT" in str(await problem_of(f"mqtt://127.0.0.1:{port}"))
        assert "404" in str(await problem_of(f"ws://127.0.0.1:{port}"))
    assert "check the protocol" in str(await problem_of(embedded.url, protocol="5"))


def hanging_up(port, when, last_words=lambda data: b"", **options):
    """A broker like the one on `port`, but which hangs up `when` a client sends certain bytes."""

    async def carry(reader, writer, back=None):
        with closing(writer), suppress(OSError):
            while data := await reader.read(65536):
                if back and when(data):
                    back.write(last_words(data))
                    return
                writer.write(data)

    async def serve(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, far_writer, writer), carry(far_reader, writer))

    return asyncio.start_server(serve, "127.0.0.1", 0, **options)


def url_of(server, scheme="mqtt"):
    return f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}"


@pytest.mark.parametrize(
    "last_words", [lambda _: b"", lambda request: b"\x90\x04" + request[2:4] + b"\x00\x87"]
)
@asynchronous
async def test_a_broker_that_hangs_up_on_one_filter_still_serves_the_others(
    mosquitto, tmp_path, caplog, last_words
):
    filters = ["hall/#", "secret/#", "plant/#"]
    async with (
        await hanging_up(mosquitto.port, lambda data: b"secret" in data, last_words) as server,
        listening(url_of(server), tmp_path, filters, ready=False) as intake,
    ):
        await send(mosquitto, [1], retain=True)
        assert await take(intake, 1) == [1]
        await send(mosquitto, [2], "hall/a")
        await take(intake, 2)
        assert intake.problem.kind == Kind.SUBSCRIPTION_REFUSED
        assert ('"secret/#"' in str(intake.problem), intake.connections <= 3) == (True, True)
    assert "clash" not in caplog.text


@asynchronous
async def test_hang_ups_before_the_login_do_not_lead_to_an_older_protocol(mosquitto, tmp_path):
    levels = []

    def when(data):
        levels.extend(data[8:9] if data[4:8] == b"MQTT" else [])
        return b"hang up" in data or (b"MQTT" in data and len(levels) in (1, 3, 4))

    async with (
        await hanging_up(mosquitto.port, when) as server,
        listening(url_of(server), tmp_path) as intake,
    ):
        intake.publish("plant/a", b"hang up")
        await until(lambda: intake.connections == 2)
    assert levels == [5] * 5


@asynchronous
async def test_a_broker_that_hangs_up_on_mqtt_5_is_spoken_to_in_3_1_1(mosquitto):
    async with (
        await hanging_up(mosquitto.port, lambda data: b"MQTT\x05" in data) as server,
        listening(url_of(server)) as intake,
    ):
        await send(mosquitto, [1])
        assert await take(intake, 1) == [1]


@asynchronous
async def test_the_alpn_name_is_offered(certificates):
    context, chosen = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), []
    context.load_cert_chain(certificates / "server.pem", certificates / "server.key")
    context.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])

    def note(_, writer):
        chosen.append(writer.get_extra_info("ssl_object").selected_alpn_protocol())
        writer.close()

    async with await asyncio.start_server(note, "127.0.0.1", 0, ssl=context) as server:
        keys = {"ca_file": certificates / "ca.pem", "alpn": "x-amzn-mqtt-ca"}
        await problem_of(url_of(server, "mqtts"), **keys)
    assert set(chosen) == {"x-amzn-mqtt-ca"}
