"""What a reverse proxy says of its client: the address, the scheme and the user's name."""

import os
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.outputs.web.users import MAX_NAME_LENGTH, Role, User, is_name


def forwarded(app: Any, settings: WebSettings) -> ASGIApp:
    """Applies `X-Forwarded-For` and `X-Forwarded-Proto`, and keeps the socket's own peer."""
    usual = os.environ.get("FORWARDED_ALLOW_IPS", "127.0.0.1,::1")  # as uvicorn has it
    trusted = ",".join([usual, *settings.trusted_proxies])
    behind: Any = ProxyHeadersMiddleware(app, trusted)

    async def note_peer(scope: Scope, receive: Receive, send: Send) -> None:
        host, port = scope["client"]
        peer = ip_address(host)
        # A socket for both families shows an IPv4 peer as ::ffff:10.0.0.5.
        peer = getattr(peer, "ipv4_mapped", None) or peer
        await behind({**scope, "client": (str(peer), port), "peer": peer}, receive, send)

    return note_peer


def peer_of(request: HTTPConnection) -> IPv4Address | IPv6Address:
    """The other end of the socket, which no header can change."""
    peer: IPv4Address | IPv6Address = request.scope["peer"]
    return peer


class Proxy:
    def __init__(self, settings: WebSettings) -> None:
        self._header = settings.user_header
        self._networks = [ip_network(each) for each in settings.trusted_proxies]
        self._listed = {each.name.casefold(): User(each.name, each.role) for each in settings.user}
        self._role: Role | None = None if settings.proxy_role == "none" else settings.proxy_role

    def user_of(self, request: HTTPConnection) -> User | None:
        """None unless a trusted proxy names somebody."""
        values = request.headers.getlist(self._header) if self._header else []
        if not any(values) or not any(peer_of(request) in each for each in self._networks):
            return None
        name = _decoded(values[0])
        # Two of them mean that the proxy adds its own to the client's, and does not replace it.
        if len(values) > 1 or not is_name(name):
            raise HTTPException(
                403,
                f"the proxy must send {self._header} once, "
                f"with a name of at most {MAX_NAME_LENGTH} printable characters",
            )
        if user := self._listed.get(name.casefold()):
            return user
        if self._role is None:
            raise HTTPException(403, f'"{name}" has no role here: it needs a [[user]] table')
        return User(name, self._role)


def _decoded(value: str) -> str:
    """A header arrives as Latin-1, and most proxies have written UTF-8."""
    try:
        return value.encode("latin-1").decode()
    except UnicodeError:
        return value
