"""The public surface, one line for each thing that users may rely on.

`python -m tests.surface` adds what is new to the record. It never takes a line away.
"""

import asyncio
import dataclasses
import inspect
import re
from pathlib import Path
from typing import get_args

import click
import httpx
from pydantic import BaseModel

import millwatch
from millwatch.detectors.events import Check
from millwatch.offline.availability.model import LineModel
from millwatch.offline.files import ReadOptions
from millwatch.offline.maintenance.model import MaintenanceModel
from millwatch.offline.soc.measures import Measures
from millwatch.service.cli.main import cli
from millwatch.service.config.tables import SourceTable, Tables
from millwatch.service.outputs.notify.receivers import TYPES
from millwatch.service.outputs.notify.table import NotifyTable
from millwatch.service.outputs.web.app import build_app
from millwatch.service.outputs.web.settings import WebSettings
from tests.commands import ROOT, every_command

RECORD = Path(__file__).with_name("public_surface.txt")


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


def surface():
    return {
        *_python(),
        *_commands(),
        *_results(),
        *_settings(Tables),
        *_plan_fields(),
        *_api(),
        *_metrics(),
    }


def documented():
    """Each name in the manual's table, with the members that it promises."""
    rows = re.findall(
        r"(?m)^\| (`.*?) \|.*?\|(.*?)\|", (ROOT / "docs/reference/python.md").read_text("utf-8")
    )
    return {
        name: re.findall(r"`\.(\w+)`", members)
        for names, members in rows
        for name in re.findall(r"\w+", names)
    }


def _python():
    members = documented()
    for name in millwatch.__all__:
        thing = getattr(millwatch, name)
        yield from _callable(name, thing)
        for member in members.get(name, ()):
            yield from _callable(f"{name}.{member}", getattr(thing, member))


def _callable(name, thing):
    """A line for each parameter, so that adding an optional one removes no line."""
    yield f"python {name}"
    if not callable(thing) or thing is millwatch.InputError:
        return
    parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters, start=1):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        optional = "" if parameter.default is parameter.empty else ", optional"
        yield f"python {name}({place}: {parameter.name}{optional})"


def _results():
    """What is returned, and the keywords of a function whose signature does not list them."""
    for name, kind in {"check": Check, "measures": Measures, "read_recording": ReadOptions}.items():
        yield from (f"python {name}.{field.name}" for field in dataclasses.fields(kind))


def _plan_fields():
    yield from (line.replace("setting", "model", 1) for line in _settings(MaintenanceModel))
    yield from (line.replace("setting", "line", 1) for line in _settings(LineModel))


def _commands():
    for name, command in every_command(cli, "millwatch"):
        yield f"command {name}"
        arguments = [param for param in command.params if isinstance(param, click.Argument)]
        for param in command.params:
            is_flag = param not in arguments
            for spelling in param.opts if is_flag else [f"<argument {arguments.index(param) + 1}>"]:
                yield f"command {name} {spelling}"
                for choice in getattr(param.type, "choices", ()):
                    yield f"command {name} {spelling} {choice}"


def _settings(table, prefix=""):
    for key, field in table.model_fields.items():
        path = f"{prefix}{field.alias or key}"
        flat = table is SourceTable  # its two halves share one table of the file
        if not flat:
            yield f"setting {path}"
        for inner in _tables_in(field.annotation):
            for each in TYPES.values() if inner is NotifyTable else [inner]:
                yield from _settings(each, prefix if flat else f"{path}.")


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _tables_in(part)


async def _openapi():
    settings = WebSettings()
    transport = httpx.ASGITransport(build_app(None, settings, int))
    async with httpx.AsyncClient(transport=transport, base_url=settings.url) as client:
        return (await client.get("/api/v1/openapi.json")).raise_for_status().json()


def _api():
    document = asyncio.run(_openapi())
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}"
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "query":
                    yield f"route {method.upper()} {path}?{parameter['name']}"
                for choice in parameter["schema"].get("enum", ()):
                    yield f"route {method.upper()} {path} {parameter['name']}={choice}"
    for name, schema in document["components"]["schemas"].items():
        yield from (f"json {name}.{key}" for key in schema.get("properties", ()))


def _metrics():
    """From the golden scrape, which another test holds equal to a real one."""
    scrape = (ROOT / "tests/service/scrape.prom").read_text("utf-8")
    yield from (f"metric {name}" for name in re.findall(r"(?m)^# TYPE (millwatch_\w+ \w+)", scrape))
    for name, labels in re.findall(r"(?m)^(millwatch_\w+)\{(.*)\} ", scrape):
        for label in re.findall(r'(\w+)="(?:[^"\\]|\\.)*"', labels):
            yield f"metric {name}{{{label}}}"


if __name__ == "__main__":
    lines = sorted(surface() | recorded())
    RECORD.write_text("".join(f"{line}\n" for line in lines), "utf-8")
