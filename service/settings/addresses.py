"""Hosts and ports in the settings: those that we listen on, and those that we connect to."""

import ipaddress
import re
from typing import Annotated, NamedTuple
from urllib.parse import SplitResult, urlsplit

from pydantic import AfterValidator

from millwatch.detectors.errors import InputError

_LISTEN = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]*)):(\d{1,5})", re.ASCII)


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def on_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def from_here(self) -> "Endpoint":
        """Where a program on this computer finds what listens on it."""
        return self._replace(host={"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host))


def parse_listen(text: str) -> Endpoint:
    match = _LISTEN.fullmatch(text)
    if not match or int(match[3]) > 65535:
        raise InputError(f'"{text}" is not an address and a port, such as "127.0.0.1:9840"')
    return Endpoint(match[1] or match[2] or "0.0.0.0", int(match[3]))


Listen = Annotated[str, AfterValidator(lambda text: parse_listen(text) and text)]


def split_url(url: str) -> SplitResult | None:
    """None unless it has a host and port that could be connected to.

    Callers do not quote the URL in an error, since a mistyped one may hold a password.
    """
    try:
        parts = urlsplit(url.strip())
        host = parts.hostname or ""
        usable = host.encode("idna") and host.isprintable() and " " not in host and parts.port != 0
    except ValueError:
        return None
    return parts if usable else None


def refuse_login(url: str) -> None:
    """For a URL that is shown in logs and metrics."""
    if "@" in url.partition("?")[0]:
        raise InputError("the url holds a login: use username, and password_env or password_file")


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str

    @property
    def tls(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    @property
    def websocket(self) -> bool:
        return self.scheme in ("ws", "wss")

    def __str__(self) -> str:
        """For logs and labels. The query is left out, as it may hold a token."""
        return f"{self.scheme}://{Endpoint(self.host, self.port)}{self.path.partition('?')[0]}"
