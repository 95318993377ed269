"""Who may ask: the token, the page's session cookie, and the two rules against other websites."""

import base64
import hmac
import ipaddress
import time
from functools import partial
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from service.web.guesses import Guesses
from service.web.settings import WebSettings

SESSION_SECONDS = 30 * 86400
SESSION_ROUTE = "/page/session"
CHALLENGE = {"WWW-Authenticate": 'Bearer realm="millwatch"'}

_ROUTES = {"health": ("/healthz", "/readyz"), "metrics": ("/metrics",)}
_MOST_SESSIONS = 10_000
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


class Access:
    def __init__(self, settings: WebSettings) -> None:
        self._token = settings.read_token()
        self._on_loopback = settings.on_loopback
        self._hosts = settings.allowed_hosts
        # The page's files hold no data, and a browser needs them to ask for the token.
        self._open = {"/", SESSION_ROUTE}.union(*(_ROUTES[name] for name in settings.open_routes))
        # Browsers share cookies between the ports of one host.
        self.cookie = f"millwatch_{settings.port}"
        self._guesses = Guesses()
        self._sessions: set[str] = set()  # known to be ours, so they need not wait their turn

    @property
    def needs_token(self) -> bool:
        return self._token is not None

    async def admit(self, request: HTTPConnection) -> None:
        """Raise the refusal, if the request has earned one."""
        if request.scope["method"] not in _SAFE_METHODS and self._is_cross_site(request):
            raise HTTPException(403, "a page of another website may not change anything here")
        path = request.scope["path"]
        is_open = not self.needs_token or path in self._open or path.startswith("/static/")
        # A website can point its own name at 127.0.0.1 and then read what loopback alone guards.
        host = request.headers.get("host", "localhost")
        if is_open and (not self._on_loopback or self._is_our_name(_host_name(f"//{host}"))):
            return
        if self.needs_token and await self.knows(request):
            return
        if is_open:
            raise HTTPException(
                403,
                f'the daemon does not answer to the name "{host}": use its address, '
                "or add the name to allowed_hosts",
            )
        detail = 'the token is missing or wrong: send it as "Authorization: Bearer TOKEN"'
        raise HTTPException(401, detail, CHALLENGE)

    async def knows(self, request: HTTPConnection) -> bool:
        """Whether the request carries a session or the token, or none is needed."""
        if not self.needs_token:
            return True
        cookie = request.cookies.get(self.cookie)
        if cookie and await self._is_session(request, cookie):
            return True
        offered = _offered_token(request)
        return bool(offered) and await self.is_token(request, offered)

    async def is_token(self, request: HTTPConnection, offered: str) -> bool:
        return self._token is None or await self._compare(request, offered, self._token)

    def new_session(self) -> str:
        """A cookie value that outlasts a restart, and that a new token ends."""
        return self._remember(self._signed(str(int(time.time()) + SESSION_SECONDS)))

    async def _is_session(self, request: HTTPConnection, cookie: str) -> bool:
        """The token signs a cookie, so a forged one is a guess at the token like any other."""
        expiry = cookie.partition(".")[0]
        if cookie not in self._sessions:
            if not await self._compare(request, cookie, self._signed(expiry)):
                return False
            self._remember(cookie)
        return int(expiry) > time.time()

    def _remember(self, cookie: str) -> str:
        if len(self._sessions) >= _MOST_SESSIONS:
            self._sessions.clear()
        self._sessions.add(cookie)
        return cookie

    async def _compare(self, request: HTTPConnection, offered: str, expected: str) -> bool:
        same = partial(hmac.compare_digest, offered.encode(errors="replace"), expected.encode())
        return await self._guesses.judge(request.client.host if request.client else "", same)

    def _signed(self, expiry: str) -> str:
        key = (self._token or "").encode()
        return f"{expiry}.{hmac.digest(key, f'session {expiry}'.encode(), 'sha256').hex()}"

    def _is_cross_site(self, request: HTTPConnection) -> bool:
        """Browsers name the site that a request comes from. Scripts send neither header."""
        if site := request.headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        origin = request.headers.get("origin")
        if origin is None or origin.partition("://")[2] == request.headers.get("host"):
            return False
        return _host_name(origin) not in self._hosts

    def _is_our_name(self, name: str) -> bool:
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name == "localhost" or name.endswith(".localhost") or name in self._hosts
        return True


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
