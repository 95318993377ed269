"""Polling selectors for the samples that are new."""

import asyncio
from collections.abc import Sequence

import httpx

from millwatch.service.transports.problems import Kind, Problem
from millwatch.service.transports.quoting import shown
from millwatch.service.transports.servers.intake import ServerIntake
from millwatch.service.transports.servers.prometheus.api import Api, Series, clashes
from millwatch.service.transports.servers.prometheus.settings import PrometheusSettings
from millwatch.service.transports.servers.records import Sample

# A sample has the time at which its scrape began, and can be read only once that has ended.
_OVERLAP = 60_000
_LOOKBACK = 300_000  # for this long, Prometheus itself takes a sample as current
_LONGEST_CATCH_UP = 86_400_000


class _Place:
    """How far a selector has been read. It outlasts a connection, but not the process."""

    def __init__(self) -> None:
        self.polled: int | None = None
        self.newest: dict[frozenset[tuple[str, str]], int] = {}

    def unseen(self, series: Series) -> Series:
        """The first poll takes only the latest, as an earlier process may have had the rest."""
        key = frozenset(series.labels.items())
        newest = self.newest.get(key, 0)
        points = series.points[-1:] if self.polled is None else series.points
        self.newest[key] = max(newest, points[-1][0])
        return series._replace(points=[point for point in points if point[0] > newest])


class PrometheusIntake(ServerIntake[PrometheusSettings]):
    def __init__(self, tables: Sequence[PrometheusSettings]) -> None:
        super().__init__(tables)
        self._places = [_Place() for _ in tables]

    async def _read(self) -> None:
        first = self._tables[0]
        async with first.client(first.address.path) as client, asyncio.TaskGroup() as tasks:
            for index in range(len(self._tables)):
                tasks.create_task(self._keep_polling(client, index))

    async def _keep_polling(self, client: httpx.AsyncClient, index: int) -> None:
        table = self._tables[index]
        api = Api(client, table)
        while True:
            now = await api.now()
            try:
                await self._poll(api, index, now)
            except Problem as problem:
                if problem.kind not in (Kind.READ_REFUSED, Kind.SILENT):
                    raise
                self._give_up(index, problem)
            await asyncio.sleep(table.every)

    async def _poll(self, api: Api, index: int, now: int) -> None:
        place = self._places[index]
        if place.polled is None:
            after = now - _LOOKBACK
        else:
            after = max(min(place.polled, now) - _OVERLAP, now - _LONGEST_CATCH_UP)
        place.newest = {
            key: at for key, at in place.newest.items() if at > now - _LOOKBACK or at > after
        }
        async for _, found in api.spans(after, now):
            clashing = clashes(found)
            samples: list[Sample] = []
            for series in map(place.unseen, found):
                clash = (series.machine, series.signal) in clashing
                samples += series.samples("ambiguous" if clash else None)
            trouble = next(iter(clashing.values()), None)
            if not place.newest:
                query = shown(self._tables[index].query)
                trouble = Problem(Kind.NO_MATCH, f"{query} has had no sample for five minutes")
            await self._deliver(index, samples, trouble)
        place.polled = now
