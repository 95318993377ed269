"""A notice as JSON, published to an MQTT topic at QoS 1."""

import asyncio
import logging
import secrets
import ssl
from functools import partial
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from pydantic import field_validator

from millwatch.detectors.errors import InputError
from millwatch.service.outputs.notify.message import Message
from millwatch.service.outputs.notify.table import TIMEOUT, DeliveryError, NotifyTable, Send
from millwatch.service.settings.fields import Text
from millwatch.service.transports.mqtt.settings import BrokerAccess

_FIVE, _THREE = aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311
_VERSIONS = {"auto": (_FIVE, _THREE), "5": (_FIVE,), "3.1.1": (_THREE,)}
_UNHEARD = logging.Logger(__name__, logging.CRITICAL)


class MqttTable(NotifyTable, BrokerAccess):
    topic: Text = "millwatch/notices"

    @field_validator("topic")
    @classmethod
    def _is_one_topic(cls, topic: str) -> str:
        if set(topic) & set("+#{}") or topic.startswith("$"):
            raise InputError('give one topic, without + # { } or a leading $, as in "plant-news"')
        return topic

    def sender(self) -> Send:
        return partial(_send, self, self.read_password(), self.tls_context())


class _Client(aiomqtt.Client):
    """aiomqtt takes any PUBACK for success, even one that says "not authorized"."""

    refusal: str | None = None

    def _on_publish(self, client: Any, userdata: Any, mid: int, code: Any, properties: Any) -> None:
        self.refusal = str(code).lower() if code.is_failure else None
        super()._on_publish(client, userdata, mid, code, properties)


def _send(
    table: MqttTable, password: str | None, tls: ssl.SSLContext | None, message: Message
) -> None:
    # paho needs a selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        problems = []
        for version in _VERSIONS[table.protocol]:
            try:
                return runner.run(_publish(table, password, tls, version, message))
            except MqttConnectError as error:
                problems.append(f"connection refused ({error}): check the login and the protocol")
            except aiomqtt.MqttError:
                problems.append("cannot connect, or it hung up: check the url and the certificates")
    raise DeliveryError(f"{table.address}: {problems[-1]}")


async def _publish(
    table: MqttTable,
    password: str | None,
    tls: ssl.SSLContext | None,
    version: aiomqtt.ProtocolVersion,
    message: Message,
) -> None:
    address = table.address
    client = _Client(
        address.host,
        address.port,
        username=table.username,
        password=password,
        identifier=table.client_id or f"millwatch{secrets.token_hex(7)}",
        protocol=version,
        transport="websockets" if address.websocket else "tcp",
        websocket_path=address.path or None,
        tls_context=tls,
        timeout=TIMEOUT,
        logger=_UNHEARD,
    )
    async with client:
        await client.publish(table.topic, message.model_dump_json(), qos=1)
    if client.refusal:
        raise DeliveryError(f'{address} refused the topic "{table.topic}" ({client.refusal})')
