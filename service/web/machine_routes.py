"""Seeing and commanding machines."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from offline.profiles import profiles_json
from service.backend import Action, NotFoundError
from service.web.documents import Machine, MachineHistory
from service.web.ranking import Condition, worst_first
from service.web.routing import Fleet, Manager, Moment, Name, Strict

router = APIRouter(prefix="/api/v1", tags=["machines"])

_MACHINES_PER_TURN = 250


class Search(Strict):
    search: str = Field("", max_length=1000, description="Words that the name holds, in any case.")
    condition: list[Condition] = Field([], description="Repeat it for several.")


class Chosen(Strict):
    machine: list[str] = Field([], description="Repeat it for several. Without it, all.")


class Span(Strict):
    since: Moment | None = None


@router.get("/machines", response_model=list[Machine])
async def list_machines(fleet: Fleet, wanted: Annotated[Search, Query()]) -> Response:
    """Every machine that matches, worst first."""
    health = await fleet.health()
    views = worst_first(await fleet.machines(), health, wanted.search, wanted.condition)
    documents = []
    for count, view in enumerate(views):
        if count % _MACHINES_PER_TURN == 0:
            await asyncio.sleep(0)
        documents.append(Machine.of(view, health).model_dump_json())
    return Response(f"[{','.join(documents)}]", media_type="application/json")


@router.get("/machines/{name:text}")
async def get_machine(fleet: Fleet, name: Name) -> Machine:
    return Machine.of(await fleet.machine(name), await fleet.health(), signals=True)


@router.post(
    "/machines/{name:text}/{action}",
    response_model=Machine,
    responses={204: {"description": "Forgotten"}},
)
async def command_machine(
    fleet: Fleet, name: Name, action: Action, by: Manager
) -> Machine | Response:
    """Pause, resume, renew, relearn or forget a machine, and return it as it then is."""
    await fleet.act(name, action)
    if action == "forget":
        return Response(status_code=204)
    return await get_machine(fleet, name)


@router.get("/history/{name:text}")
async def get_history(fleet: Fleet, name: Name, span: Annotated[Span, Query()]) -> MachineHistory:
    """A machine's newest segments, odds and readings."""
    since = span.since.timestamp() if span.since else None
    return await asyncio.to_thread(MachineHistory.of, await fleet.history(name, since))


@router.get("/profiles")
async def export_profiles(fleet: Fleet, chosen: Annotated[Chosen, Query()]) -> Response:
    """The profiles in use, self-taught ones included, as the file that `tune` writes."""
    profiles = await fleet.profiles()
    for name in chosen.machine:
        if name not in profiles:
            await fleet.machine(name)
            raise NotFoundError(f'"{name}" has no profile yet: it is still learning')
    if not profiles:
        raise NotFoundError("no machine has a profile yet: wait until one has learned")
    wanted = {name: profiles[name] for name in sorted(chosen.machine or profiles)}
    return Response(await asyncio.to_thread(profiles_json, wanted), media_type="application/json")
