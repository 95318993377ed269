"""pydantic's findings, in the terms of the file: the table, the key and what to do."""

from difflib import get_close_matches

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from millwatch.offline.text.escaping import printable
from millwatch.service.config.machine_table import Bounds, MachineTable
from millwatch.service.config.tables import SOURCE_KEYS, Limits, Tables
from millwatch.service.decoders.settings import Curve, JsonMapping, Scale
from millwatch.service.outputs.notify import receivers
from millwatch.service.outputs.web.settings import UserTable
from millwatch.service.transports.broker import EmbeddedSettings
from millwatch.service.transports.nats.settings import ClusterSettings
from millwatch.service.transports.servers.modbus.settings import Register

_SHOWN = 10
_TOP = "the top of the file, before any table"
_REPEATED = ("source", "machine", "notify", "user")
_KEYS = {
    _TOP: [*Tables.model_fields],
    "[[source]]": SOURCE_KEYS,
    "[[machine]]": [*MachineTable.model_fields],
    "[[notify]]": receivers.KEYS,
    "[[user]]": [*UserTable.model_fields],
    "[limits]": [*Limits.model_fields],
    "[cluster]": [*ClusterSettings.model_fields],
    "[broker]": [*EmbeddedSettings.model_fields],
}
_INNER_KEYS: dict[str, type[BaseModel]] = {
    "mapping": JsonMapping,
    "scale": Scale,
    "curves": Curve,
    "limits": Bounds,
    "registers": Register,
}
_WANTED = {
    "missing": "this key is needed",
    "model_type": "this must be a table",
    "dict_type": "this must be a table, such as { name = ... }",
    "path_type": "give a file's name in quotes",
    "string_type": "give text in quotes",
    "tuple_type": "give a list in square brackets",
    "frozen_set_type": "give a list in square brackets",
}


def explain(error: ValidationError, file: str) -> str:
    """A line for each mistake. Values are not quoted, since one may be a password."""
    lines = list(dict.fromkeys(f"{file}: {_line(finding)}" for finding in error.errors()))
    if len(lines) > _SHOWN:
        lines[_SHOWN:] = [f"and {len(lines) - _SHOWN} more"]
    return "\n".join(printable(line[:600]) for line in lines)


def _line(finding: ErrorDetails) -> str:
    path, table, place = list(finding["loc"]), _TOP, []
    if len(path) > 1 and path[0] in _REPEATED:
        table = f"[[{path[0]}]]"
        place = [f"{table} {int(path[1]) + 1}"]
        path = path[3:] if path[0] == "source" else path[2:]  # past its half of the table
    elif path and path[0] in ("limits", "broker", "cluster") and finding["type"] != "model_type":
        table = f"[{path.pop(0)}]"
        place = [table]
    keys = [part for part in path if isinstance(part, str) and "[" not in part]
    place += [".".join(keys)] if keys else []
    return ": ".join(filter(None, [", ".join(place), _problem(finding, table, keys)]))


def _problem(finding: ErrorDetails, table: str, keys: list[str]) -> str:
    kind = finding["type"]
    if kind == "extra_forbidden":
        return f"there is no such key. {_advice(table, keys)}"
    if kind == "tuple_type" and len(keys) == 1 and keys[0] in _REPEATED and table == _TOP:
        return f"write this table's heading with double brackets: [[{keys[0]}]]"
    text = finding["msg"].removeprefix("Value error, ").replace("Input should", "this must")
    return _WANTED.get(kind, text)


def _advice(table: str, keys: list[str]) -> str:
    inner = _INNER_KEYS.get(keys[0]) if len(keys) > 1 else None
    known = [*inner.model_fields] if inner else _KEYS[table]
    key = keys[-1].lower().replace("-", "_") if keys else ""
    homes = [home for home, names in _KEYS.items() if key in names]
    if homes and not inner and key not in known:
        return f"It belongs {'at' if homes[0] == _TOP else 'under'} {homes[0]}"
    if close := get_close_matches(key, known, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from {', '.join(known)}"
