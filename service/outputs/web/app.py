"""Puts the routes together behind the guard."""

from collections.abc import Callable
from typing import Any

from fastapi import FastAPI
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from millwatch.service.outputs.backend import Backend
from millwatch.service.outputs.web import (
    chart_routes,
    check_routes,
    daemon_routes,
    machine_routes,
    page_routes,
    pause_routes,
    report_routes,
)
from millwatch.service.outputs.web.access import Access
from millwatch.service.outputs.web.guard import Guard
from millwatch.service.outputs.web.proxy import forwarded
from millwatch.service.outputs.web.refusals import Refusal, explain_refusals
from millwatch.service.outputs.web.settings import WebSettings
from millwatch.service.process.version import VERSION

ROUTERS = [
    each.router
    for each in (
        *(machine_routes, check_routes, chart_routes, pause_routes, report_routes),
        *(daemon_routes, page_routes),
    )
]
_SUMMARY = "Machines, checks and verdicts. Times are ISO 8601 in UTC, and durations are seconds."


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """The token is the guard's business, so no route declares it."""
        if self.openapi_schema is None:
            document = super().openapi()
            document["components"]["securitySchemes"] = {
                "token": {"type": "http", "scheme": "bearer"}
            }
            document["security"] = [{"token": []}, {}]
            self.openapi_schema = document
        return self.openapi_schema


def build_app(backend: Backend, settings: WebSettings, payload_bytes: Callable[[], int]) -> ASGIApp:
    # FastAPI's own documentation pages load scripts from the internet.
    api = _Api(
        title="millwatch",
        summary=_SUMMARY,
        version=VERSION,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
        responses={"4XX": {"model": Refusal, "description": "Refused"}},
        generate_unique_id_function=lambda route: route.name,
    )
    access = Access(settings)
    api.state.backend, api.state.settings, api.state.access = backend, settings, access
    for router in ROUTERS:
        api.include_router(router)
    api.mount("/static", page_routes.static_files())
    explain_refusals(api)
    return forwarded(Guard(GZipMiddleware(api, compresslevel=1), access, payload_bytes), settings)
