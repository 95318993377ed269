"""Reading the configuration file, and gathering its sources into connections."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from millwatch.detectors.errors import InputError
from millwatch.offline.text.textfile import read_toml
from millwatch.service.config.client_ids import protect_sessions
from millwatch.service.config.mistakes import explain
from millwatch.service.config.server_decoders import server_decoder
from millwatch.service.config.tables import SourceTable, Tables
from millwatch.service.decoders import DecoderSettings, build_decoder
from millwatch.service.transports.intake import BaseIntake
from millwatch.service.transports.mqtt.intake import Intake
from millwatch.service.transports.mqtt.session import Session
from millwatch.service.transports.mqtt.settings import BrokerSettings
from millwatch.service.transports.servers.kinds import server_intake
from millwatch.service.transports.servers.settings import ServerSettings
from millwatch.service.transports.topic_filters import check_filter

EMBEDDED, CLUSTER = "embedded", "cluster"

Model = TypeVar("Model", bound=BaseModel)


def read_tables(path: Path | None) -> Tables:
    """The file's settings, or the defaults. Names of files count from the file's own folder."""
    try:
        tables = Tables.model_validate(read_toml(path) if path else {})
    except ValidationError as error:
        raise InputError(explain(error, str(path))) from None
    try:
        protect_sessions(tables)
        return _anchored(tables, path.parent if path else Path())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _anchored(model: Model, folder: Path) -> Model:
    def anchor(value: Any) -> Any:
        if isinstance(value, Path):
            if "\0" in str(value):
                raise InputError(f"{str(value)!r} is not a file's name")
            return folder / os.path.expanduser(value)  # noqa: PTH111 (which never raises)
        if isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            return tuple(map(anchor, value))
        return _anchored(value, folder) if isinstance(value, BaseModel) else value

    moved = {key: anchor(value) for key, value in model}
    return model.model_copy(update={k: v for k, v in moved.items() if v != getattr(model, k)})


@dataclass(frozen=True, slots=True)
class Connection:
    """The sources that share a url and a login. With no `broker` and no `servers`, they are those
    of the embedded broker, or of a cluster's NATS."""

    name: str
    login: str  # the same for as long as the broker should keep our session
    broker: BrokerSettings | None
    servers: tuple[ServerSettings, ...]  # one for each decoder
    decoders: tuple[DecoderSettings, ...]
    topics: tuple[str, ...]
    filters: tuple[str, ...]
    max_payload: int

    @property
    def url(self) -> str | None:
        remote = self.servers[0] if self.servers else self.broker
        return str(remote.address) if remote else None

    @property
    def terms(self) -> object:
        """What cannot change without connecting again."""
        return self.broker, self.servers, self.filters, self.max_payload

    def intake(self, session: Session | None, embedded: BrokerSettings | None = None) -> BaseIntake:
        if self.servers:
            return server_intake(self.servers)
        broker = self.broker or embedded
        assert broker, "a reload that would need the embedded broker started is refused"
        return Intake(broker, self.filters, session, self.max_payload)


def state_signals(tables: Tables) -> set[str]:
    """Those that the daemon reads as text. A recording often comes before any profile."""
    from millwatch.service.config.policies import Policies  # which brings in the detectors

    try:
        return Policies(tables).state_signals
    except InputError:
        return {table.state_signal for table in tables.machine if table.state_signal}


def group_sources(tables: Tables, text_signals: Iterable[str] = ()) -> tuple[Connection, ...]:
    """A state signal may be sent as text, whether or not a source says so."""
    states = sorted(text_signals)
    groups: dict[tuple[str, str], list[tuple[SourceTable, list[str]]]] = {}
    for number, source in enumerate(tables.sources, start=1):
        remote = source.remote
        where = str(remote.address) if remote else CLUSTER if tables.cluster else EMBEDDED
        who = getattr(remote, "client_id", None) or getattr(remote, "username", None) or ""
        group = groups.setdefault((where, who), [])
        try:
            if group and _access(group[0][0]) != _access(source):
                raise InputError(
                    "an earlier source has the same url and login, but other settings for the "
                    "connection: make them equal, or on MQTT give each a client_id"
                )
            if source.server:
                decoder = server_decoder(source.server, source.decoder, len(group))
                source = source.model_copy(update={"decoder": decoder})
            group.append((source, _filters(source, tables)))
        except InputError as error:
            raise InputError(f"[[source]] {number}: {error}") from None
    shared = Counter(where for where, _ in groups)
    return tuple(
        Connection(
            name=f"{where} as {who}" if who and shared[where] > 1 else where,
            login=f"{where} {who}",
            broker=group[0][0].broker,
            servers=tuple(source.server for source, _ in group if source.server),
            decoders=tuple(_with_text(source.decoder, states) for source, _ in group),
            topics=tuple(t for source, filters in group for t in _topics(source) or filters),
            filters=tuple(text for _, filters in group for text in filters),
            max_payload=tables.limits.payload_bytes,
        )
        for (where, who), group in groups.items()
    )


def _access(source: SourceTable) -> object:
    return source.server.access if source.server else source.broker


def _topics(source: SourceTable) -> tuple[str, ...]:
    return source.server.wanted if source.server else source.decoder.topic


def _with_text(settings: DecoderSettings, signals: list[str]) -> DecoderSettings:
    more = {"text_signal": (*settings.text_signal, *signals)} if signals else {}
    return settings.model_copy(update=more)


def _filters(source: SourceTable, tables: Tables) -> list[str]:
    filters = list(build_decoder(source.decoder, tables.limits).filters)
    if not filters:
        raise InputError('it needs a topic, such as topic = "plant/{machine}/data"')
    for text in filters:
        check_filter(text)
    return filters
