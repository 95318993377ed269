"""The redelivery window: which rows have been seen lately."""

from collections import deque
from typing import NamedTuple

import orjson
from xxhash import xxh3_64_intdigest

# MQTT numbers the messages in flight with 16 bits, so a broker cannot have more than this.
MESSAGES = 65_535
# When messages are large, these bound the memory (to about 40 MB) and the journal.
ROWS = 400_000
BYTES = 128 * 2**20


class _Batch(NamedTuple):
    position: int
    messages: int
    size: int
    fingerprints: list[int]


class Window:
    """Fingerprints of journal records, which expire a batch at a time."""

    def __init__(self, messages: int = MESSAGES, rows: int = ROWS) -> None:
        self._most_messages, self._most_rows = messages, rows
        self._seen: set[int] = set()
        self._fresh: list[int] = []
        self._batches: deque[_Batch] = deque()
        self._messages = self._size = 0

    def admit(self, record: bytes) -> bool:
        """Remember the record, and say whether it is new."""
        fingerprint = xxh3_64_intdigest(record)
        if fingerprint in self._seen:
            return False
        self._seen.add(fingerprint)
        self._fresh.append(fingerprint)
        return True

    def close_batch(self, position: int, messages: int, size: int) -> None:
        """File what was admitted since the last call, and let the oldest batches go."""
        if not self._fresh:
            return
        messages = min(messages, len(self._fresh))  # repeats must not push their originals out
        self._batches.append(_Batch(position, messages, size, self._fresh))
        self._fresh = []
        self._messages += messages
        self._size += size
        while True:
            oldest = self._batches[0]
            if (
                self._messages - oldest.messages < self._most_messages
                and len(self._seen) - len(oldest.fingerprints) < self._most_rows
                and self._size - oldest.size < BYTES
            ):
                return
            self._batches.popleft()
            self._messages -= oldest.messages
            self._size -= oldest.size
            self._seen.difference_update(oldest.fingerprints)

    @property
    def start(self) -> int | None:
        """The position of the oldest batch: the journal from there on rebuilds the window."""
        return self._batches[0].position if self._batches else None

    def dump(self) -> bytes:
        """For a store that does not keep the journal back to `start`."""
        return orjson.dumps(list(map(tuple, self._batches)))

    def load(self, dumped: bytes, before: int) -> None:
        """Take back the batches before a position. The journal from there on adds the rest."""
        for position, messages, size, fingerprints in orjson.loads(dumped):
            if position < before:
                self._seen.update(fingerprints)
                self._fresh = fingerprints
                self.close_batch(position, messages, size)
