"""A machine's view, stored with it so that a scrape after a restart need not restore it."""

import math

from pydantic import ConfigDict, TypeAdapter, ValidationError

from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.views import view_machine
from millwatch.service.schema.machines import MachineView

# After `Facts.born` and the journal's position.
_GAUGES = TypeAdapter(tuple[int, int, MachineView], config=ConfigDict(ser_json_inf_nan="constants"))


def pack_gauges(machine: Machine, position: int) -> bytes:
    """Empty unless each reading that the journal holds after this can be taken as accepted: a
    counter must not be shown higher than it turns out to be."""
    if machine.has_skipped or machine.facts.wait or machine.facts.ready or machine.queue:
        return b""
    view = view_machine(machine, source_up=True, signals=True, committed=False)
    return _GAUGES.dump_json((machine.facts.born, position, view))


def unpack_gauges(data: bytes) -> tuple[int, int, MachineView] | None:
    try:
        return _GAUGES.validate_json(data) if data else None
    except ValidationError:  # they are another version's, and can be worked out again
        return None


def advance(view: MachineView, readings: int, time: float, arrival: float) -> None:
    """Allow for the readings that came after the saving. Only the monitor could tell how much of
    that time was healthy."""
    view.readings, view.silent = view.readings + readings, False
    view.last_reading, view.last_arrival = time, arrival or view.last_arrival
    view.performance.healthy_time = math.nan
