"""Where the daemon listens, and who may ask it what. These are top-level configuration keys."""

import os
import re
from pathlib import Path
from typing import Literal, Self

from pydantic import field_validator, model_validator

from detectors.errors import InputError
from service.addresses import Listen, parse_listen
from service.credentials import Token, clean_token

DEFAULT_LISTEN = "127.0.0.1:9840"
TOKEN_VARIABLE = "MILLWATCH_TOKEN"

_HOST_NAME = re.compile(r"[\w.-]+", re.ASCII)


class WebSettings(Token):
    listen: Listen = DEFAULT_LISTEN
    open_routes: frozenset[Literal["health", "metrics"]] = frozenset({"health"})
    allowed_hosts: tuple[str, ...] = ()
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    signal_metrics: bool = True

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
        """The token from the settings, its file or the environment. Off loopback there is one."""
        if token := super().read_token():
            return token
        if os.environ.get(TOKEN_VARIABLE):
            return clean_token(os.environ[TOKEN_VARIABLE], TOKEN_VARIABLE)
        if not self.on_loopback:
            raise InputError(
                f'listen = "{self.listen}" can be reached from other computers, so it needs a '
                f"token: set token, token_file or {TOKEN_VARIABLE} to a long random word"
            )
        return None
