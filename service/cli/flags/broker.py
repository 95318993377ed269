"""The flags of every command that talks to a broker by itself."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from millwatch.detectors.errors import InputError
from millwatch.service.cli.flags.sections import Decorator, flag_name, section, stacked

TOPIC = "plant/{machine}/data"
RATE = 2000  # messages a second, well under what the daemon takes on a small computer

_FLAGS = {
    "url": ("URL", "The broker: mqtt, mqtts, ws or wss [mqtt://127.0.0.1:1883]."),
    "username": ("NAME", "Log in under this name."),
    "password_env": ("VARIABLE", "The environment variable that holds the password."),
    "password_file": ("FILE", "The file that holds the password."),
    "ca_file": ("FILE", "The certificate of a private authority."),
    "cert_file": ("FILE", "A client certificate."),
    "key_file": ("FILE", "The key of that certificate."),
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
            flag = "".join(f"{flag_name(str(name))}: " for name in first["loc"])
            raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None
        return command(*args, broker=broker, **values)

    flag = section("The broker")
    return stacked(
        flag(flag_name(name), metavar=metavar, help=text)
        for name, (metavar, text) in _FLAGS.items()
    )(with_broker)
