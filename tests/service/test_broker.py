"""The embedded broker's life."""

import asyncio
import socket
import subprocess
import sys

import psutil
import pytest
from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.service.transports.broker import EmbeddedSettings, find_server
from millwatch.service.transports.problems import Kind
from tests.commands import ROOT
from tests.servers import Embedded, free_port, is_listening, is_running, wait_until
from tests.service.transports.mqtt.listening import asynchronous, listening, send, take, until

OWNER = """
import sys, pathlib, tests.servers
tests.servers.Embedded(pathlib.Path(sys.argv[1]), int(sys.argv[2])).start()
print(flush=True)
input()
"""


def test_it_ends_with_a_killed_owner_and_does_not_block_the_next(tmp_path):
    port, pipes = free_port(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", OWNER, tmp_path, str(port)], cwd=ROOT, **pipes
    ) as owner:
        owner.stdout.readline()
        children = psutil.Process(owner.pid).children(recursive=True)
        assert children and is_listening(port)
        owner.kill()
    with Embedded(tmp_path, port):
        wait_until(lambda: not any(map(is_running, children)))
        assert is_listening(port)
    assert not is_listening(port)


@pytest.mark.parametrize(
    "victim", ["nats-server", "python"] if sys.platform == "linux" else ["nats-server"]
)
@asynchronous
async def test_it_is_started_again_if_it_dies(embedded, tmp_path, victim):
    async with listening(embedded, tmp_path) as intake:
        family = psutil.Process().children(recursive=True)
        ours = [
            p for p in family if is_running(p) and str(embedded.folder) in " ".join(p.cmdline())
        ]
        next(p for p in ours if p.name().lower().startswith(victim)).kill()
        await until(lambda: intake.connections > 1 and intake.state == "subscribed")
        await send(embedded, [1])
        assert await take(intake, 1) == [1]
    assert not any(map(is_running, ours))


def test_a_port_in_use_is_a_clear_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} on 127.0.0.1 is in use"):
            Embedded(tmp_path, port).start()


@pytest.mark.parametrize("listen", ["0.0.0.0:1883", "[::]:1883", "192.0.2.7:1883", "mill:1883"])
def test_the_network_is_only_opened_with_a_password(listen):
    with pytest.raises(ValidationError, match="needs a password"):
        EmbeddedSettings(listen=listen)
    assert EmbeddedSettings(listen=listen, username="plant", password_env="A").listen == listen


@pytest.mark.parametrize("password", ['a"b\\c é#${HOME}', "$HOME", "1234"])
@asynchronous
async def test_its_password_is_required_whatever_it_holds(tmp_path, password):
    server = Embedded(tmp_path / 'state "é"', username="plant", password=password)
    await asyncio.to_thread(server.start)
    try:
        async with listening(server.url, ready=False) as stranger:
            assert stranger.problem.kind == Kind.LOGIN_REFUSED
        async with listening(server, tmp_path) as intake:
            await send(server, [1], username="plant", password=password)
            assert await take(intake, 1) == [1]
    finally:
        server.stop()
    assert not (server.folder / "nats.json").exists()


def test_without_a_server_the_extra_is_named(monkeypatch):
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    with pytest.raises(InputError, match="broker extra"):
        find_server()


def test_a_server_on_the_path_comes_first(tmp_path, monkeypatch):
    own = tmp_path / ("nats-server.exe" if sys.platform == "win32" else "nats-server")
    own.touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert own.samefile(find_server())
