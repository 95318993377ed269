"""Pauses with an end and a reason: which there are, and which holds for a machine. Times are the
host's."""

import math
import re
import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from unicodedata import normalize

from pydantic import TypeAdapter

from millwatch.detectors.errors import InputError
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.phrases import listed
from millwatch.offline.text.units import YEAR, iso_time
from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.checks import require_text
from millwatch.service.schema.errors import ConflictError, NotFoundError
from millwatch.service.schema.machines import MAX_REASON_LENGTH, Pause
from millwatch.service.transports.quoting import shown

MOST_PAUSES = 1000  # that are not over; as many past ones are kept
_MOST_NAMES, _LONGEST_NAME = 1000, 1000
_FURTHEST_END = 5 * YEAR
_OWNER = "pauses"
_PAUSE = TypeAdapter(Pause)


def new_pause(
    match: Sequence[str], start: float | None, end: float, reason: str, user: str | None, now: float
) -> Pause:
    """A pause cannot reach into the past, so an earlier start is now."""
    if not 0 < len(match) <= _MOST_NAMES or not all(match):
        raise InputError(f"a pause needs 1 to {_MOST_NAMES:,} machines or patterns, such as pump-*")
    for text in match:
        require_text("name", text, _LONGEST_NAME)
    require_text("reason", reason, MAX_REASON_LENGTH)
    if not reason.strip():
        raise InputError("a pause needs a reason")
    start = now if start is None else max(now, start)
    if not (abs(end - now) < _FURTHEST_END and start - now < _FURTHEST_END):
        raise InputError(f"a pause must end within {_FURTHEST_END / YEAR:g} years from now")
    if end <= start:
        raise InputError(f"a pause that starts at {iso_time(round(start))} must end after that")
    return Pause(secrets.token_hex(8), tuple(match), start, end, reason.strip(), user)


def by(user: str | None) -> str:
    return f" by {user}" if user else ""


def in_order(pauses: Iterable[Pause]) -> list[Pause]:
    return sorted(pauses, key=lambda pause: (pause.start, pause.id))


def holds_for(pause: Pause, machine: str) -> bool:
    return bool(_pattern(pause.match).fullmatch(normalize("NFC", machine)))


@lru_cache(2 * MOST_PAUSES)
def _pattern(match: tuple[str, ...]) -> re.Pattern[str]:
    return glob_regex(normalize("NFC", text) for text in match)


class Pauses:
    """They are kept with the fleet's values, and read from there when first wanted."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._read: dict[str, Pause] | None = None

    def ending_after(self, time: float) -> list[Pause]:
        return [pause for pause in self._all.values() if pause.end > max(time, pause.start)]

    def of(self, machine: str, now: float, left: Collection[str]) -> tuple[list[Pause], float]:
        """Those that hold for a machine, but for any that it has `left`, the longest first; and
        when that may next change."""
        own = [p for p in self.ending_after(now) if p.id not in left and holds_for(p, machine)]
        changes = (pause.start if pause.start > now else pause.end for pause in own)
        begun = sorted((pause for pause in own if pause.start <= now), key=lambda p: -p.end)
        return begun, min(changes, default=math.inf)

    def add(self, pause: Pause, now: float) -> None:
        if pause.id in self._all:
            return
        if len(current := {each.id for each in self.ending_after(now)}) >= MOST_PAUSES:
            raise ConflictError(f"there are {MOST_PAUSES:,} pauses already: use patterns")
        past = sorted((p for p in self._all.values() if p.id not in current), key=lambda p: -p.end)
        for old in past[MOST_PAUSES:]:
            del self._all[old.id]
            self._batch.keep_values(_OWNER, {old.id: b""})
        self._keep(pause)
        span = f"from {iso_time(round(pause.start))} to {iso_time(round(pause.end))}"
        line = f"pause {pause.id} of {listed(pause.match)}{by(pause.user)}, {span}: {pause.reason}"
        self._batch.remark(("pause", pause.id), line)

    def cancel(self, pause_id: str, user: str | None, now: float) -> Pause:
        if (pause := self._all.get(pause_id)) is None:
            raise NotFoundError(f"there is no pause {shown(pause_id)}")
        if pause.end > now and not pause.cancelled:
            pause = replace(pause, end=max(now, pause.start), cancelled=True, cancelled_by=user)
            self._keep(pause)
        return pause

    @property
    def _all(self) -> dict[str, Pause]:
        if self._read is None:
            stored = self._batch.values.get(_OWNER, {})
            self._read = {key: _PAUSE.validate_json(data) for key, data in stored.items()}
        return self._read

    def _keep(self, pause: Pause) -> None:
        self._all[pause.id] = pause
        self._batch.keep_values(_OWNER, {pause.id: _PAUSE.dump_json(pause)})
