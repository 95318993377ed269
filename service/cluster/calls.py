"""Calling a partition's method, on whichever worker has that partition."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache
from typing import Any, Concatenate, ParamSpec, TypeVar, get_type_hints

import orjson
from pydantic import ConfigDict, TypeAdapter

from millwatch.detectors.errors import InputError
from millwatch.service.cluster.assignment import partition_job
from millwatch.service.cluster.context import WorkerContext
from millwatch.service.cluster.jobs.partition import Partition
from millwatch.service.cluster.scheduler import Scheduler
from millwatch.service.fleet.changes import pack_parts, unpack_parts
from millwatch.service.process.logs import log
from millwatch.service.schema.errors import ConflictError, NotFoundError, UnavailableError
from millwatch.service.transports.nats.requests import Responder, ask

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# These names and their parameters' are sent between workers, which may differ in version.
_METHODS = (
    *("machines", "machine", "history", "evidence", "profiles", "act", "post"),
    *("checks", "find", "check_evidence", "acknowledge", "verdict"),
    *("pauses", "add_pause", "cancel_pause", "preview_budget", "set_budget"),
)
_LOOK_SECONDS = 0.1
_TAKEOVER_SECONDS = 6.0  # that a caller waits for an owner, beyond the lease
_ANSWER_SECONDS = 30.0


class _MovedError(UnavailableError):
    """The partition is not where it was looked for."""


# Subclasses come first.
_ERRORS = (NotFoundError, ConflictError, InputError, _MovedError, UnavailableError)


@cache
def _adapters(method: str) -> dict[str, TypeAdapter[Any]]:
    """For each argument, and for "return". A tuple takes a configuration, whatever it holds."""
    hints, config = (
        get_type_hints(getattr(Partition, method)),
        ConfigDict(ser_json_inf_nan="constants"),
    )
    return {name: TypeAdapter(tuple[hint], config=config) for name, hint in hints.items()}  # type: ignore[valid-type]


class Calls:
    """A call that a takeover interrupts is made again, so each must be harmless if repeated."""

    def __init__(self, context: WorkerContext, scheduler: Scheduler) -> None:
        self._context, self._scheduler = context, scheduler
        Responder(
            context.link, context.streams.subject("calls", context.membership.worker), self._answer
        )

    async def call(
        self,
        partition: int,
        method: Callable[Concatenate[Partition, Arguments], Awaitable[Result]],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Result:
        name, membership = method.__name__, self._context.membership
        named = dict(zip(_adapters(name), arguments, strict=False)) | keywords
        deadline = time.monotonic() + self._context.settings.lease + _TAKEOVER_SECONDS
        while True:
            if problem := self._context.link.problem or membership.problem:
                raise UnavailableError(problem)
            with suppress(_MovedError):
                result: Result
                if self._local(partition) or not (
                    owner := membership.owner(partition_job(partition))
                ):
                    result = await self._call_here(partition, name, named)
                else:
                    result = await self._call_there(owner, partition, name, named)
                return result
            if time.monotonic() > deadline:
                raise UnavailableError(f"no worker has partition {partition} just now")
            await asyncio.sleep(_LOOK_SECONDS)

    def _local(self, number: int) -> Partition | None:
        job = self._scheduler.running.get(partition_job(number))
        usable = job and job.ready and self._context.membership.leased
        return job if usable and isinstance(job, Partition) else None

    async def _call_here(self, number: int, method: str, arguments: dict[str, Any]) -> Any:
        if (partition := self._local(number)) is None:
            raise _MovedError
        job = self._scheduler.task(partition)
        work = asyncio.ensure_future(getattr(partition, method)(**arguments))
        try:
            await asyncio.wait([work, job], return_when=asyncio.FIRST_COMPLETED)
            if not work.done() or (work.exception() and partition.stopping.is_set()):
                raise _MovedError
            return work.result()
        finally:
            work.cancel()

    async def _call_there(
        self, owner: str, number: int, method: str, arguments: dict[str, Any]
    ) -> Any:
        context, adapters = self._context, _adapters(method)
        values = [adapters[name].dump_json((value,)) for name, value in arguments.items()]
        request = pack_parts(orjson.dumps((number, method, list(arguments))), *values)
        answer = asyncio.create_task(
            ask(context.link, context.streams.subject("calls", owner), request)
        )
        try:
            deadline = time.monotonic() + _ANSWER_SECONDS
            while not (await asyncio.wait([answer], timeout=_LOOK_SECONDS))[0]:
                if (
                    context.link.problem
                    or not context.membership.leased
                    or owner not in context.membership.peers
                ):
                    raise _MovedError
                if time.monotonic() > deadline:
                    raise UnavailableError(f"the worker with partition {number} does not answer")
        finally:
            answer.cancel()
        if not answer.result():
            raise _MovedError
        error, body = answer.result()[0], answer.result()[1:]
        if error:
            raise _ERRORS[error - 1](body.decode())
        return adapters["return"].validate_json(body)[0]

    async def _answer(self, request: bytes) -> bytes:
        try:
            head, *values = unpack_parts(request)
            number, method, names = orjson.loads(head)
            if method not in _METHODS:
                raise UnavailableError("the workers are of different versions")
            adapters = _adapters(method)
            named = {n: adapters[n].validate_json(v)[0] for n, v in zip(names, values, strict=True)}
            result = await self._call_here(number, method, named)
            return b"\0" + adapters["return"].dump_json((result,))
        except Exception as error:
            kinds = [n for n, kind in enumerate(_ERRORS, start=1) if isinstance(error, kind)]
            log.debug("a call raised", exc_info=not kinds)
            said = str(error) if kinds else f"another worker raised {error!r}"
            return bytes(kinds[:1] or [len(_ERRORS)]) + said.encode(errors="replace")
