"""Turns each kind of mistake into a status and one sentence: `{"detail": "..."}`."""

from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse

from millwatch.detectors.errors import InputError
from millwatch.service.schema.errors import ConflictError, NotFoundError, UnavailableError

_MOST_CAUSES = 5


class Refusal(BaseModel):
    """Why a request was refused, in words for a person."""

    detail: str


def explain_refusals(app: FastAPI) -> None:
    for kind in (InputError, UnavailableError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> JSONResponse:
    match error:
        case NotFoundError():
            return _refusal(404, str(error))
        case ConflictError():
            return _refusal(409, str(error))
        case UnavailableError():
            return _refusal(503, str(error), {"Retry-After": "5"})
        case RequestValidationError():
            return _refusal(422, "; ".join(map(_cause, error.errors()[:_MOST_CAUSES])))
        case HTTPException(status_code=404 | 405):
            route = f"{request.method} {request.scope['path']}"
            detail = f"there is no route {route}: /api/v1/openapi.json lists them"
            return _refusal(error.status_code, detail, error.headers)
        case HTTPException():
            return _refusal(error.status_code, error.detail, error.headers)
    return _refusal(422, str(error))


def _cause(problem: dict[str, Any]) -> str:
    part, *keys = problem["loc"]
    if problem["type"] == "json_invalid":
        return f"the body is not JSON: {problem['ctx']['error']} at character {keys[0]}"
    if not keys:
        return f"the {part} must be a JSON object" if part == "body" else str(problem["msg"])
    unknown = problem["type"] == "extra_forbidden"
    message = "not known on this route" if unknown else problem["msg"]
    return f'"{keys[0]}" in the {part}: {message.removeprefix("Value error, ")}'


def _refusal(status: int, detail: str, headers: Any = None) -> JSONResponse:
    # A cause may quote the request, and JSON can spell half a character that UTF-8 cannot.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, headers)
