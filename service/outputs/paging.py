"""All the checks of a query, which the backend gives a page at a time."""

from collections.abc import AsyncIterator, Iterable
from dataclasses import replace

from millwatch.service.outputs.backend import Backend
from millwatch.service.schema.checks import CheckQuery, CheckRecord
from millwatch.service.schema.machines import MachineView

_PER_FETCH = 500


async def every_check(backend: Backend, query: CheckQuery) -> AsyncIterator[CheckRecord]:
    """Each page goes on from the last check of the one before, so none is skipped or repeated,
    and a late page costs no more than the first."""
    query = replace(query, page=1, per_page=_PER_FETCH)
    while True:
        records = (await backend.checks(query)).checks
        for record in records:
            yield record
        if len(records) < _PER_FETCH:
            return
        query = replace(query, after=(records[-1].check.time, records[-1].check.id))


async def open_checks(
    backend: Backend, machines: Iterable[MachineView], own: bool = False
) -> list[CheckRecord]:
    """The open checks of these machines. With `own`, no other worker is asked."""
    wanted = {machine.check_id for machine in machines if machine.check_id}
    if not wanted:
        return []
    records = every_check(backend, CheckQuery(states=("open", "acknowledged"), own=own))
    return [record async for record in records if record.check.id in wanted]
