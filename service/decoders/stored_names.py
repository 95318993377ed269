"""Names that a stream gives once, kept across restarts and within a bound."""

from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

from millwatch.service.decoders.decoded import Fault, Reason

Entry = TypeVar("Entry", bound=BaseModel)

_VERSION = b"\x01"
_OVERHEAD = 200


class StoredNames(Generic[Entry]):
    """Entries by key. Each is stored alone, so one birth does not rewrite a whole plant."""

    def __init__(self, kind: str, model: type[Entry], room: int) -> None:
        self._prefix, self._model, self._room = f"{kind}:", model, room
        self._entries: dict[str, Entry] = {}
        self._sizes: dict[str, int] = {}
        self._used = 0
        self._unsaved: dict[str, bytes] = {}

    def __iter__(self) -> Iterator[tuple[str, Entry]]:
        return iter(self._entries.items())

    def get(self, key: str) -> Entry | None:
        """The entry under a key."""
        return self._entries.get(key)

    def put(self, key: str, entry: Entry) -> Fault | None:
        """Keep an entry in place of the old one. If there is no room, neither is kept."""
        data = _VERSION + entry.model_dump_json().encode()
        had = key in self._entries
        if self._keep(key, entry, len(data)):
            self._unsaved[self._prefix + key] = data
            return None
        if had:
            self._unsaved[self._prefix + key] = b""
        detail = f"the source's aliases are over the alias_bytes limit of {self._room:,}"
        return Fault(Reason.TOO_LARGE, detail)

    def save(self) -> dict[str, bytes]:
        """What changed since the last call."""
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def restore(self, saved: Mapping[str, bytes]) -> None:
        """Take back the entries of this kind and version. Empty bytes drop one."""
        for key, data in saved.items():
            if key.startswith(self._prefix) and not data:
                self._drop(key.removeprefix(self._prefix))
            elif key.startswith(self._prefix) and data.startswith(_VERSION):
                try:
                    entry = self._model.model_validate_json(data[1:])
                except ValidationError:
                    continue
                self._keep(key.removeprefix(self._prefix), entry, len(data))

    def _drop(self, key: str) -> None:
        self._entries.pop(key, None)
        self._used -= self._sizes.pop(key, 0)

    def _keep(self, key: str, entry: Entry, size: int) -> bool:
        self._drop(key)
        size += len(key) + _OVERHEAD
        if self._used + size > self._room:
            return False
        self._entries[key], self._sizes[key] = entry, size
        self._used += size
        return True
