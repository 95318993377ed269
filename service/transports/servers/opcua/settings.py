"""The keys of an OPC UA source."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from millwatch.detectors.errors import InputError
from millwatch.offline.text.patterns import Pattern
from millwatch.service.settings.credentials import Login
from millwatch.service.settings.paths import Template, Templates
from millwatch.service.transports.servers.extras import require
from millwatch.service.transports.servers.settings import Period, ServerSettings, Timeout

_NODE_ID = re.compile(
    r"(ns=\d{1,4};|nsu=[^;]+;)?(i=\d{1,9}|s=.+|g=[\da-fA-F]{8}(-[\da-fA-F]{4}){4}[\da-fA-F]{8}|b=.+)"
)


class OpcUaSettings(ServerSettings, Login):
    """`nodes` has patterns of browse names, or a node id for each signal's name."""

    ports: ClassVar[Mapping[str, int]] = {"opc.tcp": 4840}
    own_keys: ClassVar[set[str]] = {"nodes", "machine", "signal", "every"}

    nodes: tuple[str, ...] | dict[str, str] = ("{machine...}/{signal}",)
    machine: Templates = ("{machine}",)
    signal: Templates = ("{signal}",)
    every: Period = 1.0
    timeout: Timeout = 10.0
    cert_file: Path | None = None
    key_file: Path | None = None
    server_cert_file: Path | None = None

    @field_validator("nodes", mode="plain")
    @classmethod
    def _are_patterns_or_ids(cls, nodes: Any) -> Any:
        nodes = [nodes] if isinstance(nodes, str) else nodes
        texts = [*nodes.values()] if isinstance(nodes, dict) else nodes
        if not texts or not isinstance(texts, list | tuple) or {*map(type, texts)} != {str}:
            raise InputError('give a pattern, a list of them, or a table: { flow = "ns=2;i=7" }')
        for text in texts:
            is_id = _NODE_ID.fullmatch(text)
            if isinstance(nodes, dict) and not is_id:
                raise InputError(f'"{text}" is not a node id, such as "ns=2;s=Pump7.Flow"')
            if not isinstance(nodes, dict) and is_id:
                raise InputError(f'a node id needs a signal\'s name: {{ flow = "{text}" }}')
        return (
            nodes if isinstance(nodes, dict) else tuple(Pattern(t.strip("/")).text for t in texts)
        )

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if len({not self.cert_file, not self.key_file, not self.server_cert_file}) > 1:
            raise InputError("encryption needs all of cert_file, key_file and server_cert_file")
        for text in [""] if isinstance(self.nodes, dict) else self.nodes:
            names = dict.fromkeys(Pattern(text).names, "any")
            if not Template(self.machine).fill([names]):
                raise InputError(
                    "nothing names the machine: put {machine} in nodes, or set machine"
                )
            if not Template(self.signal).fill([names | {"signal": "any"}]):
                raise InputError("signal has a {name} that is not in nodes")
        return self

    @property
    def wanted(self) -> tuple[str, ...]:
        return tuple(self.nodes.values() if isinstance(self.nodes, dict) else self.nodes)

    def check(self) -> None:
        require("asyncua", "opcua")
        from millwatch.service.transports.servers.opcua.certificates import read_certificates

        self.read_password()
        read_certificates(self.cert_file, self.key_file, self.server_cert_file)
