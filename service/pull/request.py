"""From a URL and a command's flags to the parts of a history, and the settings that read them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from millwatch.detectors.errors import InputError
from millwatch.service.config.file import group_sources, read_tables, state_signals
from millwatch.service.config.server_decoders import for_records
from millwatch.service.decoders import DecoderSettings
from millwatch.service.pull import influxdb, prometheus
from millwatch.service.pull.history import Parts, Span
from millwatch.service.settings.credentials import Login
from millwatch.service.transports.servers.extras import require
from millwatch.service.transports.servers.kinds import kind_of
from millwatch.service.transports.servers.opcua.settings import OpcUaSettings
from millwatch.service.transports.servers.prometheus.settings import PrometheusSettings
from millwatch.service.transports.servers.settings import ServerSettings

Model = TypeVar("Model", bound=BaseModel)

_TIMEOUT = 120.0  # a query of history may take far longer than a poll
_DECODING = ("machine", "signal", "timezone")


class Request(NamedTuple):
    """`machine` is for readings that name none."""

    parts: Parts
    decoder: DecoderSettings
    machine: str | None = None


def from_flags(url: str, flags: Mapping[str, Any], span: Span, machine: str) -> Request:
    """`flags` are those that were given, under the names of a source's keys."""
    keys, kind = {"url": url, "timeout": _TIMEOUT, **flags}, kind_of(url)
    if kind is OpcUaSettings and "query" in keys:
        keys["nodes"] = keys.pop("query")
    elif kind is not OpcUaSettings and "query" not in keys:
        raise InputError("say what to pull with --query")
    if kind:
        keys.pop("timezone", None)  # which has served for --since and --until
        return _of_server(_checked(kind, keys), for_records(DecoderSettings(), "history"), span)
    decoding = {key: keys.pop(key) for key in _DECODING if key in keys}
    if url.partition("://")[0] in influxdb.InfluxSettings.ports:
        parts = influxdb.fetch(_checked(influxdb.InfluxSettings, keys), span, machine)
        return Request(parts, _checked(DecoderSettings, {"format": "telegraf", **decoding}))
    require("sqlalchemy", "sql")
    from millwatch.service.pull import sql

    database = sql.parse_url(url)
    rest = {key: flags[key] for key in flags if key not in (*_DECODING, "query")}
    login = _checked(Login, {"username": database.username, **rest})
    parts = sql.fetch(database, login, flags["query"], span)
    return Request(parts, _checked(DecoderSettings, decoding), machine)


def from_config(url: str, config: Path, span: Span) -> list[Request]:
    """One for each source with that url, under its own login, names and scales."""
    tables, kind = read_tables(config), kind_of(url)
    requests = [
        _of_server(server.model_copy(update={"timeout": _TIMEOUT}), decoder, span)
        for connection in group_sources(tables, state_signals(tables))
        if kind and connection.url == str(kind.parse_url(url))
        for server, decoder in zip(connection.servers, connection.decoders, strict=True)
    ]
    if not requests:
        raise InputError(f"{config} has no OPC UA or Prometheus source with that url")
    return requests


def _of_server(settings: ServerSettings, decoder: DecoderSettings, span: Span) -> Request:
    if isinstance(settings, PrometheusSettings):
        return Request(prometheus.fetch(settings, span), decoder)
    assert isinstance(settings, OpcUaSettings)
    settings.check()
    from millwatch.service.pull import opcua

    return Request(opcua.fetch(settings, span), decoder)


def _checked(kind: type[Model], keys: Mapping[str, Any]) -> Model:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0]).replace("nodes", "query") if first["loc"] else "url"
        flag = "" if key == "url" else f"--{key.replace('_', '-')}"
        if first["type"] == "extra_forbidden":
            raise InputError(f"{flag} does not go with this kind of URL") from None
        said = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{flag}: {said}" if flag else said) from None
