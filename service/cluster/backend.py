"""The whole fleet, as any one worker shows it to the API, the page and the metrics."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from detectors.profile import Profile
from service.backend import (
    Action,
    CheckPage,
    CheckQuery,
    CheckRecord,
    Found,
    Health,
    History,
    MachineView,
    NotFoundError,
    Posted,
    UnavailableError,
)
from service.cluster.calls import Calls
from service.cluster.duties import Duties
from service.cluster.keeper import page_of
from service.cluster.parcels import Sorter, partition_of
from service.cluster.partition import Partition
from service.cluster.site import Site
from service.cluster.vitals import Vitals
from service.decoders.decoded import shown
from service.fleet import posts
from service.fleet.checks import annotate

Result = TypeVar("Result")


class ClusterBackend:
    """An answer about the whole fleet is complete or refused: it waits out a takeover."""

    def __init__(self, site: Site, duties: Duties, vitals: Vitals) -> None:
        self._site, self._duties, self._vitals = site, duties, vitals
        self._call = Calls(site, duties).call
        self._numbers = range(site.settings.partitions)

    async def health(self) -> Health:
        return self._vitals.health()

    async def machines(self, *, signals: bool = False, own: bool = False) -> Sequence[MachineView]:
        if own:
            shares = [await each.machines(signals=signals) for each in self._duties.partitions()]
        else:
            shares = await self._each(lambda n: self._call(n, Partition.machines, signals=signals))
        return [machine for share in shares for machine in share]

    async def machine(self, name: str) -> MachineView:
        return await self._call(self._home(name), Partition.machine, name)

    async def history(self, name: str, since: float | None = None) -> History:
        return await self._call(self._home(name), Partition.history, name, since)

    async def profiles(self) -> Mapping[str, Profile]:
        shares = await self._each(lambda number: self._call(number, Partition.profiles))
        return {name: profile for share in shares for name, profile in share.items()}

    async def checks(self, query: CheckQuery) -> CheckPage:
        if query.machine is not None:
            return await self._call(self._home(query.machine), Partition.checks, query)
        newest = replace(query, page=1, per_page=query.page * query.per_page)
        if query.own:
            pages = [await partition.checks(newest) for partition in self._duties.partitions()]
        else:
            pages = await self._each(lambda number: self._call(number, Partition.checks, newest))
        records = [record for page in pages for record in page.checks]
        return CheckPage(page_of(records, query), sum(page.total for page in pages))

    async def check(self, check_id: str) -> CheckRecord:
        """An id does not say whose it is. The first to know it answers, whoever else is down."""
        asked = [
            asyncio.create_task(self._call(n, Partition.find, check_id)) for n in self._numbers
        ]
        failure: Exception = NotFoundError(f"there is no check {shown(check_id)}")
        try:
            for answer in asyncio.as_completed(asked):
                try:
                    if record := await answer:
                        return record
                except UnavailableError as error:
                    failure = error
            raise failure
        finally:
            _drop(asked)

    async def acknowledge(self, check_id: str) -> CheckRecord:
        home = self._home((await self.check(check_id)).check.machine)
        return await self._call(home, Partition.acknowledge, check_id)

    async def verdict(
        self, check_id: str, found: Found, cause: str | None = None, note: str | None = None
    ) -> CheckRecord:
        record = annotate(await self.check(check_id), cause, note)  # which refuses bad text
        home = self._home(record.check.machine)
        return await self._call(home, Partition.verdict, check_id, found, cause, note)

    async def act(self, name: str, action: Action) -> None:
        await self._call(self._home(name), Partition.act, name, action)

    async def post(self, payload: bytes, format: str, machine: str | None = None) -> Posted:
        site, sorter = self._site, Sorter(posts.SOURCE, len(self._numbers))
        decoder = site.config.post_decoder(format)
        decoded = posts.take_post(sorter, decoder, payload, machine, time.time())
        changes = sorter.drain()
        site.skipped.update(changes.skipped)
        for remark in changes.remarks:
            site.throttle.say(remark.kind, remark.line, remark.level)
        parcels = dict(changes.parcels)
        shares = await self._each(
            lambda number: self._call(number, Partition.post, parcels[number].decode()), parcels
        )
        skipped = sum((Counter(share.skipped) for share in [decoded, *shares]), Counter[str]())
        details = [line for share in [decoded, *shares] for line in share.details]
        return posts.posted(decoded.accepted, skipped, details)

    async def _each(
        self, call: Callable[[int], Awaitable[Result]], numbers: Iterable[int] | None = None
    ) -> list[Result]:
        asked = [
            asyncio.ensure_future(call(n)) for n in (self._numbers if numbers is None else numbers)
        ]
        try:
            return await asyncio.gather(*asked)
        finally:
            _drop(asked)

    def _home(self, machine: str) -> int:
        return partition_of(machine, len(self._numbers))


def _drop(calls: Iterable[asyncio.Future[Result]]) -> None:
    for call in calls:
        if not call.cancel() and not call.cancelled():
            call.exception()  # or asyncio would log that nobody asked
