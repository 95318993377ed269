"""Machines as a restart finds them: saved bytes, and the rows that the journal holds for each.

Building a monitor and replaying its rows takes most of a millisecond, which a large fleet cannot
spend on every machine before it is ready. So a machine stays unloaded until it is first wanted.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from millwatch.detectors.readings import Row
from millwatch.service.fleet import journal
from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.changes import Entry, SavedMachine
from millwatch.service.fleet.gauges import advance, unpack_gauges
from millwatch.service.fleet.machine import Facts, read_gauges
from millwatch.service.fleet.policy import Policy, StoredProfile
from millwatch.service.schema.machines import MachineView


@dataclass(slots=True)
class Unloaded:
    saved: SavedMachine
    profile: StoredProfile | None
    found: float  # the host's time at the restart
    records: list[tuple[Entry, int, bytes]] = field(default_factory=list)  # each after its `born`

    def rows_since(self, facts: Facts) -> Iterator[tuple[Row, float]]:
        """The rows that came after the saving, each with its arrival, or 0 if it had none."""
        for entry, born, record in self.records:
            if born == facts.born and entry.position > facts.saved:
                yield journal.decode(record), entry.arrival

    def view(self) -> MachineView | None:
        """As it was saved, with its count of readings up to date. None if only loading can tell."""
        if (gauges := unpack_gauges(read_gauges(self.saved))) is None:
            return None
        (own, saved, view), readings, latest = gauges, 0, (0.0, 0.0)
        for entry, born, record in self.records:
            if born == own and entry.position > saved:
                time, count = journal.measure(record)
                if count:
                    readings, latest = readings + count, (time, entry.arrival)
        if readings:
            advance(view, readings, *latest)
        return view


def find_unloaded(
    saved: Iterable[SavedMachine],
    profile: Callable[[str], bytes],
    policies: Callable[[str], Policy],
    now: float,
) -> dict[str, Unloaded]:
    """Machines that ran one profile share it, with each other and with their policies."""
    unloaded = {}
    profiles: dict[str, StoredProfile] = {}
    for one in saved:
        if given := policies(one.name).profile:
            profiles[given.key] = given
        if one.profile and one.profile not in profiles:
            profiles[one.profile] = StoredProfile(profile(one.profile))
        unloaded[one.name] = Unloaded(one, profiles.get(one.profile or ""), now)
    return unloaded


def distribute(entries: Iterable[Entry], unloaded: dict[str, Unloaded], batch: Batch) -> None:
    """Give each machine its records, and rebuild the redelivery window from them all."""
    for entry in entries:
        rows, head = 0, entry._replace(records=b"")
        for name, born, record in journal.records(entry.records):
            batch.window.admit(record)
            rows += 1
            if machine := unloaded.get(name):
                machine.records.append((head, born, record))
        batch.recall(entry, rows)
