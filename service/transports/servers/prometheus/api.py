"""Raw samples of a selector, for any span of time, in answers of a bounded size.

Times are whole milliseconds, as Prometheus keeps them.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import httpx
import orjson

from millwatch.service.settings.paths import Template
from millwatch.service.transports import problems
from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.quoting import clipped
from millwatch.service.transports.servers.http import TooLargeError, ask, read_whole, wrong_server
from millwatch.service.transports.servers.prometheus.settings import PrometheusSettings
from millwatch.service.transports.servers.records import Sample

# Prometheus loads a whole answer before it sends any, so a span grows only while answers are small.
_FIRST_SPAN, _LONGEST_SPAN = 600_000, 86_400_000
_FEW_SAMPLES = 25_000
_ADVICE = {
    "bad_data": '. Give a selector, such as {job="plant"}: an expression needs a recording rule'
}


class Series(NamedTuple):
    labels: dict[str, str]
    machine: str | None
    signal: str
    points: list[tuple[int, str]]

    def samples(self, fault: str | None = None) -> Iterator[Sample]:
        for at, text in self.points:
            yield Sample(self.machine, self.signal, at / 1000, float(text), fault)


class Api:
    def __init__(self, client: httpx.AsyncClient, settings: PrometheusSettings) -> None:
        self._client, self._settings = client, settings
        self._machine, self._signal = Template(settings.machine), Template(settings.signal)

    async def now(self) -> int:
        """By the server's own clock, which stamps its samples."""
        return round(float((await self._query({"query": "time()"}))[1]) * 1000)

    async def spans(self, after: int, until: int) -> AsyncIterator[tuple[int, list[Series]]]:
        """The end of each span, and its series, oldest span first."""
        span = _FIRST_SPAN
        while after < until:
            end = min(after + span, until)
            try:
                found = await self._span(after, end)
            except TooLargeError:
                if not (span := (end - after) // 4):
                    said = "one instant of the query is too large an answer: select fewer series"
                    raise Problem(Kind.READ_REFUSED, said) from None
                continue
            yield end, found
            after = end
            if sum(len(series.points) for series in found) < _FEW_SAMPLES:
                span = min(2 * span, _LONGEST_SPAN)

    async def _span(self, after: int, end: int) -> list[Series]:
        # The line break ends a comment in the selector.
        query = f"{self._settings.query}\n[{end - after}ms]"
        found = []
        for series in await self._query({"query": query, "time": f"{end / 1000:.3f}"}):
            labels = series["metric"]
            # Prometheus 2 gives a sample at the very start of a range, and 3 does not.
            stamped = ((round(at * 1000), text) for at, text in series.get("values", ()))
            if points := [point for point in stamped if point[0] > after]:
                signal = self._signal.fill([labels]) or labels.get("__name__", "")
                found.append(Series(labels, self._machine.fill([labels]), signal, points))
        return found

    async def _query(self, parameters: dict[str, str]) -> Any:
        try:
            async with (
                asyncio.timeout(self._settings.timeout),
                ask(self._client, "/api/v1/query", parameters) as answer,
            ):
                document = orjson.loads(await read_whole(answer))
            if document["status"] == "success":
                return document["data"]["result"]
            said = clipped(document["error"], 300)
        except TimeoutError:
            raise problems.silence(self._settings.timeout) from None
        except (ValueError, LookupError, TypeError):
            raise wrong_server(answer, "Prometheus") from None
        if "too many samples" in said:
            raise TooLargeError
        advice = _ADVICE.get(document.get("errorType"), "")
        raise Problem(Kind.READ_REFUSED, f"it refused the query ({said}){advice}")


def clashes(found: list[Series]) -> dict[tuple[str | None, str], Problem]:
    """The names that several series have at once. One that only follows another is no clash,
    since that is how a change of address looks."""
    named = [series for series in found if series.machine]
    named.sort(key=lambda series: (series.machine, series.signal, series.points[0][0]))
    clashing = {}
    for one, other in pairwise(named):
        name = one.machine, one.signal
        if name == (other.machine, other.signal) and other.points[0][0] <= one.points[-1][0]:
            label, _ = min(one.labels.items() ^ other.labels.items())
            clashing[name] = Problem(
                Kind.AMBIGUOUS,
                f"several series are {clipped(one.signal)} of {clipped(str(one.machine))}: narrow "
                f'the query, or set signal to "{{__name__}}.{{{clipped(label)}}}"',
            )
    return clashing
