"""The page's files, and the routes that only it uses. These are no part of the API."""

import mimetypes
from collections import Counter, defaultdict
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field
from starlette.staticfiles import StaticFiles

from millwatch.offline.text.globs import glob_regex
from millwatch.service.outputs.documents import Check, Machine
from millwatch.service.outputs.paging import open_checks
from millwatch.service.outputs.ranking import UNTROUBLED, Standing, natural, rate, worst_first
from millwatch.service.outputs.web.access import CHALLENGE, SESSION_ROUTE, SESSION_SECONDS, Access
from millwatch.service.outputs.web.machine_routes import Search
from millwatch.service.outputs.web.pause_routes import MOST_PATTERNS, Pattern
from millwatch.service.outputs.web.routing import Fleet, Strict
from millwatch.service.outputs.web.users import User

router = APIRouter(include_in_schema=False)

_Counts = dict[str | None, Counter[Standing]]
_NAMES_SHOWN = 5
_FOLDER = Path(__file__).with_name("static")
_SHELL = (_FOLDER / "index.html").read_bytes()


class Window(Search):
    standing: Standing | None = None
    page: int = Field(1, ge=1)
    per_page: int = Field(50, ge=1, le=500)


class Patterns(Strict):
    match: list[Pattern] = Field([], max_length=MOST_PATTERNS)


class Tally(BaseModel):
    """An area or a line."""

    name: str
    machines: int
    troubled: int


class Overview(BaseModel):
    """One screen of the fleet, so that a refresh costs the same however large the fleet is."""

    counts: dict[Standing, int]
    areas: list[Tally]
    lines: list[Tally]
    matching: int
    machines: list[Machine]
    checks: dict[str, Check]


class Session(BaseModel):
    needs_token: bool
    user: User | None
    can_sign_out: bool


class SignIn(Strict):
    token: str


def static_files() -> StaticFiles:
    # Windows may take these from its registry, and browsers refuse a module of the wrong type.
    for kind, suffix in ("text/javascript", ".js"), ("text/css", ".css"), ("image/svg+xml", ".svg"):
        mimetypes.add_type(kind, suffix)
    return StaticFiles(directory=_FOLDER)


@router.get("/")
async def shell(request: Request) -> Response:
    """A stranger gets the same empty shell, which then asks for the token."""
    if await request.app.state.access.identify(request):
        return HTMLResponse(_SHELL)
    return HTMLResponse(_SHELL, 401, CHALLENGE)


@router.get("/page/fleet")
async def overview(fleet: Fleet, window: Annotated[Window, Query()]) -> Overview:
    """Areas are counted over the fleet, lines over the area, and standings over the line."""
    rated = rate(await fleet.machines(), await fleet.health())
    groups = Counter([(machine.area, machine.line, standing) for machine, _, standing in rated])
    areas: _Counts = defaultdict(Counter)
    lines: _Counts = defaultdict(Counter)
    counts: Counter[Standing] = Counter()
    for (area, line, standing), amount in groups.items():
        areas[area][standing] += amount
        if window.holds(area, window.line):
            lines[line][standing] += amount
        if window.holds(area, line):
            counts[standing] += amount
    if window.area or window.line:
        rated = [each for each in rated if window.holds(each.machine.area, each.machine.line)]
    if window.standing:
        rated = [each for each in rated if each.standing == window.standing]
    matching = worst_first(rated, window.search, window.condition)
    shown = matching[(window.page - 1) * window.per_page : window.page * window.per_page]
    checks = await open_checks(fleet, (each.machine for each in shown))
    return Overview(
        counts=counts,
        areas=_tallies(areas),
        lines=_tallies(lines),
        matching=len(matching),
        machines=[Machine.of(each) for each in shown],
        checks={record.check.id: Check.of(record) for record in checks},
    )


def _tallies(places: _Counts) -> list[Tally]:
    return [
        Tally(
            name=name,
            machines=places[name].total(),
            troubled=sum(n for standing, n in places[name].items() if standing not in UNTROUBLED),
        )
        for name in sorted(filter(None, places), key=natural)
    ]


@router.get("/page/matching")
async def matching_machines(
    fleet: Fleet, patterns: Annotated[Patterns, Query()]
) -> dict[str, object]:
    """The machines that a pause would take in."""
    fits = glob_regex(patterns.match).fullmatch
    names = sorted((each.name for each in await fleet.machines() if fits(each.name)), key=natural)
    return {"total": len(names), "names": names[:_NAMES_SHOWN]}


@router.get(SESSION_ROUTE)
async def session(request: Request) -> Session:
    access: Access = request.app.state.access
    return Session(
        needs_token=access.needs_token,
        user=await access.identify(request),
        can_sign_out=access.needs_token and access.cookie in request.cookies,
    )


@router.post(SESSION_ROUTE, status_code=204)
async def sign_in(form: SignIn, request: Request, response: Response) -> None:
    access: Access = request.app.state.access
    cookie = await access.sign_in(request, form.token.strip())
    if cookie is None:
        raise HTTPException(401, "that is not a token that the daemon knows", CHALLENGE)
    response.set_cookie(
        access.cookie,
        cookie,
        max_age=SESSION_SECONDS,
        secure=request.url.scheme == "https",
        httponly=True,
        samesite="lax",
    )


@router.delete(SESSION_ROUTE, status_code=204)
async def sign_out(request: Request, response: Response) -> None:
    response.delete_cookie(request.app.state.access.cookie)
