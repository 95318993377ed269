"""Questions and commands to one fleet: the single daemon's, or a partition of a cluster."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from copy import copy

from detectors.profile import Profile
from service.backend import (
    Action,
    CheckPage,
    CheckQuery,
    CheckRecord,
    Found,
    History,
    MachineView,
    NotFoundError,
)
from service.daemon.pipeline import Keeper, Pipeline
from service.decoders.decoded import shown
from service.fleet.fleet import Fleet
from service.fleet.machine import Machine
from service.fleet.views import view_history, view_machine

_VIEWS_A_TURN = 100  # after which intake gets the event loop
_LATEST_ROWS = 2400  # 300 ticks, if each of 8 signals comes alone


class Desk(ABC):
    """The methods are those of `Backend`."""

    fleet: Fleet
    store: Keeper
    pipeline: Pipeline

    async def machines(self, *, signals: bool = False, own: bool = False) -> Sequence[MachineView]:
        self._require_start()
        down = self._sources_down()
        return [view_machine(m, m.ledger.source not in down, signals) async for m in self._each()]

    async def machine(self, name: str) -> MachineView:
        self._require_start()
        machine = self.fleet.machine(name)
        return view_machine(machine, machine.ledger.source not in self._sources_down(), True)

    async def history(self, name: str, since: float | None = None) -> History:
        self._require_start()
        machine = self.fleet.machine(name)
        segments, odds = (copy(tail) for tail in machine.tails.values())
        point, born = machine.point(), machine.ledger.born

        segment_chunks = await self.store.history(name, "segments", segments.number)
        odds_chunks = await self.store.history(name, "odds", odds.number)
        rows = await self.store.latest_rows(name, born, _LATEST_ROWS)
        chunks = [*segment_chunks, segments.data], [*odds_chunks, odds.data, point]
        return await asyncio.to_thread(view_history, *chunks, rows, since)

    async def profiles(self) -> Mapping[str, Profile]:
        self._require_start()
        return {
            machine.name: self.fleet.hints.enriched(machine.ledger.family, machine.monitor.profile)
            async for machine in self._each()
            if machine.monitor.profile
        }

    async def checks(self, query: CheckQuery) -> CheckPage:
        self._require_start()
        return await self.store.checks(query)

    async def check(self, check_id: str) -> CheckRecord:
        self._require_start()
        record = await self.store.check(check_id)
        if record is None:
            raise NotFoundError(f"there is no check {shown(check_id)}")
        return record

    async def acknowledge(self, check_id: str) -> CheckRecord:
        return await self._step(check_id, self.fleet.acknowledge)

    async def verdict(
        self, check_id: str, found: Found, cause: str | None = None, note: str | None = None
    ) -> CheckRecord:
        return await self._step(
            check_id, lambda record, now: self.fleet.verdict(record, found, cause, note, now)
        )

    async def act(self, name: str, action: Action) -> None:
        async def work() -> None:
            self.fleet.act(name, action, time.time())

        self._require_start()
        await self.pipeline.command(work)

    async def _each(self) -> AsyncIterator[Machine]:
        for count, machine in enumerate(map(self.fleet.find, self.fleet.names), start=1):
            if machine:  # unless it has been forgotten meanwhile
                yield machine
            if count % _VIEWS_A_TURN == 0:
                await asyncio.sleep(0)

    async def _step(
        self, check_id: str, step: Callable[[CheckRecord, float], CheckRecord]
    ) -> CheckRecord:
        async def work() -> CheckRecord:  # read within the turn, so that no commit comes between
            return step(await self.check(check_id), time.time())

        self._require_start()
        return await self.pipeline.command(work)

    @abstractmethod
    def _sources_down(self) -> set[str]: ...

    def _require_start(self) -> None:  # noqa: B027
        """Raise `UnavailableError` if it is too early to ask."""
