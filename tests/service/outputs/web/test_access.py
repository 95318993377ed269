import asyncio
import gzip
import socket
import ssl
import subprocess
import time
from types import SimpleNamespace

import httpx
import pytest
from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.service.outputs.web import guard, guesses
from millwatch.service.outputs.web.access import SESSION_SECONDS
from millwatch.service.outputs.web.server import bind, check_access, serve
from millwatch.service.outputs.web.settings import WebSettings
from tests.commands import json_lines, millwatch
from tests.servers import debian_program, free_port, is_listening
from tests.service.outputs.web.still import StillFleet, served

TOKEN = "correct-horse"
READINGS = "/api/v1/readings"


@pytest.fixture(autouse=True)
def no_token_in_the_environment(monkeypatch):
    monkeypatch.delenv("MILLWATCH_TOKEN", raising=False)


@pytest.fixture(scope="module")
def loopback():
    with served(allowed_hosts=["Mill.Example"]) as client:
        yield client


@pytest.fixture(scope="module")
def guarded():
    with served(listen="0.0.0.0:9840", token=TOKEN) as client:
        yield client


@pytest.mark.parametrize("listen", ["0.0.0.0:9840", ":9840", "[::]:9840", "10.1.2.3:80", "mill:80"])
def test_an_address_off_loopback_needs_a_token(listen):
    with pytest.raises(InputError, match="needs a token"):
        check_access(WebSettings(listen=listen))


@pytest.mark.parametrize("listen", ["127.0.0.1:9840", "127.0.0.2:1", "[::1]:9840", "localhost:80"])
def test_loopback_needs_none(listen):
    assert WebSettings(listen=listen).read_token() is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"listen": "9840"}, "an address and a port"),
        ({"listen": "http://127.0.0.1:9840"}, "an address and a port"),
        ({"listen": "127.0.0.1:99999"}, "an address and a port"),
        ({"allowed_hosts": ["https://mill"]}, "leave out the scheme"),
        ({"token": TOKEN, "token_file": "token"}, "only one of"),
        ({"tls_key_file": "key.pem"}, "without tls_cert_file"),
    ],
)
def test_a_wrong_setting_is_explained_without_showing_the_token(keys, cause):
    with pytest.raises(ValidationError, match=cause) as caught:
        WebSettings(**keys)
    assert TOKEN not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_is_read_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "token").write_bytes(f"{TOKEN}\r\n".encode(encoding))
    assert WebSettings(token_file=tmp_path / "token").read_token() == TOKEN


def test_a_token_can_come_from_the_environment_and_is_never_empty(monkeypatch):
    monkeypatch.setenv("MILLWATCH_TOKEN", TOKEN)
    assert WebSettings().read_token() == TOKEN
    monkeypatch.setenv("OTHER", "other")
    assert WebSettings(token_env="OTHER").read_token() == "other"
    with pytest.raises(InputError, match="one line"):
        WebSettings(token=" ").read_token()


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        settings = WebSettings(listen=f"127.0.0.1:{other.getsockname()[1]}")
        with pytest.raises(InputError, match="port is in use"):
            bind(settings)


def test_cancelling_the_server_frees_its_port():
    port = free_port()

    async def start_and_cancel():
        settings = WebSettings(listen=f"127.0.0.1:{port}")
        task = asyncio.create_task(serve(StillFleet(), settings, bind(settings), int))
        await asyncio.sleep(0)
        assert is_listening(port)
        task.cancel()
        await asyncio.wait([task])
        return task

    assert asyncio.run(start_and_cancel()).cancelled()
    assert not is_listening(port)


def test_without_the_token_only_the_health_routes_answer(guarded):
    paths = guarded.get("/api/v1/openapi.json", auth=("", TOKEN)).json()["paths"]
    answered = {
        path
        for path, methods in (paths | {"/": ["get"], "/page/fleet": ["get"]}).items()
        for method in methods
        if guarded.request(method, path).status_code != 401
    }
    assert answered == {"/healthz", "/readyz"}


