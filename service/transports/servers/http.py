"""Asking a server over HTTP, with a login, a deadline and a limit on the answer's size."""

import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import model_validator

from millwatch.detectors.errors import InputError
from millwatch.service.settings.credentials import Login, Token, has_secret
from millwatch.service.settings.tls import client_context
from millwatch.service.transports import problems
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.servers.settings import ServerSettings, Timeout

if TYPE_CHECKING:
    import httpx

LARGEST_ANSWER = 8 << 20  # bytes of JSON, which take about ten times that once parsed


class TooLargeError(Exception):
    """The question must be asked in smaller parts."""


class HttpSettings(ServerSettings, Login, Token):
    """A scheme that ends in +https stands for HTTPS, and any other for HTTP."""

    token_scheme: ClassVar[str] = "Bearer"

    ca_file: Path | None = None
    timeout: Timeout = 30.0

    @property
    def tls(self) -> bool:
        return self.address.scheme.endswith("+https")

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.ca_file and not self.tls:
            raise InputError(f"ca_file needs a url that begins {self.address.scheme}+https://")
        if self.username and has_secret(self, "token"):
            raise InputError("give a username or a token, and not both")
        return self

    def check(self) -> None:
        self.read_password()
        self.read_token()
        client_context(self.ca_file)

    def client(self, path: str) -> "httpx.AsyncClient":
        """For the routes under `path`. Redirects are not followed, and no proxy is used."""
        import httpx

        try:
            password, token = self.read_password(), self.read_token()
            trust = client_context(self.ca_file)
        except InputError as error:
            raise Problem(Kind.LOGIN_REFUSED, f"cannot log in: {error}") from None
        return httpx.AsyncClient(
            base_url=str(self.address._replace(scheme="http" + "s" * self.tls, path=path)),
            auth=(self.username, password or "") if self.username else None,
            headers={"Authorization": f"{self.token_scheme} {token}"} if token else {},
            verify=trust,
            timeout=self.timeout,
            trust_env=False,
        )


@asynccontextmanager
async def ask(
    client: "httpx.AsyncClient", route: str, parameters: Mapping[str, str]
) -> AsyncIterator["httpx.Response"]:
    """The answer, with its body still to be read. Trouble in reaching it raises `Problem`."""
    import httpx

    try:
        async with client.stream("GET", route, params=parameters) as answer:
            if answer.status_code in (401, 403):
                said = f"login refused ({answer.status_code}): check the password or the token"
                raise Problem(Kind.LOGIN_REFUSED, said)
            yield answer
    except httpx.TimeoutException:
        raise problems.silence(client.timeout.read or 0) from None
    except httpx.HTTPError as error:
        cause: BaseException = error
        while not isinstance(cause, ssl.SSLError) and (
            deeper := cause.__cause__ or cause.__context__
        ):
            cause = deeper
        known = cause if isinstance(cause, OSError) else OSError()
        raise problems.failure(known, not isinstance(error, httpx.ConnectError)) from None


async def read_whole(answer: "httpx.Response") -> bytearray:
    body = bytearray()
    async for part in answer.aiter_bytes():
        body += part
        if len(body) > LARGEST_ANSWER:
            raise TooLargeError
    return body


def wrong_server(answer: "httpx.Response", product: str) -> Problem:
    said = f"it answered {answer.status_code}, and not as {product} does: check the url"
    return Problem(Kind.PROTOCOL_ERROR, said)
