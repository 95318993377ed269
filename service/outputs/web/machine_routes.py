"""Seeing and commanding machines."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from millwatch.offline.profiles.file import profiles_json
from millwatch.offline.text.units import parse_budget
from millwatch.service.outputs.documents import Machine
from millwatch.service.outputs.ranking import Standing, rate, worst_first
from millwatch.service.outputs.web.routing import Fleet, Manager, Name, Place, Strict
from millwatch.service.schema.errors import NotFoundError
from millwatch.service.schema.machines import Action, BudgetEffect

router = APIRouter(prefix="/api/v1", tags=["machines"])

_MACHINES_PER_TURN = 250


class Search(Place):
    search: str = Field("", max_length=1000, description="Words that the name holds, in any case.")
    condition: list[Standing] = Field([], description="Or a standing. Repeat it for several.")


class ProfileFilter(Strict):
    machine: list[str] = Field([], description="Repeat it for several. Without it, all.")


class Wish(Strict):
    false_checks: str | None = Field(
        max_length=100, description="A budget such as `1/30d`, or null for the configured one."
    )

    @property
    def interval(self) -> float | None:
        return None if self.false_checks is None else parse_budget(self.false_checks)


class BudgetPreview(Wish):
    false_checks: str | None = Field(
        None,
        max_length=100,
        description="A budget such as `1/30d`. Without it, the configured one.",
    )


@router.get("/machines", response_model=list[Machine])
async def list_machines(fleet: Fleet, wanted: Annotated[Search, Query()]) -> Response:
    """Every machine that matches, worst first."""
    rated = rate(wanted.within(await fleet.machines()), await fleet.health())
    documents = []
    for count, each in enumerate(worst_first(rated, wanted.search, wanted.condition)):
        if count % _MACHINES_PER_TURN == 0:
            await asyncio.sleep(0)
        documents.append(Machine.of(each).model_dump_json())
    return Response(f"[{','.join(documents)}]", media_type="application/json")


@router.get("/machines/{name:text}")
async def get_machine(fleet: Fleet, name: Name) -> Machine:
    [rated] = rate([await fleet.machine(name)], await fleet.health())
    return Machine.of(rated, signals=True)


@router.post(
    "/machines/{name:text}/{action}",
    response_model=Machine,
    responses={204: {"description": "Forgotten"}},
)
async def command_machine(
    fleet: Fleet, name: Name, action: Action, by: Manager
) -> Machine | Response:
    """Pause with no end, resume, renew, relearn or forget a machine, and give it as it then is."""
    await fleet.act(name, action, by)
    if action == "forget":
        return Response(status_code=204)
    return await get_machine(fleet, name)


@router.get("/budgets/{name:text}")
async def preview_budget(
    fleet: Fleet, name: Name, preview: Annotated[BudgetPreview, Query()]
) -> BudgetEffect:
    """What a budget would do. Nothing is changed."""
    return await fleet.preview_budget(name, preview.interval)


@router.post("/budgets/{name:text}")
async def set_budget(fleet: Fleet, name: Name, budget: Wish, by: Manager) -> BudgetEffect:
    """Set a machine's budget, which outlasts a restart. `now` in the answer is what held before."""
    effect = await fleet.preview_budget(name, budget.interval)
    await fleet.set_budget(name, budget.interval, by)
    return effect


@router.get("/profiles")
async def export_profiles(fleet: Fleet, chosen: Annotated[ProfileFilter, Query()]) -> Response:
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
