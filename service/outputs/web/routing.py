"""What the route modules share: the backend, the user, and the shapes of parameters and answers."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Path, Request, Response
from pydantic import AfterValidator, BaseModel, ConfigDict
from starlette.convertors import PathConvertor, register_url_convertor

from millwatch.service.outputs.backend import Backend
from millwatch.service.outputs.web.users import Role, User
from millwatch.service.schema.machines import MachineView


class _AnyText(PathConvertor):
    regex = r"[\s\S]+"


# `{name:text}` in a route takes slashes and line breaks, as a machine's name may.
register_url_convertor("text", _AnyText())


class Strict(BaseModel):
    """A query or a body. A misspelt key is refused, since ignoring it would mislead."""

    model_config = ConfigDict(extra="forbid")


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


def _needs(role: Role) -> Any:
    async def name_of_user(request: Request) -> str | None:
        user: User = request.user
        if not user.may(role):
            raise HTTPException(
                403, f'this needs the role "{role}", and "{user.name}" has "{user.role}"'
            )
        return user.name

    return Depends(name_of_user)


# Whoever the guard admits may look. A route that changes something takes one of these, and so
# learns the user's name.
Answerer = Annotated[str | None, _needs("answer")]
Manager = Annotated[str | None, _needs("manage")]
Fleet = Annotated[Backend, Depends(_backend)]
Name = Annotated[str, Path(description="The machine's name, percent-encoded.")]
# A time or a date in ISO 8601, taken as UTC if it names no zone.
Moment = Annotated[datetime, AfterValidator(lambda time: time.replace(tzinfo=time.tzinfo or UTC))]
CSV_ANSWER: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


class Range(Strict):
    since: Moment | None = None
    until: Moment | None = None


class Place(Strict):
    area: str | None = None
    line: str | None = None

    def holds(self, area: str | None, line: str | None) -> bool:
        return (not self.area or area == self.area) and (not self.line or line == self.line)

    def within(self, machines: Sequence[MachineView]) -> list[MachineView]:
        return [machine for machine in machines if self.holds(machine.area, machine.line)]


def seconds(moment: datetime | None) -> float | None:
    return moment.timestamp() if moment else None


def download(table: str, name: str) -> Response:
    # Excel reads a file without the byte-order mark in the local code page.
    return Response(
        table.encode("utf-8-sig"),
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )
