"""The embedded broker: a nats-server that speaks MQTT, and lives as long as the daemon."""

from millwatch.service.transports.broker.embedded import EmbeddedBroker
from millwatch.service.transports.broker.program import claim_port, find_server, start_child
from millwatch.service.transports.broker.settings import EmbeddedSettings

__all__ = ["EmbeddedBroker", "EmbeddedSettings", "claim_port", "find_server", "start_child"]
