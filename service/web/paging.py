"""All the checks of a query, which the backend gives a page at a time."""

from collections.abc import AsyncIterator, Iterable
from dataclasses import replace
from itertools import count

from service.backend import Backend, CheckQuery, CheckRecord, MachineView

_PER_FETCH = 500


async def every_check(backend: Backend, query: CheckQuery) -> AsyncIterator[CheckRecord]:
    """All pages of a query. A check that a newer one pushes onto the next page comes once."""
    seen = set()
    for page in count(1):
        records = (await backend.checks(replace(query, page=page, per_page=_PER_FETCH))).checks
        for record in records:
            if record.check.id not in seen:
                seen.add(record.check.id)
                yield record
        if len(records) < _PER_FETCH:
            return


async def open_checks(
    backend: Backend, machines: Iterable[MachineView], own: bool = False
) -> list[CheckRecord]:
    """The open checks of these machines. With `own`, no other worker is asked."""
    wanted = {machine.check_id for machine in machines if machine.check_id}
    if not wanted:
        return []
    records = every_check(backend, CheckQuery(states=("open", "acknowledged"), own=own))
    return [record async for record in records if record.check.id in wanted]
