"""The shift report: what happened in a range of time, in one part of the plant."""

import asyncio
import math
import time
from dataclasses import replace
from datetime import datetime, tzinfo
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from millwatch.detectors.errors import InputError
from millwatch.offline.text.globs import glob_regex
from millwatch.offline.text.timezones import find_zone
from millwatch.offline.text.units import iso_time
from millwatch.service.outputs.backend import Backend
from millwatch.service.outputs.documents import Check, Machine, Pause
from millwatch.service.outputs.paging import every_check
from millwatch.service.outputs.ranking import UNWATCHED, rate, worst_first
from millwatch.service.outputs.web.routing import CSV_ANSWER, Fleet, Place, download
from millwatch.service.outputs.web.spreadsheets import report_csv
from millwatch.service.schema.checks import CheckQuery

router = APIRouter(prefix="/api/v1", tags=["report"])

MOST_CHECKS = 20_000  # a month's, for 10,000 machines at twice the usual budget


class Shift(Place):
    since: datetime
    until: datetime | None = Field(None, description="Not included. Without it, now.")
    timezone: str = Field(
        "UTC", max_length=100, description="Of the CSV, and of a time that names no zone."
    )

    @property
    def zone(self) -> tzinfo:
        return find_zone(self.timezone)

    def span(self) -> tuple[float, float]:
        def seconds(moment: datetime) -> float:
            return moment.replace(tzinfo=moment.tzinfo or self.zone).timestamp()

        since, until = seconds(self.since), seconds(self.until) if self.until else time.time()
        if since >= until:
            raise InputError("the report's end must come after its start")
        return since, until


class Report(BaseModel):
    """Checks are oldest first, and are as they stand at `made_at`."""

    made_at: str
    checks: list[Check] = Field(description="Raised within the range.")
    carried: list[Check] = Field(description="Raised before it, and still open at its start.")
    pauses: list[Pause] = Field(description="Those that held for some of it.")
    unwatched: list[Machine] = Field(description="Not wholly watched at `made_at`.")


async def _checks(fleet: Backend, query: CheckQuery) -> list[Check]:
    checks = []
    async for record in every_check(fleet, query):
        checks.append(Check.of(record))
        if len(checks) > MOST_CHECKS:
            raise InputError(
                f"that is more than {MOST_CHECKS:,} checks: choose a shorter time or one area, "
                "or export the checks"
            )
    return checks[::-1]


@router.get("/report")
async def get_report(fleet: Fleet, shift: Annotated[Shift, Query()]) -> Report:
    """A check falls in one range only, so that shifts which follow each other add up."""
    since, until = shift.span()
    place = CheckQuery(area=shift.area, line=shift.line)
    raised = await _checks(fleet, replace(place, since=since, until=_just_before(until)))
    earlier = await _checks(fleet, replace(place, until=_just_before(since), closed_since=since))
    machines = shift.within(await fleet.machines())
    pauses = [each for each in await fleet.pauses(since) if each.start < min(until, each.end)]
    if shift.area or shift.line:
        names = [machine.name for machine in machines]
        pauses = [each for each in pauses if any(map(glob_regex(each.match).fullmatch, names))]
    unlisted = [machine for machine in machines if machine.pause is None]
    unwatched = worst_first(rate(unlisted, await fleet.health()), conditions=UNWATCHED)
    return Report(
        made_at=iso_time(time.time()),
        checks=raised,
        # A recording that is sent late raises its checks long after their own times.
        carried=[c for c in earlier if datetime.fromisoformat(c.raised_at).timestamp() < until],
        pauses=[Pause.of(pause) for pause in pauses],
        unwatched=[Machine.of(each) for each in unwatched],
    )


def _just_before(seconds: float) -> float:
    return math.nextafter(seconds, -math.inf)


@router.get("/report.csv", response_class=Response, responses=CSV_ANSWER)
async def export_report(fleet: Fleet, shift: Annotated[Shift, Query()]) -> Response:
    """The same for a spreadsheet, in local time."""
    report, zone = await get_report(fleet, shift), shift.zone
    text = await asyncio.to_thread(lambda: report_csv(report.model_dump(), zone))
    return download(text, "shift-report.csv")
