"""What the route modules share: their backend, their user, and the shapes of their parameters."""

from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Path, Request
from pydantic import AfterValidator, BaseModel, ConfigDict
from starlette.convertors import PathConvertor, register_url_convertor

from service.backend import Backend
from service.web.users import Role, User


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
