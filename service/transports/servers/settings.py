"""What the `[[source]]` tables of all kinds of server have in common."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import Field, field_validator

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import DAY
from millwatch.service.settings.addresses import Address, refuse_login, split_url
from millwatch.service.settings.fields import Seconds, Table

Period = Annotated[Seconds, Field(ge=0.01, le=DAY)]
Timeout = Annotated[Seconds, Field(ge=0.1, le=3600)]


class ServerSettings(Table):
    """Tables with the same url and login share one connection."""

    # Each scheme with its usual port, and the keys in which tables that share may differ.
    ports: ClassVar[Mapping[str, int]]
    own_keys: ClassVar[set[str]] = set()

    url: str = Field(repr=False)

    @classmethod
    def parse_url(cls, url: str) -> Address:
        refuse_login(url)
        parts = split_url(url)
        if not parts or parts.scheme not in cls.ports or parts.query or parts.fragment:
            raise InputError(f"write the url as {next(iter(cls.ports))}://HOST:PORT")
        port = parts.port or cls.ports[parts.scheme]
        return Address(parts.scheme, str(parts.hostname), port, parts.path.rstrip("/"))

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        return str(cls.parse_url(url))

    @property
    def address(self) -> Address:
        return self.parse_url(self.url)

    @property
    def access(self) -> dict[str, object]:
        """The settings of the connection."""
        return {key: value for key, value in self if key not in self.own_keys}

    @property
    def wanted(self) -> tuple[str, ...]:
        """What it reads, in a few words for a person."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise `InputError` unless its library, its password and its certificates are there."""
