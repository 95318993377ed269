"""The whole fleet, as any one worker shows it to the API, the page and the metrics."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Concatenate, ParamSpec, TypeVar

from millwatch.detectors.profile import Profile
from millwatch.service.cluster.calls import Calls
from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.health import WorkerHealth
from millwatch.service.cluster.jobs.partition import Partition
from millwatch.service.cluster.routing import Router, partition_of
from millwatch.service.cluster.scheduler import Scheduler
from millwatch.service.cluster.state.store import page_of
from millwatch.service.fleet import http_readings
from millwatch.service.fleet.pauses import in_order
from millwatch.service.schema.checks import CheckPage, CheckQuery, CheckRecord
from millwatch.service.schema.errors import NotFoundError, UnavailableError
from millwatch.service.schema.health import Health, Posted
from millwatch.service.schema.machines import MachineView, Pause
from millwatch.service.transports.quoting import shown

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _at_home(
    method: Callable[Concatenate[Partition, str, Arguments], Awaitable[Result]],
    of_check: bool = False,
) -> Callable[Concatenate["ClusterBackend", str, Arguments], Coroutine[Any, Any, Result]]:
    """The method of the partition that has the machine, or the check, that is named first."""

    async def call(
        self: "ClusterBackend", key: str, /, *rest: Arguments.args, **named: Arguments.kwargs
    ) -> Result:
        machine = (await self.check(key)).check.machine if of_check else key
        return await self._call(self._home(machine), method, key, *rest, **named)

    return call


class ClusterBackend:
    """An answer about the whole fleet is complete or refused: it waits out a takeover."""

    machine, act = _at_home(Partition.machine), _at_home(Partition.act)
    history, evidence = _at_home(Partition.history), _at_home(Partition.evidence)
    preview_budget, set_budget = _at_home(Partition.preview_budget), _at_home(Partition.set_budget)
    check_evidence = _at_home(Partition.check_evidence, of_check=True)
    acknowledge = _at_home(Partition.acknowledge, of_check=True)
    verdict = _at_home(Partition.verdict, of_check=True)

    def __init__(self, context: WorkerContext, scheduler: Scheduler, health: WorkerHealth) -> None:
        self._context, self._scheduler, self._health = context, scheduler, health
        self._call = Calls(context, scheduler).call
        self._numbers = range(context.settings.partitions)

    async def health(self) -> Health:
        return self._health.health()

    async def machines(self, *, signals: bool = False, own: bool = False) -> Sequence[MachineView]:
        if own:
            shares = [await each.machines(signals=signals) for each in self._scheduler.partitions()]
        else:
            shares = await self._each(lambda n: self._call(n, Partition.machines, signals=signals))
        return [machine for share in shares for machine in share]

    async def profiles(self) -> Mapping[str, Profile]:
        shares = await self._each(lambda number: self._call(number, Partition.profiles))
        return {name: profile for share in shares for name, profile in share.items()}

    async def checks(self, query: CheckQuery) -> CheckPage:
        if query.machine is not None:
            return await self._call(self._home(query.machine), Partition.checks, query)
        newest = replace(query, page=1, per_page=query.page * query.per_page)
        if query.own:
            pages = [await partition.checks(newest) for partition in self._scheduler.partitions()]
        else:
            pages = await self._each(lambda number: self._call(number, Partition.checks, newest))
        records = [record for page in pages for record in page.checks]
        return page_of(records, query, sum(page.total for page in pages))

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

    async def pauses(self, since: float | None = None) -> Sequence[Pause]:
        shares = await self._each(lambda number: self._call(number, Partition.pauses, since))
        return in_order({pause.id: pause for share in shares for pause in share}.values())

    async def add_pause(self, pause: Pause) -> None:
        """Each partition keeps the pauses that may hold for a machine of its own."""
        match = pause.match
        alone = len(match) == 1 and "*" not in match[0] and match[0].isascii()
        homes = [self._home(match[0])] if alone else None
        await self._each(lambda number: self._call(number, Partition.add_pause, pause), homes)

    async def cancel_pause(self, pause_id: str, user: str | None = None) -> Pause:
        async def cancel(number: int) -> Pause | None:
            with suppress(NotFoundError):
                return await self._call(number, Partition.cancel_pause, pause_id, user)
            return None

        if pause := next(filter(None, await self._each(cancel)), None):
            return pause
        raise NotFoundError(f"there is no pause {shown(pause_id)}")

    async def post(self, payload: bytes, format: str, machine: str | None = None) -> Posted:
        context, router = self._context, Router(http_readings.SOURCE, len(self._numbers))
        decoder = context.config.post_decoder(format)
        decoded = http_readings.take_post(router, decoder, payload, machine, time.time())
        changes = router.drain()
        context.skipped.update(changes.skipped)
        for remark in changes.remarks:
            context.throttle.say(remark.kind, remark.line, remark.level)
        row_batches = dict(changes.row_batches)
        shares = await self._each(
            lambda number: self._call(number, Partition.post, row_batches[number].decode()),
            row_batches,
        )
        skipped = sum((Counter(share.skipped) for share in [decoded, *shares]), Counter[str]())
        details = [line for share in [decoded, *shares] for line in share.details]
        return http_readings.posted(decoded.accepted, skipped, details)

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
