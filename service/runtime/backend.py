"""Questions and commands to one fleet: the single daemon's, or a partition of a cluster."""

import asyncio
import math
import time
from abc import abstractmethod
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import TypeVar

from millwatch.detectors.profile import Profile
from millwatch.service.fleet import commands
from millwatch.service.fleet.areas import in_place, placed
from millwatch.service.fleet.budgets import budgeted, require_budget
from millwatch.service.fleet.checks import Remarks
from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.pauses import holds_for, in_order
from millwatch.service.fleet.views import view_history, view_machine
from millwatch.service.runtime.every_machine import in_turns
from millwatch.service.runtime.fitter import Fitter
from millwatch.service.runtime.runner import Runner
from millwatch.service.runtime.stored_evidence import StoredEvidence
from millwatch.service.schema.charts import Evidence, EvidenceQuery, History
from millwatch.service.schema.checks import Answer, CheckPage, CheckQuery, CheckRecord
from millwatch.service.schema.errors import NotFoundError, UnavailableError
from millwatch.service.schema.machines import Action, BudgetEffect, MachineView, Pause
from millwatch.service.transports.quoting import shown

Result = TypeVar("Result")

_VIEWS_A_TURN = 100  # after which intake gets the event loop
_LEAST_ROWS, _LATEST_ROWS = 300, 2400  # as many ticks, if each of 8 signals comes alone


