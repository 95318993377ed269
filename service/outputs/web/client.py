"""Asks a running daemon, for the commands that list and answer."""

import os
import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx
from pydantic import ValidationError

from millwatch.detectors.errors import InputError
from millwatch.offline.text.escaping import printable
from millwatch.offline.text.textfile import read_text, read_toml
from millwatch.service.outputs.web.settings import TOKEN_VARIABLE, WebSettings
from millwatch.service.settings.credentials import clean_token
from millwatch.service.settings.tls import client_context

_PATIENCE_SECONDS = 60
_PER_PAGE = 1000
_PLAIN_KEYS = ("listen", "token", "token_env")


class NoDaemonError(InputError):
    """Nothing answers at the daemon's address."""


class Client:
    """Every failure is an `InputError` that says what to do.

    `config` is the file that gave the address, if one did.
    """

    def __init__(
        self, url: str, token: str | None, tls: ssl.SSLContext, config: Path | None = None
    ) -> None:
        self.config = config
        try:
            base = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host or (base.port or 0) > 65535:
            raise InputError("--url must be the daemon's address, such as http://127.0.0.1:9840")
        self._url = base.copy_with(userinfo=b"", query=None, fragment=None)
        self._http = httpx.Client(
            base_url=self._url,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            verify=tls,
            timeout=_PATIENCE_SECONDS,
            trust_env=False,  # an office proxy cannot reach a plant's network
        )

    @classmethod
    def connect(
        cls, url: str | None, config: Path | None, token_file: Path | None, ca_file: Path | None
    ) -> Self:
        """`url` and `token_file` win over the configuration."""
        settings = _settings_in(config) if config else WebSettings()
        if token_file:
            token: str | None = clean_token(read_text(token_file), str(token_file))
        else:
            token = settings.read_token()
        own_certificate = None if url or ca_file else settings.tls_cert_file
        tls = client_context(ca_file or own_certificate)
        if own_certificate:
            # The certificate itself identifies the daemon, and need not name a loopback address.
            tls.check_hostname = False
            tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        return cls(url or settings.url, token, tls, None if url else config)

    def get(self, *path: str, **query: Any) -> Any:
        return self._json(self.ask("GET", path, query))

    def post(self, *path: str, body: Any = None) -> Any:
        response = self.ask("POST", path, body=body)
        return self._json(response) if response.content else None

    def checks(self, limit: int, **query: Any) -> Iterator[Any]:
        """The newest checks, over as many pages as `limit` takes."""
        per_page = min(limit, _PER_PAGE)
        seen: set[str] = set()
        for page in range(1, -(-limit // per_page) + 1):
            checks = self.get("checks", **query, page=page, per_page=per_page)
            for check in checks:
                if check["id"] not in seen and len(seen) < limit:
                    seen.add(check["id"])
                    yield check
            if len(checks) < per_page:
                return

    def ask(
        self, method: str, path: tuple[str, ...], query: Any = None, body: Any = None
    ) -> httpx.Response:
        wanted = {key: value for key, value in (query or {}).items() if value is not None}
        try:
            # A name that is only dots would otherwise be taken for a step up the path.
            steps = (quote(step, safe="").replace(".", "%2E") for step in path)
            response = self._http.request(
                method, f"api/v1/{'/'.join(steps)}", params=wanted, json=body
            )
        except UnicodeError:
            raise InputError("an argument is not valid Unicode") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
            remedy = (
                "give its certificate or its authority's with --ca-file"
                if untrusted
                else "start it with `millwatch run`, or say where it is with --url or --config"
            )
            failure = InputError if untrusted else NoDaemonError
            raise failure(f"no daemon answers at {self._url} ({error}): {remedy}") from None
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise InputError(
                f"the daemon at {self._url} needs a token, and this is missing or wrong: "
                f"set {TOKEN_VARIABLE}, or give --token-file or --config"
            )
        if not response.is_success:
            refusal = self._json(response)
            if not isinstance(refusal, dict) or "detail" not in refusal:
                raise self._not_millwatch(response)
            raise InputError(printable(str(refusal["detail"])))
        return response

    def _json(self, response: httpx.Response) -> Any:
        try:
            return response.json()
        except ValueError:
            raise self._not_millwatch(response) from None

    def _not_millwatch(self, response: httpx.Response) -> InputError:
        return InputError(
            f"what answers at {self._url} is not millwatch (status {response.status_code}): "
            "check --url"
        )


def _settings_in(config: Path) -> WebSettings:
    """Only the keys that lead to the daemon, so a mistake elsewhere in the file is no obstacle."""
    table = read_toml(config)
    keys: dict[str, Any] = {key: table[key] for key in _PLAIN_KEYS if key in table}
    for key in {"token_file", "tls_cert_file"} & table.keys():
        keys[key] = config.parent / os.path.expanduser(str(table[key]))  # noqa: PTH111
    try:
        return WebSettings(**keys)
    except ValidationError:
        raise InputError(
            f"{config}: listen or the token is wrong; `millwatch validate` says how"
        ) from None
