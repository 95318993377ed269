"""pydantic's findings in a model's file, each named by its table and its field."""

from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from millwatch.detectors.errors import InputError
from millwatch.offline.text.escaping import printable

Model = TypeVar("Model", bound=BaseModel)

_SHOWN = 5
_WORDING = {
    "float_type": "be a number",
    "int_type": "be a whole number",
    "string_type": "be text in quotes",
    "tuple_type": "be a list, such as [1, 2]",
    "bool_type": "be true or false",
    "finite_number": "be finite",
}


@dataclass(frozen=True)
class ModelFormat(Generic[Model]):
    """`tables` has each one's class by its heading. `entry` is the word for a place in a list."""

    model: type[Model]
    command: str
    tables: Mapping[str, type[BaseModel]]
    entry: str

    def parse(self, content: Mapping[str, Any], source: str) -> Model:
        try:
            return self.model.model_validate(content)
        except ValidationError as error:
            # A value that fits neither side of a union fails twice: keep the side of its own shape.
            problems = [problem for problem in error.errors() if not _is_other_shape(problem)]
            # A misspelt key is also a missing one, and the misspelling is the cause.
            problems.sort(key=lambda problem: problem["type"] != "extra_forbidden")
            lines = [f"{source}: {self._explain(each, content)}" for each in problems[:_SHOWN]]
            if len(problems) > _SHOWN:
                lines.append(f"and {len(problems) - _SHOWN} more")
            raise InputError("\n".join(map(printable, lines))) from None

    def _heading(self, key: object) -> str | None:
        return next((heading for heading in self.tables if heading.strip("[]") == key), None)

    def _explain(self, problem: ErrorDetails, content: Mapping[str, Any]) -> str:
        location = [part for part in problem["loc"] if not _side(part)]
        place, kind = self._place(location, content), problem["type"]
        if kind == "value_error":
            return f"{place} {problem['ctx']['error']}".strip()
        if kind == "missing":
            return f"{place} is missing. `millwatch {self.command} --example` shows every field"
        if kind == "extra_forbidden":
            return f"{place} is not a field{self._suggestion(location)}"
        if kind == "too_long":
            return f"{place} has more than the limit of {problem['ctx']['max_length']} entries"
        heading = self._heading(location[0]) if len(location) <= 2 else None
        if kind in ("tuple_type", "model_type") and heading:
            return f"{place} must be a table that starts with {heading}"
        rule = _WORDING.get(kind) or problem["msg"].partition(" should ")[2]
        return f"{place} is {problem['input']!r:.40}, but must {rule}"

    def _suggestion(self, location: list[int | str]) -> str:
        key, heading = str(location[-1]), self._heading(location[0])
        table = self.tables[heading] if heading and len(location) > 1 else self.model
        if key in self.model.model_fields:
            return " of that table. Move it above the first line that starts with ["
        close = get_close_matches(key.lower(), table.model_fields, n=1)
        return f". Did you mean {close[0]}?" if close else f". Use {', '.join(table.model_fields)}"

    def _place(self, location: list[int | str], content: Mapping[str, Any]) -> str:
        """`repair "minor", outcome row 2` for ("repair", 0, "outcome", 1)."""
        place = ""
        for before, part in zip([None, *location], location, strict=False):
            if isinstance(part, str):
                place += f", {part}" if place else part
            elif self._heading(before):
                entry = content[str(before)][part]
                name = entry.get("name") if isinstance(entry, dict) else None
                place += f' "{name:.100}"' if name and isinstance(name, str) else f" {part + 1}"
            else:
                place += f" {'row' if before == 'outcome' else self.entry} {part + 1}"
        return place


def _side(part: int | str) -> str | None:
    """Which side of a union pydantic names with this part of a location, if it names one."""
    if isinstance(part, str) and part.startswith(("tuple[", "dict[")):
        return "many"
    return "one" if isinstance(part, str) and part.startswith("constrained-") else None


def _is_other_shape(problem: ErrorDetails) -> bool:
    side = _side(problem["loc"][-1]) if problem["loc"] else None
    return side == ("one" if isinstance(problem["input"], list | dict) else "many")
