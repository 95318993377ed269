"""The types of notifier, and the receivers that a configuration's tables describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from millwatch.detectors.errors import InputError
from millwatch.service.outputs.notify.chat import AppriseTable
from millwatch.service.outputs.notify.message import Message
from millwatch.service.outputs.notify.mqtt import MqttTable
from millwatch.service.outputs.notify.table import DeliveryError, NotifyTable, Send
from millwatch.service.outputs.notify.webhook import WebhookTable
from millwatch.service.process.threads import in_background

TYPES: Mapping[str, type[NotifyTable]] = {
    "webhook": WebhookTable,
    "mqtt": MqttTable,
    "apprise": AppriseTable,
}
KEYS = [*dict.fromkeys(key for table in TYPES.values() for key in table.model_fields)]


@dataclass(frozen=True, slots=True)
class Receiver:
    """`name` holds its place in the outbox, and `page` is where its links lead."""

    name: str
    table: NotifyTable
    page: str
    send: Send = field(repr=False)


def typed_table(keys: Any) -> NotifyTable:
    name = keys.get("type") if isinstance(keys, dict) else None
    if not isinstance(name, str) or name not in TYPES:
        choices = ", ".join(f'"{each}"' for each in TYPES)
        raise InputError(f"it needs a type, which is one of {choices}")
    for key in keys:
        if key in KEYS and key not in TYPES[name].model_fields:
            raise InputError(f'{key} is not a key of type = "{name}"')
    return TYPES[name].model_validate(keys)


def build_receivers(tables: Sequence[NotifyTable], page: str) -> tuple[Receiver, ...]:
    receivers: dict[str, Receiver] = {}
    for number, table in enumerate(tables, start=1):
        name = table.name or table.type
        try:
            if name in receivers:
                raise InputError(f'an earlier table is called "{name}" too: give each its own name')
            receivers[name] = Receiver(name, table, page, table.sender())
        except InputError as error:
            raise InputError(f"[[notify]] {number}: {error}") from None
    return tuple(receivers.values())


async def send(receiver: Receiver, message: Message) -> None:
    """One attempt. It raises nothing but `DeliveryError`."""
    try:
        await in_background(partial(receiver.send, message))
    except DeliveryError:
        raise
    except Exception as error:  # its text may quote the URL
        raise DeliveryError(f"sending raised {type(error).__name__}") from None