def test_the_open_routes_are_a_setting():
    with served(token=TOKEN, open_routes=["metrics"]) as client:
        assert client.get("/metrics").status_code == 200
        assert client.get("/healthz").status_code == 401


@pytest.mark.parametrize(
    ("header", "status"),
    [
        (f"Bearer {TOKEN}", 200),
        (f"token {TOKEN}", 200),
        ("Basic YW5uOmNvcnJlY3QtaG9yc2U=", 200),  # ann:correct-horse
        (f"Bearer {TOKEN[:-1]}", 401),
        ("Bearer", 401),
        ("Basic not-base-64", 401),
        (b"Bearer caf\xe9", 401),
    ],
)
def test_the_token_is_taken_as_a_bearer_or_a_password(guarded, header, status):
    assert guarded.get("/metrics", headers={"Authorization": header}).status_code == status


GUESSES = {
    "bearer": ("GET", "/metrics", {"headers": {"Authorization": "Bearer guess"}}),
    "password": ("GET", "/", {"auth": ("ann", "guess")}),
    "form": ("POST", "/page/session", {"json": {"token": "guess"}}),
    "cookie": ("GET", "/metrics", {"headers": {"Cookie": "millwatch_1=9999999999.00"}}),
}


@pytest.mark.parametrize("way", GUESSES)
def test_guessing_is_stopped_but_not_other_addresses_or_a_signed_in_browser(monkeypatch, way):
    monkeypatch.setattr(guesses, "SECONDS_A_GUESS", 1e6)
    monkeypatch.setattr(guesses, "MOST_WAITING", 0)
    method, path, options = GUESSES[way]
    with served(listen="0.0.0.0:1", token=TOKEN) as browser:
        browser.post("/page/session", json={"token": TOKEN})
        url = browser.base_url
        with httpx.Client(base_url=url, trust_env=False) as script:
            for _ in range(20):  # neither the right token nor none at all is a guess
                assert script.get("/metrics", auth=("", TOKEN)).status_code == 200
                assert script.get("/metrics").status_code == 401
            statuses = [script.request(method, path, **options).status_code for _ in range(13)]
            assert statuses == [401] * 11 + [429] * 2
            assert script.get("/healthz").status_code == 200
            elsewhere = {"X-Forwarded-For": "192.0.2.7"}  # as a proxy on this computer says it
            assert script.get("/metrics", auth=("", TOKEN), headers=elsewhere).status_code == 200
        assert browser.get("/metrics").status_code == 200


def test_beside_a_guesser_the_right_token_waits_its_turn_and_gets_in(monkeypatch):
    waits = []

    async def wait(seconds):
        waits.append(seconds)

    async def story():
        limit = guesses.Guesses()
        for _ in range(14):
            assert not await limit.judge("shared", lambda: False)
        return await limit.judge("shared", lambda: True)

    monkeypatch.setattr(guesses, "time", SimpleNamespace(monotonic=lambda: 0.0))
    monkeypatch.setattr(guesses, "asyncio", SimpleNamespace(sleep=wait))
    assert (asyncio.run(story()), waits) == (True, [1, 2, 3, 4])


def test_a_session_outlasts_a_restart_but_not_its_month_or_a_new_token(monkeypatch):
    def status(token, cookie):
        with served(listen="0.0.0.0:1", token=token) as client:
            return client.get("/api/v1/machines", headers={"Cookie": cookie}).status_code

    with served(listen="0.0.0.0:1", token=TOKEN) as client:
        assert client.post("/page/session", json={"token": "guess"}).status_code == 401
        given = client.post("/page/session", json={"token": TOKEN}).headers["set-cookie"]
    assert "HttpOnly" in given and TOKEN not in given
    cookie = given.partition(";")[0]
    assert status(TOKEN, cookie) == 200
    assert status(TOKEN, cookie.replace("=", "=9")) == 401
    assert status("another", cookie) == 401
    later = time.time() + SESSION_SECONDS + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert status(TOKEN, cookie) == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "http://localhost:1", "Host": "localhost:1"}, 200),
        ({"Origin": "https://mill.example"}, 200),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://localhost:2", "Host": "localhost:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://["}, 403),
    ],
)
def test_only_scripts_and_our_own_page_may_change_things(loopback, headers, status):
    assert loopback.post(READINGS, content="1", headers=headers).status_code == status


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9840", 200),
        ("[::1]:9840", 200),
        ("MILL.example.", 200),
        ("other.example:9840", 403),
        ("localhost.other.example", 403),
        ("127.0.0.1.other.example", 403),
        ("[", 403),
    ],
)
def test_on_loopback_a_strange_host_name_is_refused(loopback, host, status):
    assert loopback.get("/api/v1/machines", headers={"Host": host}).status_code == status


