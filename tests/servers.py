"""Real brokers on loopback. `tests/conftest.py` makes the fixtures known to every test."""

import asyncio
import getpass
import itertools
import json
import os
import random
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

import paho.mqtt.client as paho
import psutil
import pytest

from millwatch.service.transports.broker import EmbeddedBroker, EmbeddedSettings

LOSSLESS = ("max_queued_messages 0", "max_inflight_messages 1000")


# Below the range from which the system gives ports to clients, and none twice in a process.
_PORTS = itertools.cycle(random.SystemRandom().sample(range(12_000, 32_000), 20_000))


def free_port():
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(_PORTS))):
            return port


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def is_running(process):
    """For a `psutil.Process`. One that has ended, and that nobody has reaped, does not count."""
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, timeout=60, what=None):
    """The first truthy result of `condition()`."""
    deadline = (asked := time.monotonic()) + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        # A costly question is asked less often, or it would hold up what it waits for.
        time.sleep(min(max(2 * (time.monotonic() - asked), 0.02), 0.25))
        asked = time.monotonic()
    return result


def debian_program(name, package=None):
    """The program's path. Without it, the test is skipped."""
    found = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    return found or pytest.skip(f"needs {name}: sudo apt-get install {package or name}")


class Server:
    """Has `port`, `url`, `start()` and `stop()`, and runs inside a `with` block."""

    def __init__(self, port=None):
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def restart(self):
        self.stop()
        self.start()

    def publish(self, messages, **options):
        publish(self.port, messages, **options)


class Mosquitto(Server):
    """Stock settings and persistence, then `lines`. `users` maps names to passwords."""

    def __init__(self, folder, *lines, users=None, port=None):
        super().__init__(port)
        self.program, self.folder, self.process = debian_program("mosquitto"), folder, None
        folder.mkdir(parents=True, exist_ok=True)
        settings = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}{os.sep}",
            f"allow_anonymous {'false' if users else 'true'}",
            f"listener {self.port} 127.0.0.1",
        ]
        if users:
            passwords = folder / "passwords"
            passwords.write_text("".join(f"{u}:{p}\n" for u, p in users.items()), "utf-8")
            subprocess.run([debian_program("mosquitto_passwd", "mosquitto"), "-U", passwords])
            settings.append(f"password_file {passwords}")
        (folder / "mosquitto.conf").write_text("\n".join([*settings, *lines, ""]))

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        with (self.folder / "log").open("w") as log:
            command = [self.program, "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or " running" in self.log)
        assert self.process.poll() is None, self.log

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()


class Embedded(Server):
    """The embedded broker, on an event loop of its own."""

    def __init__(self, folder, port=None, **login):
        super().__init__(port)
        self.folder, self.loop = folder, None
        self.settings = EmbeddedSettings(listen=f"127.0.0.1:{self.port}", **login)

    def start(self):
        self.broker, loop = EmbeddedBroker(self.settings, self.folder), asyncio.new_event_loop()
        loop.run_until_complete(self.broker.__aenter__())
        self.loop, self.thread = loop, threading.Thread(target=loop.run_forever, daemon=True)
        self.thread.start()

    def stop(self):
        loop, self.loop = self.loop, None
        if loop:
            asyncio.run_coroutine_threadsafe(self.broker.__aexit__(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            self.thread.join()
            loop.close()


class Relay(Server):
    """A network between a client and the server on `target`, that can be made to fail."""

    def __init__(self, target):
        super().__init__()
        self.target, self.sockets, self.frozen = target, [], set()

    def start(self):
        self.listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    def stop(self):
        self.sockets.append(self.listener)
        self.cut()

    def cut(self):
        """Drop the present connections."""
        sockets, self.sockets = self.sockets, []
        for end in sockets:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def freeze(self):
        """Leave the present connections open, and carry nothing more on them."""
        self.frozen.update(self.sockets)

    def _accept(self):
        with suppress(OSError):
            while near := self.listener.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", self.target))
                except OSError:
                    near.close()
                    continue
                self.sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self.frozen:
                    sink.sendall(data)
        if source not in self.frozen:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)


def publish(port, messages, qos=1, retain=False, username=None, password=None):
    """Send (topic, payload) pairs with paho, and return once the broker has them all.

    A payload is bytes, text, or something to be written as JSON.
    """
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    if username:
        client.username_pw_set(username, password)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        wait_until(client.is_connected, what="the publisher's login")
        for count, (topic, payload) in enumerate(messages, start=1):
            body = payload if isinstance(payload, bytes | str) else json.dumps(payload)
            sent = client.publish(topic, body, qos, retain)
            if count % 500 == 0:
                sent.wait_for_publish(60)
        last = client.publish("tests/flush", b"", qos=max(qos, 1))
        last.wait_for_publish(60)
        assert last.is_published()
    finally:
        client.disconnect()
        client.loop_stop()


@pytest.fixture
def start_mosquitto(tmp_path_factory):
    """`start_mosquitto("max_inflight_messages 5", users={"ann": "secret"})`"""
    with ExitStack() as stack:
        yield lambda *lines, **options: stack.enter_context(
            Mosquitto(tmp_path_factory.mktemp("mosquitto"), *lines, **options)
        )


@pytest.fixture
def mosquitto(start_mosquitto):
    """A Mosquitto that drops nothing."""
    return start_mosquitto(*LOSSLESS)


@pytest.fixture
def embedded(tmp_path_factory):
    with Embedded(tmp_path_factory.mktemp("embedded")) as server:
        yield server


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request):
    """Each kind of broker in turn."""
    return request.getfixturevalue(request.param)
