"""Work on every machine of a fleet, a few at each turn so that intake is not held up."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial

from millwatch.service.config.load import Config
from millwatch.service.fleet import periodic
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.machine import Machine
from millwatch.service.runtime.pipeline import Pipeline

_TICK_SECONDS = 0.2
_VISITS_A_TICK = 200
_LONGEST_TICK = 0.05  # seconds, which the loading of machines would otherwise exceed
_MACHINES_A_TURN = 200


async def visit_machines(
    fleet: Fleet,
    pipeline: Pipeline,
    review_sources: Callable[[], periodic.Listened],
    slower: int = 1,
) -> None:
    """Visit each machine once in `slower` seconds, or less often if that would hold up intake.

    The first round after a restart loads the machines that nothing else has.
    """
    due: deque[str] = deque()

    async def tick() -> None:
        share = min(math.ceil(fleet.size * _TICK_SECONDS), _VISITS_A_TICK)
        due.extend(() if due else fleet.names)
        deadline = time.monotonic() + _LONGEST_TICK
        with fleet.batch.surviving("the round of the machines"):
            now, listened = time.time(), review_sources()
            periodic.end_waits(fleet, now, listened)
            for _ in range(min(share, len(due))):
                if machine := fleet.find(due.popleft()):
                    fleet.attend(machine, now)
                    periodic.visit(fleet, machine, now, listened)
                if time.monotonic() > deadline:
                    break

    while True:
        await asyncio.sleep(_TICK_SECONDS * slower)
        await pipeline.submit(tick)


async def apply_config(config: Config, fleet: Fleet, pipeline: Pipeline) -> None:
    pipeline.retention = config.tables.retention
    fleet.policies, fleet.max_machines = config.policies, config.tables.limits.machines

    # An unloaded one takes up the policies when it is loaded.
    await in_turns(fleet, pipeline, list(fleet.machines), fleet.apply_policy)


async def in_turns(
    fleet: Fleet, pipeline: Pipeline, names: list[str], change: Callable[[Machine, float], None]
) -> None:
    async def apply(share: list[str]) -> None:
        for machine in filter(None, map(fleet.find, share)):
            with fleet.batch.surviving("changing a machine"):
                change(machine, time.time())

    for start in range(0, len(names), _MACHINES_A_TURN):
        await pipeline.submit(partial(apply, names[start : start + _MACHINES_A_TURN]))
