"""The kinds of server, by the scheme of their url. A library is loaded only when it is used."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from millwatch.service.transports.intake import BaseIntake
from millwatch.service.transports.servers.modbus.settings import ModbusSettings
from millwatch.service.transports.servers.opcua.settings import OpcUaSettings
from millwatch.service.transports.servers.prometheus.settings import PrometheusSettings
from millwatch.service.transports.servers.settings import ServerSettings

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


def server_intake(tables: Sequence[ServerSettings]) -> BaseIntake:
    tables[0].check()
    module, _, name = (
        f"millwatch.service.transports.servers.{_INTAKES[type(tables[0])]}".rpartition(".")
    )
    intake: BaseIntake = getattr(import_module(module), name)(tables)
    return intake
