"""Finding things in a JSON document: dotted paths, and names made from templates."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Final

import orjson
from pydantic import AfterValidator

from millwatch.detectors.errors import InputError
from millwatch.service.settings.fields import Texts

MISSING: Final = object()
# The most that the name_length limit may be set to.
LONGEST_NAME = 4096

# Where a name is looked up: a record first, then what encloses it, outwards.
Scopes = Sequence[Mapping[str, Any]]


class _NotJson(str):
    """Text that a path has failed to lead into, and need not try again."""


def opened(node: Any, step: str | int) -> Any:
    """A member. JSON that it holds as text is parsed, once, and takes the text's place."""
    child = node[step]
    if type(child) is str and child[:100].lstrip().startswith(("{", "[")):
        try:
            child = node[step] = orjson.loads(child)
        except orjson.JSONDecodeError:
            node[step] = _NotJson(child)
    return child


def find(node: Any, path: str, into_text: bool = False) -> Any:
    """What stands at a path such as `params.ts` or `data.0`, or MISSING. Keys may hold dots.

    A path leads through JSON that is held as text, and with `into_text`, its last step does too.
    """
    if type(node) is dict and path in node:
        return opened(node, path) if into_text else node[path]
    end = 0
    while end >= 0:
        end = path.find(".", end + 1)
        name = path if end < 0 else path[:end]
        step: str | int = name
        if type(node) is list and name.isdecimal() and int(name) < len(node):
            step = int(name)
        elif type(node) is not dict or name not in node:
            continue
        if end >= 0:
            return find(opened(node, step), path[end + 1 :], into_text)
        return opened(node, step) if into_text else node[step]
    return MISSING


def look_up(scopes: Scopes, paths: Iterable[str]) -> Any:
    """The first of the paths that holds something, in the nearest scope that has any."""
    for scope in scopes:
        for path in paths:
            if "." in path:
                if (found := find(scope, path)) is not MISSING and found is not None:
                    return found
            elif (found := scope.get(path)) is not None:
                return found
    return MISSING


def as_name(value: object) -> str | None:
    """Text or a whole number, as a name. One that is far too long is cut, and stays too long."""
    if type(value) is str:
        return value[: LONGEST_NAME + 1] or None
    return str(value) if type(value) is int else None


def joined(prefix: str, key: str) -> str:
    """The dotted name of a member."""
    return f"{prefix}.{key}" if prefix and key else prefix or key


class Template:
    """Text with `{path}` in it. Of several texts, the first whose paths are all there is used."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = tuple(texts)
        self._choices = [re.split(r"\{([^{}]+)\}", text) for text in texts]
        for text, parts in zip(texts, self._choices, strict=True):
            if not text or any("{" in part or "}" in part for part in parts):
                raise InputError(f'"{text}" is not a name, or a template such as "{{tags.line}}"')
        self.paths = frozenset(path for parts in self._choices for path in parts[1::2])

    def fill(self, scopes: Scopes, digits: int = 0) -> str | None:
        """The name, or None if no text can be completed. Numbers get at least so many digits."""
        for parts in self._choices:
            text = parts[0]
            for index in range(1, len(parts), 2):
                name = as_name(look_up(scopes, (parts[index],)))
                if name is None:
                    break
                text += (name.zfill(digits) if digits and name.isdecimal() else name) + parts[
                    index + 1
                ]
            else:
                return text
        return None


def _template(texts: tuple[str, ...]) -> tuple[str, ...]:
    return Template(texts).texts


Templates = Annotated[Texts, AfterValidator(_template)]