class FleetBackend(Runner):
    """The methods are those of `Backend`."""

    @cached_property
    def stored_evidence(self) -> StoredEvidence:
        return StoredEvidence(self.fleet, self.pipeline, self.store)

    @cached_property
    def fitter(self) -> Fitter:
        return Fitter(self.fleet, self.pipeline, self.store, self.process.fitting)

    async def machines(self, *, signals: bool = False, own: bool = False) -> Sequence[MachineView]:
        self._require_start()
        fleet, down, views = self.fleet, self._sources_down(), []
        async for name in self._names():
            if own and (view := fleet.stored_view(name)):
                view.silent &= view.source not in down
                view.signals = view.signals if signals else ()
                views.append(view)
            elif machine := fleet.find(name):  # unless it has been forgotten meanwhile
                views.append(view_machine(machine, machine.facts.source not in down, signals))
        return views

    async def machine(self, name: str) -> MachineView:
        machine = self._machine(name)
        return view_machine(machine, machine.facts.source not in self._sources_down(), True)

    async def history(self, name: str, since: float | None = None) -> History:
        machine = self._machine(name)
        segments, odds = (copy(tail) for tail in machine.tails.values())
        point, born = machine.point(), machine.facts.born

        segment_chunks = await self.store.history(name, "segments", segments.number)
        odds_chunks = await self.store.history(name, "odds", odds.number)
        rows = await self.store.latest_rows(name, born, _LATEST_ROWS)
        # The journal has them exactly, but keeps only the whole fleet's latest.
        if (lacking := _LEAST_ROWS - len(rows)) > 0:
            until = rows[0].time if rows else math.inf
            rows[:0] = await self.stored_evidence.rows_before(machine, until, lacking)
        chunks = [*segment_chunks, segments.data], [*odds_chunks, odds.data, point]
        return await asyncio.to_thread(view_history, *chunks, rows, since)

    async def evidence(self, name: str, query: EvidenceQuery) -> Evidence:
        return await self.stored_evidence.of_machine(self._machine(name), query)

    async def check_evidence(self, check_id: str, query: EvidenceQuery) -> Evidence:
        return await self.stored_evidence.of_check(await self._stored(check_id), query)

    async def profiles(self) -> Mapping[str, Profile]:
        self._require_start()
        return {
            machine.name: self.fleet.hints.enriched(machine.facts.family, machine.monitor.profile)
            async for name in self._names()
            if (machine := self.fleet.find(name)) and machine.monitor.profile
        }

    async def checks(self, query: CheckQuery) -> CheckPage:
        self._require_start()
        page = await self.store.checks(query, in_place(query, self.fleet.policies))
        return CheckPage(list(map(self._placed, page.checks)), page.total)

    async def check(self, check_id: str) -> CheckRecord:
        return self._placed(await self._stored(check_id))

    async def acknowledge(self, check_id: str, user: str | None = None) -> CheckRecord:
        return await self._step(
            check_id, lambda record, now: self.fleet.answers.acknowledge(record, now, user)
        )

    async def verdict(
        self,
        check_id: str,
        found: Answer,
        cause: str | None = None,
        note: str | None = None,
        user: str | None = None,
        replace: bool = False,
    ) -> CheckRecord:
        def step(before: CheckRecord, now: float) -> CheckRecord:
            remarks = Remarks(cause, note)
            record = self.fleet.answers.verdict(before, found, remarks, now, user, replace)
            self._answered(before, record)
            return record

        return await self._step(check_id, step)

    async def act(self, name: str, action: Action, user: str | None = None) -> None:
        if action == "forget":
            await self.stored_evidence.copy(self._machine(name), leaving=True)
        await self._command(lambda now: commands.act(self.fleet, name, action, now, user))

    async def pauses(self, since: float | None = None) -> Sequence[Pause]:
        self._require_start()
        return in_order(
            self.fleet.schedule.pauses.ending_after(time.time() if since is None else since)
        )

    async def add_pause(self, pause: Pause) -> None:
        await self._command(lambda now: self.fleet.schedule.pauses.add(pause, now))
        await self._follow(pause)

    async def cancel_pause(self, pause_id: str, user: str | None = None) -> Pause:
        pauses = self.fleet.schedule.pauses
        pause = await self._command(lambda now: pauses.cancel(pause_id, user, now))
        await self._follow(pause)
        return pause

    async def preview_budget(self, name: str, interval: float | None) -> BudgetEffect:
        require_budget(interval)
        machine = self._machine(name)
        if not (profile := machine.monitor.profile):
            return BudgetEffect(None, None)
        then = budgeted(profile, machine.policy, machine.facts.taught, interval)
        return BudgetEffect(profile.promise, then.promise)

    async def set_budget(self, name: str, interval: float | None, user: str | None = None) -> None:
        await self._command(lambda now: commands.set_budget(self.fleet, name, interval, now, user))

    async def _follow(self, pause: Pause) -> None:
        """Bring a pause's machines into line with it, whether or not the caller stays for that."""
        fleet = self.fleet
        names = [name for name in fleet.names if holds_for(pause, name)]
        for machine in filter(None, map(fleet.machines.get, names)):
            machine.pauses_due = -math.inf
        await in_turns(fleet, self.pipeline, names, fleet.attend)

    async def _stored(self, check_id: str) -> CheckRecord:
        self._require_start()
        record = await self.store.check(check_id)
        if record is None:
            raise NotFoundError(f"there is no check {shown(check_id)}")
        return record

    async def _command(self, change: Callable[[float], Result]) -> Result:
        async def work() -> Result:
            return change(time.time())

        self._require_start()
        return await self.pipeline.command(work)

    async def _names(self) -> AsyncIterator[str]:
        for count, name in enumerate(self.fleet.names, start=1):
            yield name
            if count % _VIEWS_A_TURN == 0:
                await asyncio.sleep(0)

    async def _step(
        self, check_id: str, step: Callable[[CheckRecord, float], CheckRecord]
    ) -> CheckRecord:
        async def work() -> CheckRecord:  # read within the turn, so that no commit comes between
            return self._placed(step(await self._stored(check_id), time.time()))

        self._require_start()
        return await self.pipeline.command(work)

    def _machine(self, name: str) -> Machine:
        self._require_start()
        return self.fleet.machine(name)

    def _placed(self, record: CheckRecord) -> CheckRecord:
        return placed(record, self.fleet.policies)

    def _answered(self, before: CheckRecord, record: CheckRecord) -> None:
        """Called within the turn of each verdict."""

    @abstractmethod
    def _sources_down(self) -> set[str]: ...

    def _require_start(self) -> None:
        if self.process.starting:
            raise UnavailableError(self.process.starting)
