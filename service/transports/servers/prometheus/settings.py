"""The keys of a Prometheus source."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from millwatch.service.settings.fields import LONGEST_TEXT
from millwatch.service.settings.paths import Templates
from millwatch.service.transports.servers.http import HttpSettings
from millwatch.service.transports.servers.settings import Period


class PrometheusSettings(HttpSettings):
    ports: ClassVar[Mapping[str, int]] = {"prometheus": 9090, "prometheus+https": 443}
    own_keys: ClassVar[set[str]] = {"query", "every", "machine", "signal"}

    query: str = Field(min_length=1, max_length=LONGEST_TEXT)
    every: Period = 15.0
    machine: Templates = Field(default=("{machine}",), min_length=1)
    signal: Templates = Field(default=("{__name__}",), min_length=1)

    @property
    def wanted(self) -> tuple[str, ...]:
        return (self.query,)
