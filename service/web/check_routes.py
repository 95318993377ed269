"""Listing, exporting and answering checks."""

import csv
import io
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, StringConstraints

from detectors.examples import MAX_CAUSE_LENGTH
from offline.escaping import csv_text
from service.backend import MAX_NOTE_LENGTH, CheckQuery, CheckState, Found, Outcome
from service.web.documents import Check
from service.web.paging import every_check
from service.web.routing import Answerer, Fleet, Moment, Strict

router = APIRouter(prefix="/api/v1", tags=["checks"])

_STATES: dict[str | None, tuple[CheckState, ...]] = {
    None: (),
    "unanswered": ("open", "acknowledged"),
    "open": ("open",),
    "acknowledged": ("acknowledged",),
    "closed": ("closed",),
}
_COLUMNS = (
    *("id", "machine", "time", "onset", "probability", "signals", "sentence", "likely_fault"),
    *("state", "outcome", "cause", "note", "raised_at", "acknowledged_at", "closed_at"),
)


class Filter(Strict):
    machine: str | None = None
    state: Literal["unanswered", "open", "acknowledged", "closed"] | None = Field(
        None, description="`unanswered` is `open` and `acknowledged` together."
    )
    outcome: Outcome | None = None
    since: Moment | None = None
    until: Moment | None = None

    def query(self, page: int = 1, per_page: int = 100) -> CheckQuery:
        since, until = (each.timestamp() if each else None for each in (self.since, self.until))
        states = _STATES[self.state]
        return CheckQuery(self.machine, states, self.outcome, since, until, page, per_page)


class PagedFilter(Filter):
    page: int = Field(1, ge=1, le=10**9)
    per_page: int = Field(100, ge=1, le=1000)


_Cause = Annotated[str, StringConstraints(strip_whitespace=True, max_length=MAX_CAUSE_LENGTH)]
_Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=MAX_NOTE_LENGTH)]


class Verdict(Strict):
    found: Found
    cause: _Cause | None = Field(
        None, description="What was wrong. Use the same words for the same fault."
    )
    note: _Note | None = None


@router.get("/checks")
async def list_checks(
    fleet: Fleet, wanted: Annotated[PagedFilter, Query()], request: Request, response: Response
) -> list[Check]:
    """Newest first. `X-Total-Count` counts all pages, and `Link` leads to the next."""
    page = await fleet.checks(wanted.query(wanted.page, wanted.per_page))
    response.headers["X-Total-Count"] = str(page.total)
    if wanted.page * wanted.per_page < page.total:
        following = request.url.include_query_params(page=wanted.page + 1)
        response.headers["Link"] = f'<{following}>; rel="next"'
    return [Check.of(record) for record in page.checks]


@router.get("/checks.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def export_checks(fleet: Fleet, wanted: Annotated[Filter, Query()]) -> Response:
    """Every check that matches, for a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    async for record in every_check(fleet, wanted.query()):
        writer.writerow(_cells(Check.of(record)))
    # Excel reads a file without the byte-order mark in the local code page.
    return Response(
        text.getvalue().encode("utf-8-sig"),
        media_type="text/csv",
        headers={"Content-Disposition": 'attachment; filename="checks.csv"'},
    )


def _cells(check: Check) -> list[object]:
    fields = dict(check) | {
        "signals": ", ".join(f"{signal.name} {signal.direction}" for signal in check.signals),
        "likely_fault": check.likely_fault and check.likely_fault.cause,
    }
    cells = (fields[column] for column in _COLUMNS)
    return [csv_text(cell) if isinstance(cell, str) else cell for cell in cells]


@router.get("/checks/{id}")
async def get_check(fleet: Fleet, id: str) -> Check:
    return Check.of(await fleet.check(id))


@router.post("/checks/{id}/acknowledge")
async def acknowledge_check(fleet: Fleet, id: str, by: Answerer) -> Check:
    """Say that someone is on the way. The check stays open until its verdict."""
    return Check.of(await fleet.acknowledge(id))


@router.post("/checks/{id}/verdict")
async def give_verdict(fleet: Fleet, id: str, verdict: Verdict, by: Answerer) -> Check:
    """Close a check. The same verdict again is harmless, and the other one gets 409."""
    return Check.of(
        await fleet.verdict(id, verdict.found, verdict.cause or None, verdict.note or None)
    )
