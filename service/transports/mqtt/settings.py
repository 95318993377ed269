"""Where a broker is, and how to log in to it."""

import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import DAY
from millwatch.service.settings.addresses import Address, refuse_login, split_url
from millwatch.service.settings.credentials import Login
from millwatch.service.settings.fields import Seconds, Text
from millwatch.service.settings.tls import client_context
from millwatch.service.transports.topic_filters import disjoint

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_ALIASES = {"tcp": "mqtt", "ssl": "mqtts", "tls": "mqtts"}


def parse_url(url: str) -> Address:
    refuse_login(url)
    parts = split_url(url)
    scheme = _ALIASES.get(parts.scheme, parts.scheme) if parts else ""
    if not parts or scheme not in _PORTS:
        raise InputError(
            "the url is not a broker's: write mqtt://HOST:PORT, or begin with mqtts, ws or wss"
        )
    address = Address(scheme, str(parts.hostname), parts.port or _PORTS[scheme], "")
    if address.websocket:
        return address._replace(path=(parts.path or "/mqtt") + (parts.query and f"?{parts.query}"))
    if parts.path.strip("/") or parts.query:
        raise InputError("the url goes on after the port: give the topic on its own")
    return address


class BrokerAccess(Login):
    """The keys that a source and a notifier have in common."""

    url: str = Field(repr=False)
    protocol: Literal["auto", "3.1.1", "5"] = "auto"
    client_id: Text | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    alpn: str | None = Field(default=None, pattern=r"^[!-~]{1,255}$")

    @property
    def address(self) -> Address:
        return parse_url(self.url)

    @field_validator("url")
    @classmethod
    def _is_a_broker(cls, url: str) -> str:
        parse_url(url)
        return url

    @field_validator("protocol", mode="before")
    @classmethod
    def _five_is_five(cls, protocol: Any) -> Any:
        return "5" if protocol in (5, "5.0") else protocol

    @model_validator(mode="after")
    def _certificates_are_used(self) -> Self:
        if (self.ca_file or self.cert_file or self.alpn) and not self.address.tls:
            raise InputError(
                "ca_file, cert_file and alpn need a url that begins mqtts:// or wss://"
            )
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs a cert_file")
        return self

    def check(self) -> None:
        """Raise `InputError` unless the password and the certificates can be read."""
        self.read_password()
        self.tls_context()

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.address.tls:
            return None
        context = client_context(self.ca_file, self.cert_file, self.key_file)
        if self.alpn:
            context.set_alpn_protocols([self.alpn])
        return context


class BrokerSettings(BrokerAccess):
    """The keys of a `[[source]]` table that concern the connection. Equal ones can share it."""

    keepalive: Seconds = Field(default=15.0, ge=1, le=65535)
    session_expiry: Seconds = Field(default=30 * DAY, ge=1, lt=2**32)

    # Whether a resumed session has had every retained message, and so need not subscribe again.
    misses_nothing: ClassVar[bool] = False

    def subscriptions(self, filters: Iterable[str]) -> tuple[str, ...]:
        """What to ask this broker for, so as to hear each wanted message once."""
        return disjoint(filters)

    async def prepare_session(self, client_id: str) -> None:
        """Awaited before a session is resumed. Only the embedded broker needs anything done."""
