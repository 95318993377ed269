"""A cache whose keys come from senders, and so must be bounded by size as well as by count."""

from collections.abc import Callable
from typing import TypeVar

Key = TypeVar("Key", bound=str | tuple[str, ...])
Value = TypeVar("Value")

# Rough bytes for an entry with its result, and for one string in its key.
_ENTRY, _STRING = 400, 60


class Memo(dict[Key, Value]):
    """`memo[key]` is `compute(key)`, at the cost of one lookup. It starts afresh when full.

    With no `compute`, it has only what is given to `keep`.
    """

    def __init__(self, compute: Callable[[Key], Value] | None, megabytes: int = 8) -> None:
        self._compute, self._room, self._used = compute, megabytes << 20, 0

    def __missing__(self, key: Key) -> Value:
        if self._compute is None:
            raise KeyError(key)
        return self.keep(key, self._compute(key))

    def keep(self, key: Key, value: Value) -> Value:
        size = _ENTRY + (len(key) if isinstance(key, str) else sum(len(k) + _STRING for k in key))
        if self._used + size > self._room:
            self.clear()
            self._used = 0
        self._used += size
        self[key] = value
        return value
