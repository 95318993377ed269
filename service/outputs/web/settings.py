"""Where the daemon listens, and who may ask it what. These are top-level configuration keys."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from millwatch.detectors.errors import InputError
from millwatch.service.outputs.web.users import MAX_NAME_LENGTH, UNNAMED, Role, User, is_name
from millwatch.service.settings.addresses import Listen, parse_listen
from millwatch.service.settings.credentials import Token, clean_token, has_secret
from millwatch.service.settings.fields import Texts

DEFAULT_LISTEN = "127.0.0.1:9840"
TOKEN_VARIABLE = "MILLWATCH_TOKEN"

_HOST_NAME = re.compile(r"[\w.-]+", re.ASCII)
_HEADER_NAME = re.compile(r"[A-Za-z0-9_-]+")


class UserTable(Token):
    """A `[[user]]` table. One with no token gives a role to a name that the proxy sends."""

    name: str
    role: Role

    @field_validator("name")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if not is_name(name):
            raise InputError(
                f"give 1 to {MAX_NAME_LENGTH} printable characters, with no space at either end"
            )
        return name


class WebSettings(Token):
    listen: Listen = DEFAULT_LISTEN
    open_routes: frozenset[Literal["health", "metrics"]] = frozenset({"health"})
    allowed_hosts: tuple[str, ...] = ()
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    signal_metrics: bool = True
    user: tuple[UserTable, ...] = Field(default=(), max_length=1000)
    trusted_proxies: Texts = ()
    user_header: str | None = None
    proxy_role: Role | Literal["none"] = "view"

    @field_validator("trusted_proxies")
    @classmethod
    def _are_addresses(cls, proxies: tuple[str, ...]) -> tuple[str, ...]:
        for proxy in proxies:
            try:
                everyone = ipaddress.ip_network(proxy).prefixlen == 0
            except ValueError:
                raise InputError(
                    f'"{proxy}" is not an IP address or a network, such as "10.0.0.5" '
                    'or "10.0.0.0/28"'
                ) from None
            if everyone:
                raise InputError(f'"{proxy}" lets anyone claim any name: give the proxy\'s address')
        return proxies

    @field_validator("user_header")
    @classmethod
    def _is_a_header(cls, header: str) -> str:
        if not _HEADER_NAME.fullmatch(header):
            raise InputError('give only the header\'s name, such as "X-Forwarded-User"')
        return header

    @field_validator("allowed_hosts")
    @classmethod
    def _are_bare_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if not _HOST_NAME.fullmatch(name):
                raise InputError(
                    f'"{name}" is not a host name: leave out the scheme and the port, '
                    'as in "millwatch.plant.example"'
                )
        return tuple(name.lower().rstrip(".") for name in names)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.tls_key_file is not None and self.tls_cert_file is None:
            raise InputError(
                "tls_key_file is set without tls_cert_file: add the certificate's file"
            )
        if self.user_header and not self.trusted_proxies:
            raise InputError("user_header needs trusted_proxies: the addresses that may send it")
        names = set()
        for user in self.user:
            if user.name.casefold() in names:
                raise InputError(f'two [[user]] tables have the name "{user.name}"')
            names.add(user.name.casefold())
            if not has_secret(user, "token") and not self.user_header:
                raise InputError(
                    f'the user "{user.name}" cannot sign in: give it token, token_file or '
                    "token_env, or set user_header and trusted_proxies"
                )
        return self

    @property
    def host(self) -> str:
        return parse_listen(self.listen).host

    @property
    def port(self) -> int:
        return parse_listen(self.listen).port

    @property
    def on_loopback(self) -> bool:
        return parse_listen(self.listen).on_loopback

    @property
    def url(self) -> str:
        """Where a program on the same computer finds the daemon."""
        scheme = "https" if self.tls_cert_file else "http"
        return f"{scheme}://{parse_listen(self.listen).from_here}"

    def read_token(self) -> str | None:
        """The single token, from the settings, its file or the environment."""
        if token := super().read_token():
            return token
        if os.environ.get(TOKEN_VARIABLE):
            return clean_token(os.environ[TOKEN_VARIABLE], TOKEN_VARIABLE)
        return None

    def read_tokens(self) -> dict[str, User]:
        """Whom each token stands for. Off loopback there is one, unless a proxy names users."""
        single = self.read_token()
        tokens = {single: UNNAMED} if single else {}
        for table in self.user:
            try:
                token = table.read_token()
            except InputError as error:
                raise InputError(f'the user "{table.name}": {error}') from None
            if token in tokens:
                other = tokens[token].name
                shared = f'the token of "{other}"' if other else "the daemon's single token"
                raise InputError(f'the user "{table.name}" has {shared}: give each its own')
            if token:
                tokens[token] = User(table.name, table.role)
        if not tokens and not self.user_header and not self.on_loopback:
            raise InputError(
                f'listen = "{self.listen}" can be reached from other computers, so it needs a '
                f"token: set token, token_file or {TOKEN_VARIABLE} to a long random word"
            )
        return tokens
