"""The daemon's health and metrics, and readings sent over HTTP."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse
from pydantic import Field

from millwatch.detectors.errors import InputError
from millwatch.service.outputs import metrics
from millwatch.service.outputs.documents import Daemon
from millwatch.service.outputs.web.guard import READINGS_ROUTE
from millwatch.service.outputs.web.routing import Fleet, Manager, Strict
from millwatch.service.schema.health import Posted

router = APIRouter(tags=["daemon"])

# A sender that repeats itself after a lost answer has done nothing wrong.
_HARMLESS = {"repeat", "late"}
_BODIES = {
    "application/json": {"schema": {}, "example": {"machine": "pump-7", "flow": 118.2}},
    "text/plain": {"schema": {"type": "string"}, "example": "pump,machine=pump-7 flow=118.2"},
}


class Posting(Strict):
    machine: str | None = Field(None, description="For readings that name no machine.")
    format: str = Field("auto", description="A format or a preset, as in a `[[source]]` table.")


@router.get("/healthz", response_class=PlainTextResponse)
async def alive() -> str:
    """200 while the daemon runs."""
    return "alive\n"


@router.get("/readyz", response_class=PlainTextResponse)
async def ready(fleet: Fleet) -> Response:
    """200 once every source is subscribed. Otherwise 503, with a line for each reason."""
    problems = (await fleet.health()).problems
    return PlainTextResponse("\n".join(problems or ["ready"]) + "\n", 503 if problems else 200)


@router.get("/metrics", response_class=PlainTextResponse)
async def scrape(fleet: Fleet, request: Request) -> Response:
    """The Prometheus metrics."""
    text = metrics.scrape(fleet, signals=request.app.state.settings.signal_metrics)
    return StreamingResponse(text, media_type=metrics.CONTENT_TYPE)


@router.get("/api/v1/daemon")
async def get_daemon(fleet: Fleet) -> Daemon:
    """The sources, the skipped readings, and whatever is wrong."""
    return Daemon.of(await fleet.health())


@router.post(READINGS_ROUTE, openapi_extra={"requestBody": {"required": True, "content": _BODIES}})
async def post_readings(
    fleet: Fleet, posting: Annotated[Posting, Query()], request: Request, _: Manager
) -> Posted:
    """Answers once the readings are committed. A body with nothing usable in it gets 422."""
    posted = await fleet.post(await request.body(), posting.format, posting.machine)
    if not posted.accepted and not _HARMLESS & posted.skipped.keys():
        cause = "; ".join(posted.details or posted.skipped) or "the body holds none"
        raise InputError(f"no reading was accepted: {cause}")
    return posted
