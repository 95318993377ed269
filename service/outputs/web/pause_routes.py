"""Pauses for planned work."""

from time import time
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field, StringConstraints

from millwatch.offline.text.globs import glob_regex
from millwatch.service.fleet.pauses import new_pause
from millwatch.service.outputs.documents import Pause
from millwatch.service.outputs.web.routing import Fleet, Manager, Moment, Strict, seconds
from millwatch.service.schema.machines import MAX_REASON_LENGTH
from millwatch.service.settings.fields import OneOrMore

router = APIRouter(prefix="/api/v1", tags=["pauses"])

MOST_PATTERNS = 100
Pattern = Annotated[str, StringConstraints(min_length=1, max_length=1000)]


class PauseFilter(Strict):
    since: Moment | None = Field(None, description="Those that end after it. Without it, now.")
    machine: str | None = Field(None, description="Those that take in this machine.")


class NewPause(Strict):
    match: Annotated[list[Pattern], OneOrMore] = Field(
        min_length=1, max_length=MOST_PATTERNS, description="Names, in which `*` is any text."
    )
    start: Moment | None = Field(None, description="Without it, now.")
    end: Moment
    reason: Annotated[
        str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_REASON_LENGTH)
    ]


@router.get("/pauses")
async def list_pauses(fleet: Fleet, wanted: Annotated[PauseFilter, Query()]) -> list[Pause]:
    """In order of their starts."""
    return [
        Pause.of(pause)
        for pause in await fleet.pauses(seconds(wanted.since))
        if wanted.machine is None or glob_regex(pause.match).fullmatch(wanted.machine)
    ]


@router.post("/pauses")
async def add_pause(fleet: Fleet, new: NewPause, by: Manager) -> Pause:
    """It also holds for machines that are not known yet."""
    pause = new_pause(new.match, seconds(new.start), new.end.timestamp(), new.reason, by, time())
    await fleet.add_pause(pause)
    return Pause.of(pause)


@router.post("/pauses/{id}/cancel")
async def cancel_pause(fleet: Fleet, id: str, by: Manager) -> Pause:
    """End a pause now, or call it off. Harmless if it is over."""
    return Pause.of(await fleet.cancel_pause(id, by))
