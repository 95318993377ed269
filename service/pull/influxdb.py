"""An InfluxQL query's points, as the records that Telegraf would publish for them."""

import re
from collections.abc import AsyncIterator, Mapping
from typing import Any, ClassVar
from urllib.parse import unquote

import httpx
import orjson
from pydantic import field_validator

from millwatch.detectors.errors import InputError
from millwatch.service.pull.history import Part, Parts, Span
from millwatch.service.pull.statement import one_select
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.quoting import clipped
from millwatch.service.transports.servers.http import (
    LARGEST_ANSWER,
    HttpSettings,
    ask,
    wrong_server,
)

POINTS_A_CHUNK = 1000
_LAST_CLAUSES = re.compile(r"\b(order\s+by\b|s?limit\b|s?offset\b|(fill|tz)\s*\[)|$")


class InfluxSettings(HttpSettings):
    ports: ClassVar[Mapping[str, int]] = {"influxdb": 8086, "influxdb+https": 443}
    token_scheme: ClassVar[str] = "Token"

    query: str

    @field_validator("url")
    @classmethod
    def _names_a_database(cls, url: str) -> str:
        if not cls.parse_url(url).path:
            raise InputError("name the database: influxdb://HOST:PORT/DATABASE")
        return url


def within(query: str, span: Span) -> str:
    """The query with the span as a further condition, so that the server reads no more.

    One that groups by no tag is made to group by all, or it would mix the machines.
    """
    query, outline = one_select(query, influxql=True)
    while inner := re.search(r"\([^()]*\)", outline):  # so that a subquery's clauses are not seen
        outline = outline.replace(inner[0], "[".ljust(len(inner[0]), "_"))
    end = _LAST_CLAUSES.search(outline)
    assert end
    group = re.search(r"\bgroup\s+by\b", outline)
    head, tail = query[: (group or end).start()], query[end.start() :]
    groups = query[group.end() : end.start()].strip() if group else "*"
    if group and re.fullmatch(r"\s*time\s*\[_*\s*", outline[group.end() : end.start()]):
        groups += ", *"
    condition = f"time <= {round(span.until * 1e6)}u"
    if span.since is not None:
        condition = f"time >= {round(span.since * 1e6)}u AND {condition}"
    if where := re.search(r"\bwhere\b", outline):
        head, condition = head[: where.start()], f"({head[where.end() :]}) AND {condition}"
    return f"{head.rstrip()} WHERE {condition} GROUP BY {groups} {tail}"


async def fetch(settings: InfluxSettings, span: Span, machine: str) -> Parts:
    """`machine` is for points that have no tags at all."""
    query = within(settings.query, span)
    prefix, _, database = settings.address.path.rpartition("/")
    async with settings.client(prefix) as client:
        # Unless a query groups by them, tags come as columns, just like fields.
        tag_keys: dict[str, set[str]] = {}
        async for series in _series(client, unquote(database), "SHOW TAG KEYS"):
            tag_keys.setdefault(series["name"], set()).update(key for (key,) in series["values"])
        async for series in _series(client, unquote(database), query):
            name, grouped, page = series["name"], series.get("tags") or {}, []
            tags = tag_keys.get(name, ())
            for time, *values in series.get("values") or ():
                cells = [
                    c for c in zip(series["columns"][1:], values, strict=True) if c[1] is not None
                ]
                own = {
                    k: v for k, v in [*grouped.items(), *(c for c in cells if c[0] in tags)] if v
                }
                if fields := {key: value for key, value in cells if key not in tags}:
                    own = own or {"machine": machine}
                    page.append({"name": name, "tags": own, "fields": fields, "timestamp": time})
            yield Part(page)


async def _series(client: httpx.AsyncClient, database: str, query: str) -> AsyncIterator[Any]:
    """In chunks, which are its way of paging, and to which its max-row-limit does not apply."""
    asked = {"db": database, "q": query, "epoch": "u", "chunked": "true"}
    unfinished = False
    async with ask(client, "/query", asked | {"chunk_size": str(POINTS_A_CHUNK)}) as answer:
        async for line in _lines(answer):
            try:
                chunk = orjson.loads(line)
                result = chunk["results"][0] if "results" in chunk else chunk
                error = result.get("error") or result.get("message")
            except (ValueError, LookupError, TypeError, AttributeError):
                raise wrong_server(answer, "InfluxDB") from None
            if error:
                limited = ". Pull a shorter time, or raise that limit" * ("limit" in str(error))
                said = f"it refused the query ({clipped(str(error), 300)}){limited}"
                raise Problem(Kind.READ_REFUSED, said)
            if "results" not in chunk:
                raise wrong_server(answer, "InfluxDB")
            unfinished = result.get("partial", False)
            for series in result.get("series", ()):
                yield series
    if unfinished or not answer.is_success:
        raise Problem(Kind.CONNECTION_LOST, f"its answer ({answer.status_code}) stopped halfway")


async def _lines(answer: httpx.Response) -> AsyncIterator[bytes]:
    """httpx's own would also break at a line separator inside a tag, and has no limit."""
    rest = b""
    async for data in answer.aiter_bytes():
        *lines, rest = (rest + data).split(b"\n")
        if len(rest) > LARGEST_ANSWER:
            raise Problem(
                Kind.READ_REFUSED, "a chunk of its answer is too large: select fewer fields"
            )
        for line in filter(None, lines):
            yield line
    if rest:
        yield rest
