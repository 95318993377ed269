"""What must be remembered about the session that a broker keeps for us."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path

from millwatch.service.process.logs import log

_VERSION = 1
MADE_CLIENT_ID = re.compile("millwatch[0-9a-f]{14}")


@dataclass(frozen=True)
class Session:
    """`identity` is the same at each start, and differs between daemons and between the
    connections of one daemon. `folder` keeps the filters, which MQTT has no way to ask for."""

    identity: str
    folder: Path

    @property
    def client_id(self) -> str:
        """23 letters and digits, which every broker must accept."""
        return "millwatch" + _digest(self.identity)

    def recall(self, subscriber: str) -> list[str]:
        """The filters that an earlier configuration may have left in the session."""
        try:
            saved = json.loads(self._file(subscriber).read_bytes())
            return [str(text) for text in saved["filters"]] if saved["version"] == _VERSION else []
        except (OSError, ValueError, KeyError, TypeError):
            return []

    def remember(self, subscriber: str, filters: list[str]) -> None:
        if filters == self.recall(subscriber):
            return
        path = self._file(subscriber)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".new")
            draft.write_text(json.dumps({"version": _VERSION, "filters": filters}))
            draft.replace(path)
        except OSError as error:
            log.warning("cannot note the subscriptions in %s: %s", path, error.strerror)

    def _file(self, subscriber: str) -> Path:
        return self.folder / f"session-{_digest(subscriber)}.json"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:14]
