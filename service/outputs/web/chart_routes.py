"""What charts are drawn from: measured against expected, the odds, and the segments."""

import asyncio
from collections.abc import Sequence
from typing import Annotated, Self

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from millwatch.offline.text.units import iso_time
from millwatch.service.outputs.documents import Document, Time, odds_of
from millwatch.service.outputs.web.routing import Fleet, Moment, Name, Range, Strict, seconds
from millwatch.service.schema import charts

router = APIRouter(prefix="/api/v1", tags=["charts"])

_MOST_READINGS = 25_000  # in one history, however many signals the machine has


class Span(Strict):
    since: Moment | None = None


class EvidenceFilter(Range):
    points: int = Field(600, ge=2, le=charts.MAX_POINTS, description="About so many, at most.")
    signal: list[str] = Field([], description="Repeat it for several. Without it, all.")

    def query(self) -> charts.EvidenceQuery:
        span = seconds(self.since), seconds(self.until)
        return charts.EvidenceQuery(*span, self.points, tuple(self.signal))


class Evidence(Document):
    """Measured against expected. Each trace has an entry for each time, or null for a gap."""

    times: list[Time]
    traces: Sequence[charts.Trace]


class Segment(Document):
    """A finished segment of one signal."""

    signal: str
    start: Time
    end: Time
    level: float = Field(description="The line's value at `start`.")
    slope: float = Field(description="Per second.")
    spread: float = Field(description="The standard deviation of the readings about the line.")


class MachineHistory(BaseModel):
    """Oldest first."""

    segments: list[Segment]
    odds: list[tuple[str, float]] = Field(description="Pairs of a time and a value.")
    readings: list[tuple[str, dict[str, float]]] = Field(description="The latest rows.")

    @classmethod
    def of(cls, history: charts.History) -> Self:
        width = max((len(row.values) for row in history.readings), default=1)
        return cls(
            segments=list(map(Segment.model_validate, history.segments)),
            odds=[(iso_time(time), odds_of(log_odds) or 0.0) for time, log_odds in history.odds],
            readings=[
                (iso_time(row.time), dict(zip(row.signals, row.values, strict=True)))
                for row in history.readings[-max(_MOST_READINGS // width, 1) :]
            ],
        )


@router.get("/evidence/{name:text}")
async def get_evidence(
    fleet: Fleet, name: Name, wanted: Annotated[EvidenceFilter, Query()]
) -> Evidence:
    """A machine's signals over time. With no `since`, its latest observations."""
    return Evidence.model_validate(await fleet.evidence(name, wanted.query()))


@router.get("/checks/{id}/evidence")
async def get_check_evidence(
    fleet: Fleet, id: str, wanted: Annotated[EvidenceFilter, Query()]
) -> Evidence:
    """The signals from before a check's onset to its closing, for as long as it is kept."""
    return Evidence.model_validate(await fleet.check_evidence(id, wanted.query()))


@router.get("/history/{name:text}")
async def get_history(fleet: Fleet, name: Name, span: Annotated[Span, Query()]) -> MachineHistory:
    """A machine's newest segments, odds and readings."""
    return await asyncio.to_thread(
        MachineHistory.of, await fleet.history(name, seconds(span.since))
    )
