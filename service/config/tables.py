"""The tables of the configuration file, as typed values."""

import re
import socket
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    model_validator,
)

from millwatch.detectors.errors import InputError
from millwatch.offline.text.units import DAY
from millwatch.service import decoders
from millwatch.service.config.durations import duration_or
from millwatch.service.config.machine_table import MachineTable
from millwatch.service.config.server_decoders import SIGNAL_KEYS
from millwatch.service.decoders import DecoderSettings
from millwatch.service.outputs.notify.receivers import typed_table
from millwatch.service.outputs.notify.table import NotifyTable
from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.settings.fields import Table
from millwatch.service.transports.broker import EmbeddedSettings
from millwatch.service.transports.mqtt.settings import BrokerSettings
from millwatch.service.transports.nats.settings import ClusterSettings
from millwatch.service.transports.servers.kinds import KEYS, AnyServer, kind_of

DEFAULT_TOPICS = ("plant/{machine}/data", "plant/{machine}/{signal}")
_ON_MQTT = "on MQTT. Other urls begin opc.tcp://, modbus:// or prometheus://"
SOURCE_KEYS = [*dict.fromkeys([*BrokerSettings.model_fields, *DecoderSettings.model_fields, *KEYS])]


def _page_url(value: Any) -> Any:
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./%~-]*)?", str(value)):
        raise InputError('give the address that people open, such as "https://mill.example:9840"')
    return value.rstrip("/")


class Limits(decoders.Limits):
    """The `[limits]` table."""

    machines: int = Field(default=10_000, gt=0, strict=True)
    signals: int = Field(default=500, gt=0, le=10_000, strict=True)


def _typed_server(keys: Any) -> Any:
    kind = kind_of(keys["url"])
    assert kind
    return kind.model_validate(keys)


class SourceTable(Table):
    """A `[[source]]` table. With no `broker` and no `server` it reads from the embedded broker."""

    broker: BrokerSettings | None = None
    server: Annotated[AnyServer | None, PlainValidator(_typed_server)] = None
    decoder: DecoderSettings

    @property
    def remote(self) -> BrokerSettings | AnyServer | None:
        return self.broker or self.server

    @model_validator(mode="before")
    @classmethod
    def _sort_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        kind = kind_of(table.get("url"))
        own = (kind or BrokerSettings).model_fields
        decoding = SIGNAL_KEYS if kind else DecoderSettings.model_fields
        for key in table:
            if key in SOURCE_KEYS and key not in own and key not in decoding:
                which = f"whose url begins {next(iter(kind.ports))}://" if kind else _ON_MQTT
                raise InputError(f"{key} is not a key of a source {which}")
        remote = {key: table[key] for key in table if key in own}
        decoder = {key: table[key] for key in table if key not in own}
        return {"server" if kind else "broker": remote or None, "decoder": decoder}


class Tables(WebSettings):
    """The whole file."""

    state_dir: Path = Path("state")
    profile: Path | None = None
    retention: Annotated[float, duration_or("forever"), Field(ge=1)] = 365 * DAY
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    page_url: Annotated[str | None, BeforeValidator(_page_url)] = None
    limits: Limits = Limits()
    broker: EmbeddedSettings | None = None
    cluster: ClusterSettings | None = None
    source: tuple[SourceTable, ...] = Field(default=(), max_length=1000)
    machine: tuple[MachineTable, ...] = Field(default=(), max_length=10_000)
    notify: tuple[Annotated[NotifyTable, BeforeValidator(typed_table)], ...] = Field(
        default=(), max_length=100
    )

    @property
    def page(self) -> str:
        """Where a person on another computer finds the page."""
        if self.page_url is None and self.host in ("0.0.0.0", "::"):
            return f"{self.url.partition(':')[0]}://{socket.gethostname()}:{self.port}"
        return self.page_url or self.url

    @property
    def sources(self) -> tuple[SourceTable, ...]:
        """The sources that are given, and the default one if the embedded broker has none."""
        wanted = self.broker is not None or not self.source
        if wanted and all(source.remote for source in self.source):
            return (*self.source, SourceTable.model_validate({"topic": DEFAULT_TOPICS}))
        return self.source

    @property
    def embedded(self) -> EmbeddedSettings | None:
        if self.cluster or all(source.remote for source in self.sources):
            return None
        return self.broker or EmbeddedSettings()
