"""The flags of every command that talks to a broker by itself."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from millwatch.detectors.errors import InputError
from millwatch.service.cli.flags.sections import (
    Decorator,
    flag,
    flag_name,
    flag_table,
)

TOPIC = "plant/{machine}/data"
RATE = 2000  # messages a second, well under what the daemon takes on a small computer

LOGIN = {
    "username": flag("NAME", "Log in under this name."),
    "password_env": flag("VARIABLE", "The environment variable that holds the password."),
    "password_file": flag("FILE", "The file that holds the password."),
}
_FLAGS = {
    "url": flag("URL", "The broker: mqtt, mqtts, ws or wss [mqtt://127.0.0.1:1883]."),
    **LOGIN,
    "ca_file": flag("FILE", "The certificate of a private authority."),
    "cert_file": flag("FILE", "A client certificate."),
    "key_file": flag("FILE", "The key of that certificate."),
}


def topic_flag(text: str) -> Decorator:
    return click.option("--topic", default=TOPIC, metavar="PATTERN", help=f"{text} [{TOPIC}].")


def broker_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass them as `broker: BrokerSettings`."""

    @wraps(command)
    def with_broker(*args: Any, **values: Any) -> Any:
        from pydantic import ValidationError

        from millwatch.service.transports.mqtt.settings import BrokerSettings

        given = {name: value for name in _FLAGS if (value := values.pop(name)) is not None}
        try:
            broker = BrokerSettings(**{"url": "mqtt://127.0.0.1:1883", **given})
        except ValidationError as error:
            first = error.errors()[0]
            which = "".join(f"{flag_name(str(name))}: " for name in first["loc"])
            raise InputError(which + first["msg"].removeprefix("Value error, ")) from None
        return command(*args, broker=broker, **values)

    return flag_table("The broker", _FLAGS)(with_broker)
