"""The page's files, and the routes that only it uses. These are no part of the API."""

import mimetypes
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, Field
from starlette.staticfiles import StaticFiles

from offline.globs import glob_regex
from service.web.access import CHALLENGE, SESSION_ROUTE, SESSION_SECONDS, Access
from service.web.documents import Check, Machine
from service.web.machine_routes import Search
from service.web.paging import open_checks
from service.web.pause_routes import MOST_PATTERNS, Pattern
from service.web.ranking import UNTROUBLED, Standing, natural, rate, worst_first
from service.web.routing import Fleet, Strict
from service.web.users import User

router = APIRouter(include_in_schema=False)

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
    everywhere = rate(await fleet.machines(), await fleet.health())
    area, line = window.area, window.line
    in_area = [each for each in everywhere if each.machine.area == area] if area else everywhere
    here = [each for each in in_area if each.machine.line == line] if line else in_area
    standing = window.standing
    chosen = [each for each in here if each.standing == standing] if standing else here
    matching = worst_first(chosen, window.search, window.condition)
    shown = matching[(window.page - 1) * window.per_page : window.page * window.per_page]
    checks = await open_checks(fleet, (each.machine for each in shown))
    return Overview(
        counts=Counter(each.standing for each in here),
        areas=_tallies((each.machine.area, each.standing) for each in everywhere),
        lines=_tallies((each.machine.line, each.standing) for each in in_area),
        matching=len(matching),
        machines=[Machine.of(each) for each in shown],
        checks={record.check.id: Check.of(record) for record in checks},
    )


def _tallies(placed: Iterable[tuple[str | None, Standing]]) -> list[Tally]:
    tallies: dict[str, Tally] = {}
    for (name, standing), amount in Counter(placed).items():
        if name:
            tally = tallies.setdefault(name, Tally(name=name, machines=0, troubled=0))
            tally.machines += amount
            tally.troubled += 0 if standing in UNTROUBLED else amount
    return [tallies[name] for name in sorted(tallies, key=natural)]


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
