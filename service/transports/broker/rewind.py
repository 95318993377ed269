"""Make nats-server send a client's unacknowledged messages first, as MQTT says that it should.

Left alone, it resumes with new messages, and repeats the old ones when their `ack_wait` ends.
By then they are too late for the monitor. Version 2.14 added the request that rewinds.
"""

import hashlib
import json
import string
from typing import Any

import nats.errors
from nats.aio.client import Client

from millwatch.service.process.cancellation import cancellable

FIRST_VERSION = (2, 14)

_STREAM = "$MQTT_msgs"
_DIGITS = string.digits + string.ascii_uppercase + string.ascii_lowercase
_WAIT = 10


async def rewind(port: int, username: str | None, password: str | None, client_id: str) -> None:
    """Call it while the client is away. Raises `OSError` if the server does not comply."""
    client = Client()

    async def ask(request: str, body: bytes = b"") -> Any:
        answer = await cancellable(client.request(f"$JS.API.CONSUMER.{request}", body, _WAIT))
        return json.loads(answer.data)

    try:
        connecting = client.connect(
            f"nats://127.0.0.1:{port}",
            user=username,
            password=password,
            allow_reconnect=False,
            max_reconnect_attempts=1,  # which also bounds the first connection's
            reconnect_time_wait=0,
            error_cb=_stay_quiet,
        )
        await cancellable(connecting)
        names: list[str] = []
        # Before the first MQTT login there is no stream, and the answer has no consumers.
        while page := (await ask(f"NAMES.{_STREAM}", b'{"offset": %d}' % len(names))).get(
            "consumers"
        ):
            names += page
        for name in names:
            if name.startswith(_consumer_prefix(client_id)):
                answer = await ask(f"RESET.{_STREAM}.{name}")
                if "error" in answer:
                    raise OSError(answer["error"]["description"])
    except nats.errors.Error:
        raise OSError("the embedded broker is not answering") from None
    finally:
        if client.is_connected:
            await cancellable(client.close())


def _consumer_prefix(client_id: str) -> str:
    """How the server's mqtt.go begins the name of each subscription's consumer."""
    digest = hashlib.sha256(client_id.encode()).digest()
    return "".join(_DIGITS[byte % len(_DIGITS)] for byte in digest[:8]) + "_"


async def _stay_quiet(_: Exception) -> None:
    """The error is raised as well, so the library need not log it."""
