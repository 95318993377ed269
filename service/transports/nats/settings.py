"""The `[cluster]` table."""

import ssl
from base64 import b64encode
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from millwatch.detectors.errors import InputError
from millwatch.offline.text.textfile import read_text
from millwatch.service.settings.addresses import Endpoint, refuse_login, split_url
from millwatch.service.settings.credentials import Login, Token, has_secret
from millwatch.service.settings.fields import Seconds
from millwatch.service.settings.tls import client_context

_Urls = Annotated[
    tuple[str, ...], BeforeValidator(lambda urls: urls.split(",") if type(urls) is str else urls)
]


class ClusterSettings(Token, Login):
    url: _Urls = Field(min_length=1, max_length=100)
    name: str = Field(default="millwatch", pattern=r"^[A-Za-z0-9-]{1,32}$")
    partitions: int = Field(default=16, ge=1, le=1024, strict=True)
    replicas: int | None = Field(default=None, ge=1, le=5, strict=True)
    lease: Seconds = Field(default=4.0, ge=1, le=600)
    buffer_bytes: int = Field(default=2**30, ge=2**20, lt=2**63, strict=True)
    bridge_only: bool = Field(default=False, strict=True)
    credentials_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _are_servers(cls, urls: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(_server, urls))

    @model_validator(mode="after")
    def _one_way_to_log_in(self) -> Self:
        if sum(map(bool, (self.username, has_secret(self, "token"), self.credentials_file))) > 1:
            raise InputError("give only one of a username, a token and credentials_file")
        if self.username and not self.has_password:
            raise InputError("a username needs password_env or password_file")
        if len({url.partition(":")[0] for url in self.url}) > 1:
            raise InputError("begin every url with tls://, or every one with nats://")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs a cert_file")
        return self

    def login(self) -> dict[str, Any]:
        """Options for nats-py. Read at each use, so that a changed file needs no restart."""
        if self.credentials_file:
            return _credentials(self.credentials_file)
        if token := self.read_token():
            return {"token": token}
        return {"user": self.username, "password": self.read_password()}

    def tls_context(self) -> ssl.SSLContext | None:
        """None unless TLS is asked for. It is then required."""
        if not (self.url[0].startswith("tls:") or self.ca_file or self.cert_file):
            return None
        return client_context(self.ca_file, self.cert_file, self.key_file)


def _server(url: str) -> str:
    refuse_login(url)
    parts = split_url(url)
    if not parts or parts.scheme not in ("nats", "tls") or parts.path.strip("/") or parts.query:
        raise InputError(
            "the url is not a NATS server's: write nats://HOST:PORT or tls://HOST:PORT"
        )
    return f"{parts.scheme}://{Endpoint(str(parts.hostname), parts.port or 4222)}"


def _credentials(path: Path) -> dict[str, Any]:
    """A `.creds` file has a JWT and a seed, and an `.nk` file the seed alone."""
    import nkeys

    words = read_text(path).split()
    seed = next((word for word in words if word.startswith("SU")), "")
    jwt = next((word for word in words if word.startswith("ey")), None)
    try:
        pair = nkeys.from_seed(bytearray(seed.encode()))
    except Exception:
        raise InputError(f"credentials_file: {path} holds no NATS user's seed") from None
    if jwt is None:
        return {"nkeys_seed_str": seed}
    return {
        "user_jwt_cb": jwt.encode,
        "signature_cb": lambda nonce: b64encode(pair.sign(nonce.encode())),
    }
