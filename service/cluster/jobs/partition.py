"""A fixed share of the machines: the single daemon's fleet, fed from the rows stream."""

import asyncio
import time
from collections.abc import Sequence
from functools import partial

import orjson

from millwatch.service.cluster.assignment import partition_job
from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.jobs.job import KEY, OWNER, Job
from millwatch.service.cluster.routing import deliver, pack_example
from millwatch.service.fleet import http_readings, window
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.hints import fault_lesson
from millwatch.service.fleet.periodic import Listened
from millwatch.service.fleet.policy import own_family
from millwatch.service.process.logs import log
from millwatch.service.runtime.backend import FleetBackend
from millwatch.service.runtime.every_machine import apply_config
from millwatch.service.runtime.runner import Loop
from millwatch.service.schema.checks import CheckRecord
from millwatch.service.schema.errors import UnavailableError
from millwatch.service.schema.health import Posted
from millwatch.service.transports.nats.deliveries import Delivery
from millwatch.service.transports.nats.link import RETRY_SECONDS, patiently
from millwatch.service.transports.nats.pieces import Joiner
from millwatch.service.transports.nats.tail import Tail

# Machines are not spread evenly, so a partition has several times its share of the window.
_WINDOW_SHARES, _LEAST_WINDOW = 4, 1 / 16
_BACKLOG = 10  # row batches


class Partition(Job, FleetBackend):
    def __init__(self, context: WorkerContext, number: int) -> None:
        config, share = context.config, _WINDOW_SHARES / context.settings.partitions
        share = min(max(share, _LEAST_WINDOW), 1)
        recent = window.Window(int(window.MESSAGES * share), int(window.ROWS * share))
        fleet = Fleet(config.policies, config.tables.limits.machines, recent)
        super().__init__(context, partition_job(number), fleet)
        self.number = number
        self._current_since: float | None = None

    async def find(self, check_id: str) -> CheckRecord | None:
        record = await self.store.check(check_id)
        return record and self._placed(record)

    async def post(self, parcel: str) -> Posted:
        """Take a row batch that was posted to any worker. Only the skips are counted."""

        def take() -> int:
            self._deliver(parcel.encode())
            return 0

        async def work() -> Posted:
            return http_readings.account(self.fleet, take)

        return await self.pipeline.command(work)

    async def _begin(self, tasks: asyncio.TaskGroup) -> Sequence[Loop]:
        position, newest = orjson.loads(self.fleet.batch.values.get(OWNER, {}).get(KEY, "[0, {}]"))
        self._joiner = Joiner(newest)
        subject = self.context.streams.subject("rows", self.number, "*")
        tail = await self._resume("rows", subject, position)
        own = self._read(tail), self.fitter.run(), self.stored_evidence.run(), self._amend_streams()
        return *own, *await super()._begin(tasks)

    async def _close(self) -> None:
        self.context.fits_failed += self.fitter.failures
        self.fitter.failures = 0

    async def _switch(self) -> None:
        await apply_config(self.context.config, self.fleet, self.pipeline)
        await self._amend_streams()

    async def _amend_streams(self) -> None:
        """One worker does so, lest two with different settings take turns."""
        amend = partial(self.context.streams.amend, self.context.config.tables.retention)
        try:
            if self.number == 0:
                await patiently(amend)
        except UnavailableError as error:
            log.warning("the streams keep their old size, retention and replicas: %s", error)

    async def _read(self, tail: Tail) -> None:
        async with tail:
            while True:
                await self.pipeline.room.wait()
                try:
                    messages = await tail.fetch()
                except UnavailableError:
                    self._current_since = None
                    await asyncio.sleep(RETRY_SECONDS)
                    continue
                if len(messages) + tail.pending > _BACKLOG:
                    self._current_since = None
                if messages:
                    await self.pipeline.submit(partial(self._take, messages), len(messages))
                if not tail.pending:
                    self._current_since = self._current_since or time.monotonic()

    async def _take(self, messages: list[Delivery]) -> None:
        for message in messages:
            sequence = message.stamp()[0]
            if row_batch := self._joiner.add(message.subject.decode(), message.data, sequence):
                async with self.context.turn:
                    self._deliver(row_batch)
                    await asyncio.sleep(0)
        self._position = self._joiner.resume_after(sequence)
        place = orjson.dumps((self._position, self._joiner.newest))
        self.fleet.batch.keep_values(OWNER, {KEY: place})

    def _deliver(self, row_batch: bytes) -> None:
        self.fleet.elsewhere = self.context.count_machines() - len(self.fleet.machines)
        try:
            deliver(self.fleet, row_batch, self.name)
        except Exception as error:
            self.fleet.batch.set_aside(self.name, self.name, row_batch, error)

    def _answered(self, before: CheckRecord, record: CheckRecord) -> None:
        """Machines that are given the same profile learn from each other's faults."""
        machine = self.fleet.machines.get(record.check.machine)
        lesson = fault_lesson(before, record)
        if machine and lesson and machine.facts.family != own_family(machine.name):
            row_batch = pack_example(machine.facts.family, *lesson)
            others = set(range(self.context.settings.partitions)) - {self.number}
            self.fleet.batch.changes.row_batches += [(other, row_batch) for other in others]

    def _listened(self) -> Listened:
        since, context = self._current_since, self.context
        own = min(time.monotonic() - since, self.pipeline.flowing) if since else 0.0
        return lambda source: (
            own if source == http_readings.SOURCE else min(own, context.listened(source))
        )

    def _sources_down(self) -> set[str]:
        return {name for name, view in self.context.sources.items() if not view.up}
