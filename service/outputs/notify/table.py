"""What every `[[notify]]` table has, and what a type of notifier must add."""

import re
from abc import abstractmethod
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, get_args
from unicodedata import normalize

from pydantic import Field, SecretStr, field_validator

from millwatch.detectors.errors import InputError
from millwatch.detectors.events import Severity
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.timezones import find_zone
from millwatch.service.fleet.changes import Notice
from millwatch.service.outputs.notify.message import EVENTS, Event, Message, machine_of
from millwatch.service.settings.credentials import Variable, read_secret
from millwatch.service.settings.fields import Label, OneOrMore, Table, Texts

TIMEOUT = 15.0  # seconds, for each step of a delivery

# Returns once the receiver has the message. It may block: each call has a thread of its own.
Send = Callable[[Message], None]


class DeliveryError(Exception):
    """The receiver does not have the message. The text is logged, so it quotes nothing that a
    library or the receiver said, which could hold a secret."""


class RejectedError(DeliveryError):
    """The receiver works, but will not take this one message."""


class NotifyTable(Table):
    type: str
    name: str = ""
    match: Texts = Field(default=("*",), min_length=1)
    events: Annotated[tuple[Event, ...], OneOrMore] = Field(default=get_args(Event), min_length=1)
    severity: Annotated[tuple[Severity, ...], OneOrMore] = Field(get_args(Severity), min_length=1)
    area: Annotated[tuple[Label, ...], OneOrMore] = ()
    line: Annotated[tuple[Label, ...], OneOrMore] = ()
    timezone: str | None = None

    @abstractmethod
    def sender(self) -> Send:
        """Read the secrets and certificates, or raise `InputError`. It connects to nothing."""

    @field_validator("name")
    @classmethod
    def _is_a_word(cls, name: str) -> str:
        if not re.fullmatch(r"[\w-]{1,64}", name):
            raise InputError('use up to 64 letters, digits, - and _, as in "night-shift"')
        return name

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        find_zone(name)
        return name

    @property
    def zone(self) -> tzinfo:
        return find_zone(self.timezone or "UTC")

    def wants(self, notice: Notice) -> bool:
        """News of a source concerns every machine, and only news of a check has a severity."""
        if EVENTS[notice.kind] not in self.events:
            return False
        if (machine := machine_of(notice)) is None:
            return True
        names = glob_regex(normalize("NFC", text) for text in self.match)
        return (
            bool(names.fullmatch(normalize("NFC", machine)))
            and (not self.area or (notice.area or "") in self.area)
            and (not self.line or (notice.line or "") in self.line)
            and (not notice.record or notice.record.check.severity in self.severity)
        )


class UrlTable(NotifyTable):
    """For receivers whose URL is itself a secret."""

    url: SecretStr | None = None
    url_env: Variable | None = None
    url_file: Path | None = None

    def read_url(self) -> str:
        url = (read_secret(self, "url") or "").strip()
        if not url or not url.isprintable():
            raise InputError("it needs url, url_env or url_file, with one URL on one line")
        return url