def test_with_the_token_any_host_name_will_do(guarded):
    answer = guarded.get("/api/v1/machines", headers={"Host": "millwatch"}, auth=("", TOKEN))
    assert answer.status_code == 200


def test_a_body_is_limited_whether_announced_chunked_or_compressed(loopback):
    packed = {"Content-Encoding": "gzip"}
    for size, status in (100_000, 200), (100_001, 413):
        body = b"1" * size
        assert loopback.post(READINGS, content=body).status_code == status
        assert loopback.post(READINGS, content=iter([body])).status_code == status
        answer = loopback.post(READINGS, content=gzip.compress(body), headers=packed)
        assert answer.status_code == status
    assert "payload_bytes" in answer.json()["detail"]
    assert loopback.post("/api/v1/checks/c1/verdict", content=b"1" * 70_000).status_code == 413


@pytest.mark.parametrize(
    ("encoding", "body", "status"),
    [("gzip", b"plain", 400), ("gzip", gzip.compress(b"1" * 99)[:-9], 400), ("br", b"1", 415)],
    ids=["plain", "cut short", "unknown"],
)
def test_a_body_that_cannot_be_unpacked_is_refused(loopback, encoding, body, status):
    answer = loopback.post(READINGS, content=body, headers={"Content-Encoding": encoding})
    assert answer.status_code == status


def test_a_body_that_never_comes_is_given_up_on(loopback, monkeypatch):
    monkeypatch.setattr(guard, "UPLOAD_SECONDS", 0.05)
    with socket.create_connection(("127.0.0.1", loopback.base_url.port)) as stalled:
        stalled.sendall(b"POST /api/v1/readings HTTP/1.1\r\nHost: localhost\r\n")
        stalled.sendall(b"Content-Length: 9\r\n\r\n")
        assert stalled.recv(99).startswith(b"HTTP/1.1 408")


def test_every_answer_carries_the_security_policy(loopback, guarded):
    for answer in loopback.get("/"), loopback.get("/nowhere"), guarded.get("/metrics"):
        assert answer.headers["content-security-policy"].startswith("default-src 'none'")
        assert "unsafe" not in answer.headers["content-security-policy"]


def test_tls_serves_clients_and_the_commands(tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mill"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run([debian_program("openssl"), *request.split(), *names], check=True)
    with pytest.raises(InputError, match="the key that belongs to it"):
        check_access(WebSettings(tls_cert_file=cert))
    with pytest.raises(InputError, match="No such file"):
        check_access(WebSettings(tls_cert_file=cert, tls_key_file=tmp_path / "missing.pem"))

    trust = ssl.create_default_context(cafile=cert)
    with served(verify=trust, tls_cert_file=cert, tls_key_file=key, token=TOKEN) as client:
        assert "Secure" in client.post("/page/session", json={"token": TOKEN}).headers["set-cookie"]
        url, config = client.base_url, tmp_path / "millwatch.toml"
        assert "--ca-file" in millwatch("machines", "--url", url, expect=2).stderr
        refused = millwatch("machines", "--url", url, "--ca-file", cert, expect=2)
        assert "MILLWATCH_TOKEN" in refused.stderr
        config.write_text(
            f'listen = ":{url.port}"\ntoken = "{TOKEN}"\ntls_cert_file = "cert.pem"\n'
        )
        assert json_lines("machines", "--config", config)[0]["name"] == "pump-7"
