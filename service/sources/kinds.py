"""The kinds of server, by the scheme of their url. A library is loaded only when it is used."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from millwatch.service.decoders import DecoderSettings
from millwatch.service.decoders.settings import Scale
from millwatch.service.intake import BaseIntake
from millwatch.service.sources.intake import topic_of
from millwatch.service.sources.modbus.settings import ModbusSettings
from millwatch.service.sources.opcua.settings import OpcUaSettings
from millwatch.service.sources.prometheus.settings import PrometheusSettings
from millwatch.service.sources.records import for_records
from millwatch.service.sources.settings import ServerSettings

AnyServer = OpcUaSettings | ModbusSettings | PrometheusSettings

_INTAKES: dict[type[ServerSettings], str] = {
    OpcUaSettings: "opcua.intake.OpcUaIntake",
    ModbusSettings: "modbus.intake.ModbusIntake",
    PrometheusSettings: "prometheus.intake.PrometheusIntake",
}
KEYS = [*dict.fromkeys(key for kind in _INTAKES for key in kind.model_fields)]


def kind_of(url: Any) -> type[ServerSettings] | None:
    scheme = str(url).partition("://")[0].strip().lower()
    return next((kind for kind in _INTAKES if scheme in kind.ports), None)


def server_decoder(table: ServerSettings, given: DecoderSettings, index: int) -> DecoderSettings:
    """The settings that read the messages of a connection's table."""
    if isinstance(table, ModbusSettings):
        own = {name: Scale(factor=r.scale) for name, r in table.registers.items() if r.scale != 1}
        given = given.model_copy(update={"scale": own | given.scale})
    return for_records(given, topic_of(table, index))


def server_intake(tables: Sequence[ServerSettings]) -> BaseIntake:
    tables[0].check()
    module, _, name = f"millwatch.service.sources.{_INTAKES[type(tables[0])]}".rpartition(".")
    intake: BaseIntake = getattr(import_module(module), name)(tables)
    return intake
