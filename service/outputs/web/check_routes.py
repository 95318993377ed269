"""Listing, exporting and answering checks."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, StringConstraints

from millwatch.detectors.events import Severity
from millwatch.detectors.examples import MAX_CAUSE_LENGTH
from millwatch.service.outputs.documents import Check
from millwatch.service.outputs.paging import every_check
from millwatch.service.outputs.web.routing import (
    CSV_ANSWER,
    Answerer,
    Fleet,
    Place,
    Range,
    Strict,
    download,
    seconds,
)
from millwatch.service.outputs.web.spreadsheets import CHECK_COLUMNS, check_cells, csv_lines
from millwatch.service.schema.checks import MAX_NOTE_LENGTH, Answer, CheckQuery, CheckState, Outcome

router = APIRouter(prefix="/api/v1", tags=["checks"])

_STATES: dict[str | None, tuple[CheckState, ...]] = {
    None: (),
    "unanswered": ("open", "acknowledged"),
    "open": ("open",),
    "acknowledged": ("acknowledged",),
    "closed": ("closed",),
}


class Filter(Place, Range):
    machine: str | None = None
    state: Literal["unanswered", "open", "acknowledged", "closed"] | None = Field(
        None, description="`unanswered` is `open` and `acknowledged` together."
    )
    outcome: Outcome | None = None
    severity: Severity | None = None

    def query(self, page: int = 1, per_page: int = 100) -> CheckQuery:
        return CheckQuery(
            machine=self.machine,
            states=_STATES[self.state],
            outcome=self.outcome,
            since=seconds(self.since),
            until=seconds(self.until),
            page=page,
            per_page=per_page,
            severity=self.severity,
            area=self.area or None,
            line=self.line or None,
        )


class PagedFilter(Filter):
    page: int = Field(1, ge=1, le=10**9)
    per_page: int = Field(100, ge=1, le=1000)


_Cause = Annotated[str, StringConstraints(strip_whitespace=True, max_length=MAX_CAUSE_LENGTH)]
_Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=MAX_NOTE_LENGTH)]


class Verdict(Strict):
    found: Answer = Field(description="`planned` is real, with a repair planned. It stays open.")
    cause: _Cause | None = Field(
        None, description="What was wrong. Use the same words for the same fault."
    )
    note: _Note | None = None
    replace: bool = Field(False, strict=True, description="Correct an earlier verdict.")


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


@router.get("/checks.csv", response_class=Response, responses=CSV_ANSWER)
async def export_checks(fleet: Fleet, wanted: Annotated[Filter, Query()]) -> Response:
    """Every check that matches, for a spreadsheet."""
    lines = [csv_lines([CHECK_COLUMNS])]
    async for record in every_check(fleet, wanted.query()):
        lines.append(csv_lines([check_cells(Check.of(record).model_dump())]))
    return download("".join(lines), "checks.csv")


@router.get("/checks/{id}")
async def get_check(fleet: Fleet, id: str) -> Check:
    return Check.of(await fleet.check(id))


@router.post("/checks/{id}/acknowledge")
async def acknowledge_check(fleet: Fleet, id: str, by: Answerer) -> Check:
    """Say that someone is on the way. The check stays open until its verdict."""
    return Check.of(await fleet.acknowledge(id, by))


@router.post("/checks/{id}/verdict")
async def give_verdict(fleet: Fleet, id: str, verdict: Verdict, by: Answerer) -> Check:
    """The same verdict again is harmless. Another gets 409, unless it is to `replace` the first."""
    cause, note = verdict.cause or None, verdict.note or None
    return Check.of(await fleet.verdict(id, verdict.found, cause, note, by, verdict.replace))
