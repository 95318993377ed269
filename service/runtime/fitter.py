"""Fits profiles to self-taught machines, one at a time and off the event loop.

A fit runs on a thread and not in a process: a second interpreter with the compiled detectors in
it would double the daemon's memory, and could outlive a daemon that was killed.
"""

import asyncio
import time
from functools import partial

from millwatch.detectors.errors import InputError
from millwatch.detectors.profile import Profile
from millwatch.offline.tuning import teach
from millwatch.service.fleet.changes import Changes, unpack_block
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.learning import FitRequest, queue_shelf
from millwatch.service.process.logs import log
from millwatch.service.process.threads import in_background
from millwatch.service.runtime.pipeline import Pipeline, StateStore
from millwatch.service.schema.errors import UnavailableError

_PAUSES = (1.0, 5.0)  # before each further try, when a fit ran out of memory


class Fitter:
    def __init__(
        self, fleet: Fleet, pipeline: Pipeline, store: StateStore, turn: asyncio.Lock
    ) -> None:
        self._turn = turn
        self.failures = 0
        self._fleet, self._pipeline, self._store = fleet, pipeline, store
        self._committed = asyncio.Event()
        pipeline.after_commit.append(self._wake)

    async def run(self) -> None:
        learning = self._fleet.learning
        while True:
            self._committed.clear()
            try:
                if learning.behind:
                    await self._pipeline.submit(self._catch_up)
                elif request := learning.next():
                    async with self._turn:
                        result = await self._fit(request)
                    self.failures += isinstance(result, str)
                    await self._pipeline.submit(partial(self._deliver_fit, request, result))
                else:
                    await self._committed.wait()
            except UnavailableError:
                await asyncio.sleep(_PAUSES[0])

    def _wake(self, _: Changes) -> None:
        if self._fleet.learning.waiting or self._fleet.learning.behind:
            self._committed.set()

    async def _deliver_fit(self, request: FitRequest, result: Profile | str) -> None:
        self._fleet.deliver_fit(request, result, time.time())
        await self._catch_up()

    async def _catch_up(self) -> None:
        """It reads within the turn, so that no more rows are stored meanwhile."""
        if machine := next(iter(self._fleet.learning.behind), None):
            stored = await self._store.lessons(queue_shelf(machine.name), machine.facts.queued)
            self._fleet.catch_up(machine, stored, time.time())

    async def _fit(self, request: FitRequest) -> Profile | str:
        """The profile, or why there is none. The same lessons would fail in the same way, so
        such a fit is tried again only when the machine has more to learn from."""
        for pause in (*_PAUSES, 0):
            try:
                options = self._fleet.machine(request.machine).teaching.options
                stored = await self._store.lessons(request.machine, request.lessons)
                lessons = list(map(unpack_block, stored))
                return await in_background(partial(teach, lessons, request.ready, options))
            except UnavailableError:
                raise
            except InputError as error:
                return str(error)
            except MemoryError:
                await asyncio.sleep(pause)
            except Exception as error:
                log.debug("fitting %s raised", request.machine, exc_info=True)
                return f"a fault in millwatch: {error!r}"
        return "there is not enough memory"
