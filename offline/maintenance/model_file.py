"""Reading a maintenance model, with each mistake named by its field."""

from collections.abc import Mapping
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from detectors.errors import InputError
from offline.escaping import printable
from offline.maintenance.model import Action, Costs, MaintenanceModel, Repair
from offline.textfile import read_toml

_SHOWN = 5
_TABLES: dict[object, type[BaseModel]] = {"repair": Repair, "action": Action, "costs": Costs}
_WORDING = {
    "float_type": "be a number",
    "int_type": "be a whole number",
    "string_type": "be text in quotes",
    "tuple_type": "be a list, such as [1, 2]",
    "finite_number": "be finite",
}


def example_model() -> str:
    """A commented model file that uses every part of the format."""
    return files(__package__).joinpath("example.toml").read_text(encoding="utf-8")


def load_maintenance_model(path: Path | str) -> MaintenanceModel:
    """The model in a TOML file. Files that its actions name are relative to its folder."""
    model = parse_model(read_toml(path), str(path))
    actions = tuple(
        action.model_copy(update={"model": str(Path(path).parent / action.model)})
        if action.model
        else action
        for action in model.action
    )
    return model.model_copy(update={"action": actions})


def parse_model(tables: Mapping[str, Any], source: str) -> MaintenanceModel:
    try:
        return MaintenanceModel.model_validate(tables)
    except ValidationError as error:
        # A value that fits neither side of a union fails twice: keep the side of its own shape.
        problems = [problem for problem in error.errors() if not _is_other_shape(problem)]
        # A misspelt key is also a missing one, and the misspelling is the cause.
        problems.sort(key=lambda problem: problem["type"] != "extra_forbidden")
        lines = [f"{source}: {_explain(problem, tables)}" for problem in problems[:_SHOWN]]
        if len(problems) > _SHOWN:
            lines.append(f"and {len(problems) - _SHOWN} more")
        raise InputError("\n".join(map(printable, lines))) from None


def _side(part: int | str) -> str | None:
    """Which side of a union pydantic names with this part of a location, if it names one."""
    if isinstance(part, str) and part.startswith(("tuple[", "dict[")):
        return "many"
    return "one" if isinstance(part, str) and part.startswith("constrained-") else None


def _is_other_shape(problem: ErrorDetails) -> bool:
    side = _side(problem["loc"][-1]) if problem["loc"] else None
    return side == ("one" if isinstance(problem["input"], list | dict) else "many")


def _explain(problem: ErrorDetails, tables: Mapping[str, Any]) -> str:
    location = [part for part in problem["loc"] if not _side(part)]
    place, kind = _place(location, tables), problem["type"]
    if kind == "value_error":
        return f"{place} {problem['ctx']['error']}".strip()
    if kind == "missing":
        return f"{place} is missing. `millwatch plan --example` shows every field"
    if kind == "extra_forbidden":
        return f"{place} is not a field{_suggestion(location)}"
    if kind == "too_long":
        return f"{place} has more than the limit of {problem['ctx']['max_length']} entries"
    if kind in ("tuple_type", "model_type") and location[0] in _TABLES and len(location) <= 2:
        header = "[costs]" if location[0] == "costs" else f"[[{location[0]}]]"
        return f"{place} must be a table that starts with {header}"
    rule = _WORDING.get(kind) or problem["msg"].partition(" should ")[2]
    return f"{place} is {problem['input']!r:.40}, but must {rule}"


def _suggestion(location: list[int | str]) -> str:
    key = str(location[-1])
    table = _TABLES[location[0]] if len(location) > 1 else MaintenanceModel
    if key in MaintenanceModel.model_fields:
        return " of that table. Move it above the first line that starts with ["
    close = get_close_matches(key.lower(), table.model_fields, n=1)
    return f". Did you mean {close[0]}?" if close else f". Use {', '.join(table.model_fields)}"


def _place(location: list[int | str], tables: Mapping[str, Any]) -> str:
    """`repair "minor", outcome row 2` for ("repair", 0, "outcome", 1)."""
    place = ""
    for before, part in zip([None, *location], location, strict=False):
        if isinstance(part, str):
            place += f", {part}" if place else part
        elif before in ("repair", "action"):
            entry = tables[before][part]
            name = entry.get("name") if isinstance(entry, dict) else None
            place += f' "{name:.100}"' if name and isinstance(name, str) else f" {part + 1}"
        else:
            place += f" row {part + 1}" if before == "outcome" else f" for stage {part + 1}"
    return place
