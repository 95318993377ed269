"""A pipeline and the tasks that feed it, from a loaded state to the last commit."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Coroutine, Sequence
from typing import Any

from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.periodic import Listened
from millwatch.service.runtime.every_machine import visit_machines
from millwatch.service.runtime.lifecycle import Process
from millwatch.service.runtime.pipeline import Pipeline, StateStore

Loop = Coroutine[Any, Any, None]


class Runner(ABC):
    """The single daemon is one, and so is each job of a cluster."""

    def __init__(self, process: Process, fleet: Fleet, store: StateStore) -> None:
        self.process, self.fleet, self.store, self.ready = process, fleet, store, False
        self.pipeline = Pipeline(fleet, store, process.throttle, process.config.tables.retention)

    async def _run_until(self, stopping: asyncio.Event, slower: int = 1) -> None:
        async with asyncio.TaskGroup() as tasks:
            committing = tasks.create_task(self.pipeline.run())
            running: list[asyncio.Task[None]] = []
            try:
                own = await self._begin(tasks)  # first, since it may fail
                rounds = visit_machines(self.fleet, self.pipeline, self._listened, slower)
                running = [tasks.create_task(loop) for loop in (*own, rounds)]
                self.ready = True
                await stopping.wait()
                self.ready = False
                for task in running:
                    task.cancel()
                await self._finish()
                self.pipeline.stop()
                await committing
            finally:
                self.ready = False
                for task in (*running, committing):
                    task.cancel()
                await self._close()

    @abstractmethod
    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        """Get ready, and give what is to run until the end."""

    @abstractmethod
    def _listened(self) -> Listened:
        """Called within each of the rounds."""

    async def _finish(self) -> None:  # noqa: B027
        """Before a clean stop's last commit: see through what is under way."""

    async def _close(self) -> None:  # noqa: B027
        """After any end: let go of what `_begin` took."""
