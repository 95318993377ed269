"""Keeping a notifier from taking over the session of a source."""

from collections.abc import Iterator

from millwatch.detectors.errors import InputError
from millwatch.service.config.tables import Tables
from millwatch.service.outputs.notify.mqtt import MqttTable
from millwatch.service.settings.addresses import Endpoint
from millwatch.service.transports.mqtt.session import MADE_CLIENT_ID
from millwatch.service.transports.mqtt.settings import BrokerAccess, BrokerSettings


def shared_client_ids(tables: Tables) -> Iterator[tuple[int, MqttTable, BrokerSettings]]:
    """Each numbered notifier that has the client id of a source, with that source's broker."""
    for number, table in enumerate(tables.notify, start=1):
        if isinstance(table, MqttTable) and table.client_id:
            brokers = (source.broker for source in tables.source if source.broker)
            yield from ((number, table, b) for b in brokers if b.client_id == table.client_id)


def protect_sessions(tables: Tables) -> None:
    """A notifier connects with Clean Start. A broker has several ports, so only hosts count."""

    def host(access: BrokerAccess) -> str:
        endpoint = Endpoint(access.address.host, access.address.port)
        return "localhost" if endpoint.on_loopback else endpoint.host

    harmful = [n for n, table, broker in shared_client_ids(tables) if host(table) == host(broker)]
    harmful += [
        number
        for number, table in enumerate(tables.notify, start=1)
        if isinstance(table, MqttTable) and MADE_CLIENT_ID.fullmatch(table.client_id or "")
    ]
    if harmful:
        raise InputError(
            f"[[notify]] {harmful[0]}: its client_id is a source's, so each notice would wipe the "
            "readings that the broker holds for that source: give it another, or none"
        )
