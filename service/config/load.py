"""A configuration, checked together with every file and secret that it names."""

from dataclasses import dataclass
from pathlib import Path

from millwatch.detectors.errors import InputError
from millwatch.service.config.file import Connection, group_sources, read_tables
from millwatch.service.config.policies import Policies
from millwatch.service.config.tables import Tables
from millwatch.service.decoders import Decoder
from millwatch.service.fleet.http_readings import post_decoder
from millwatch.service.outputs.notify.mqtt import MqttTable
from millwatch.service.outputs.notify.receivers import Receiver, build_receivers
from millwatch.service.outputs.web.server import check_access
from millwatch.service.transports.broker import find_server
from millwatch.service.transports.nats.subjects import stream_subjects
from millwatch.service.transports.topic_filters import matcher


@dataclass(frozen=True, slots=True)
class Config:
    path: Path | None
    tables: Tables
    connections: tuple[Connection, ...]
    policies: Policies
    receivers: tuple[Receiver, ...]

    def post_decoder(self, format: str) -> Decoder:
        states = tuple(sorted(self.policies.state_signals))
        return post_decoder(format, self.tables.limits, states)


def load_config(path: Path | None) -> Config:
    """Whatever is wrong raises `InputError` here, and not once the daemon depends on it."""
    tables = read_tables(path)
    try:
        if tables.state_dir.is_file():
            raise InputError(f"state_dir: {tables.state_dir} is not a folder")
        check_access(tables)
        _check_sources(tables)
        policies = Policies(tables)
        connections = group_sources(tables, policies.state_signals)
        _refuse_echoes(tables, connections)
        _check_cluster(tables, connections)
        receivers = build_receivers(tables.notify, tables.page)
        return Config(path, tables, connections, policies, receivers)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None


def _check_sources(tables: Tables) -> None:
    for number, source in enumerate(tables.source, start=1):
        try:
            if source.remote:
                source.remote.check()
        except InputError as error:
            raise InputError(f"[[source]] {number}: {error}") from None
    if tables.embedded:
        tables.embedded.read_password()
        find_server()


def _refuse_echoes(tables: Tables, connections: tuple[Connection, ...]) -> None:
    own_port = tables.embedded and int(tables.embedded.listen.rpartition(":")[2])
    for number, table in enumerate(tables.notify, start=1):
        if not isinstance(table, MqttTable):
            continue
        for connection in connections:
            address = table.address
            same = connection.url == str(address) if connection.url else own_port == address.port
            if same and matcher(connection.filters)(table.topic):
                raise InputError(
                    f'[[notify]] {number}: a source subscribes to "{table.topic}", and would take '
                    "the notices for readings: choose another topic"
                )


def _check_cluster(tables: Tables, connections: tuple[Connection, ...]) -> None:
    if not (cluster := tables.cluster):
        return
    if tables.broker:
        raise InputError("a cluster has no embedded broker: remove [broker], and publish to NATS")
    try:
        cluster.login()
        cluster.tls_context()
        if cluster.bridge_only and not any(connection.url for connection in connections):
            raise InputError("bridge_only needs a [[source]] with the url of a broker or a server")
    except InputError as error:
        raise InputError(f"[cluster]: {error}") from None
    for connection in connections:
        if not connection.url:
            stream_subjects(connection.filters, cluster.name)
