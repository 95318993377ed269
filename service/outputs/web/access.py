"""Who may ask: tokens, the page's session cookie, and the two rules against other websites."""

import base64
import hmac
import ipaddress
import time
from collections.abc import Callable
from functools import partial
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from millwatch.service.outputs.web.guesses import Guesses
from millwatch.service.outputs.web.proxy import Proxy, peer_of
from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.outputs.web.users import UNNAMED, User

SESSION_SECONDS = 30 * 86400
SESSION_ROUTE = "/page/session"
CHALLENGE = {"WWW-Authenticate": 'Bearer realm="millwatch"'}

_ROUTES = {"health": ("/healthz", "/readyz"), "metrics": ("/metrics",)}
_MOST_SESSIONS = 10_000
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


class Access:
    def __init__(self, settings: WebSettings) -> None:
        self._tokens = settings.read_tokens()
        self._proxy = Proxy(settings)
        self.needs_token = bool(self._tokens or settings.user_header)
        self._on_loopback = settings.on_loopback
        self._hosts = settings.allowed_hosts
        # The page's files hold no data, and a browser needs them to ask for the token.
        self._open = {"/", SESSION_ROUTE}.union(*(_ROUTES[name] for name in settings.open_routes))
        # Browsers share cookies between the ports of one host.
        self.cookie = f"millwatch_{settings.port}"
        self._guesses = Guesses()
        self._sessions: dict[str, User] = {}  # known to be ours, so they need not wait their turn

    async def admit(self, request: HTTPConnection) -> User | None:
        """Who is asking, or None on an open route. Raises the refusal, if it has earned one."""
        if request.scope["method"] not in _SAFE_METHODS and self._is_cross_site(request):
            raise HTTPException(403, "a page of another website may not change anything here")
        path = request.scope["path"]
        is_open = not self.needs_token or path in self._open or path.startswith("/static/")
        if is_open and (not self._on_loopback or self._is_to_our_name(request)):
            return None if self.needs_token else UNNAMED
        if self.needs_token and (user := await self.identify(request)):
            return user
        if is_open:
            raise _strange_host(request)
        detail = 'the token is missing or wrong: send it as "Authorization: Bearer TOKEN"'
        raise HTTPException(401, detail, CHALLENGE)

    async def identify(self, request: HTTPConnection) -> User | None:
        """By the proxy's word, a session or a token. None for a stranger."""
        if not self.needs_token:
            return UNNAMED
        if user := self._proxy.user_of(request):
            # A website that has pointed its name at 127.0.0.1 can send the header too.
            if peer_of(request).is_loopback and not self._is_to_our_name(request):
                raise _strange_host(request)
            return user
        cookie = request.cookies.get(self.cookie)
        if cookie and (user := await self._session_user(request, cookie)):
            return user
        offered = _offered_token(request)
        return await self._find(request, offered, lambda token: token) if offered else None

    async def sign_in(self, request: HTTPConnection, offered: str) -> str | None:
        """A cookie value that outlasts a restart, and that a change of the token ends."""
        user = await self._find(request, offered, lambda token: token)
        if user is None:
            return None if self.needs_token else ""
        cookie = _signed(str(int(time.time()) + SESSION_SECONDS), offered)
        self._remember(cookie, user)
        return cookie

    async def _session_user(self, request: HTTPConnection, cookie: str) -> User | None:
        """A token signs a cookie, so a forged one is a guess at a token like any other."""
        expiry = cookie.partition(".")[0]
        user = self._sessions.get(cookie)
        if user is None:
            user = await self._find(request, cookie, partial(_signed, expiry))
            if user is None:
                return None
            self._remember(cookie, user)
        return user if int(expiry) > time.time() else None

    def _remember(self, cookie: str, user: User) -> None:
        if len(self._sessions) >= _MOST_SESSIONS:
            self._sessions.clear()
        self._sessions[cookie] = user

    async def _find(
        self, request: HTTPConnection, offered: str, proof: Callable[[str], str]
    ) -> User | None:
        """The user for whose token `proof` gives what is offered."""
        same = partial(hmac.compare_digest, offered.encode(errors="replace"))

        def look_up() -> User | None:
            found = [user for token, user in self._tokens.items() if same(proof(token).encode())]
            return found[0] if found else None

        return await self._guesses.judge(request.client.host if request.client else "", look_up)

    def _is_cross_site(self, request: HTTPConnection) -> bool:
        """Browsers name the site that a request comes from. Scripts send neither header."""
        if site := request.headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        origin = request.headers.get("origin")
        if origin is None or origin.partition("://")[2] == request.headers.get("host"):
            return False
        return _host_name(origin) not in self._hosts

    def _is_to_our_name(self, request: HTTPConnection) -> bool:
        """A website can point its own name at 127.0.0.1, and read what loopback alone guards."""
        name = _host_name(f"//{request.headers.get('host', 'localhost')}")
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name == "localhost" or name.endswith(".localhost") or name in self._hosts
        return True


def _signed(expiry: str, token: str) -> str:
    return f"{expiry}.{hmac.digest(token.encode(), f'session {expiry}'.encode(), 'sha256').hex()}"


def _strange_host(request: HTTPConnection) -> HTTPException:
    return HTTPException(
        403,
        f'the daemon does not answer to the name "{request.headers["host"]}": use its address, '
        "or add the name to allowed_hosts",
    )


def _host_name(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _offered_token(request: HTTPConnection) -> str:
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return value.strip()
    try:
        return base64.b64decode(value).decode().partition(":")[2]
    except ValueError:
        return ""
