"""Decoded messages on their way from a reader to the partitions of their machines."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from typing import Any

import orjson
from xxhash import xxh3_64_intdigest

from millwatch.detectors.readings import Row
from millwatch.offline.faults import Signature
from millwatch.service.decoders import Decoded
from millwatch.service.decoders.memo import Memo
from millwatch.service.fleet.changes import Changes
from millwatch.service.fleet.fleet import Fleet
from millwatch.service.fleet.policy import Policy

# A row batch is JSON: its source, its time of arrival, and steps that each begin with their kind.
#   "rows", [signals...], [[machine, time, index of signals, values, timed]...]
#   "units", [[machine, signal, unit]...]
#   "skips", [[machine, signal, reason]...], which the reader has counted
#   "death", machine, digest of the message, redelivered
#   "example", family, cause, signature
Step = list[Any]


def partition_of(machine: str, partitions: int) -> int:
    return xxh3_64_intdigest(machine.encode(errors="replace")) % partitions


class _RowBatch:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.rows: list[object] = []
        self.signals: dict[tuple[str, ...], int] = {}
        self.units: dict[tuple[str, str], str] = {}
        self.skips: dict[tuple[str, str], str] = {}

    def end_rows(self) -> None:
        if self.rows:
            self.steps.append(["rows", list(self.signals), self.rows])
            self.rows, self.signals = [], {}
        # After the rows, by which a new machine is enlisted.
        for kind, said in ("units", self.units), ("skips", self.skips):
            if said:
                self.steps.append([kind, [(*whose, text) for whose, text in said.items()]])
                said.clear()


class Router(Fleet):
    """A fleet with no machines of its own: rows leave in batches, and only the skips stay."""

    def __init__(self, source: str, partitions: int) -> None:
        super().__init__(_no_policy, 0)
        self._source = source
        self._batches: defaultdict[int, _RowBatch] = defaultdict(_RowBatch)
        self._packed: defaultdict[int, list[bytes]] = defaultdict(list)
        self._homes: Memo[str, int] = Memo(lambda name: partition_of(name, partitions), 64)

    def take(self, decoded: Decoded, source: str, now: float, topic: str) -> None:
        for (machine, time, signals, values), timed in zip(
            decoded.rows, decoded.timed, strict=False
        ):
            batch = self._batches[self._homes[machine]]
            index = batch.signals.setdefault(signals, len(batch.signals))
            batch.rows.append((machine, time, index, values, timed))
        for machine, signal, unit in decoded.units:
            self._batches[self._homes[machine]].units[machine, signal] = unit
        if decoded.skips or decoded.bad_time:
            for reason, whose, signal_or_all, _ in decoded.skips:
                if whose:
                    self._batches[self._homes[whose]].skips[whose, signal_or_all or ""] = reason
            rest = Decoded(skips=decoded.skips, bad_time=decoded.bad_time)
            super().take(rest, source, now, topic)

    def mark_offline(self, names: Iterable[str], message: bytes, redelivered: bool) -> None:
        for name in names:
            batch = self._batches[self._homes[name]]
            batch.end_rows()
            batch.steps.append(["death", name, f"{xxh3_64_intdigest(message):x}", redelivered])

    def packed_steps(self) -> dict[int, bytes]:
        """Hand over each partition's steps so far, as JSON with no brackets around them."""
        batches, self._batches = self._batches, defaultdict(_RowBatch)
        for batch in batches.values():
            batch.end_rows()
        return {partition: self._pack(each.steps)[1:-1] for partition, each in batches.items()}

    def add_steps(self, partition: int, steps: bytes) -> None:
        """Put steps from `packed_steps` after those added so, and before any that are taken."""
        self._packed[partition].append(steps)

    def drain(self, everything: bool = False) -> Changes:
        changes = self.batch.changes
        for partition, steps in self.packed_steps().items():
            self.add_steps(partition, steps)
        for partition, runs in self._packed.items():
            packed = [orjson.Fragment(steps) for steps in runs if steps]
            changes.row_batches.append(
                (partition, orjson.dumps((self._source, changes.arrival, packed)))
            )
        self._packed.clear()
        return super().drain(everything)

    def _pack(self, steps: list[Step]) -> bytes:
        """A row that JSON cannot hold must not stop the reader, nor take the others with it."""
        with suppress(TypeError):
            return orjson.dumps(steps)
        sound = []
        for step in chain.from_iterable(map(_singly, steps)):
            try:
                sound.append(orjson.Fragment(orjson.dumps(step)))
            except TypeError as error:
                self.batch.set_aside(
                    self._source, "its way to a partition", ascii(step).encode(), error
                )
        return orjson.dumps(sound)


def _singly(step: Step) -> list[Step]:
    if step[0] != "rows":
        return [step]
    _, signals, rows = step
    return [
        ["rows", [signals[index]], [(machine, time, 0, list(map(float, values)), timed)]]
        for machine, time, index, values, timed in rows
    ]


def _no_policy(name: str) -> Policy:
    raise LookupError(name)


def pack_example(family: str, cause: str, signature: Signature) -> bytes:
    return orjson.dumps(("", 0, [["example", family, cause, signature.model_dump_json()]]))


def decoded_rows(step: Step) -> Decoded:
    _, names, rows = step
    signals = list(map(tuple, names))
    return Decoded(
        [Row(machine, time, signals[index], values) for machine, time, index, values, _ in rows],
        [row[4] for row in rows],
    )


def deliver(fleet: Fleet, batch: bytes, place: str) -> None:
    """Do to the fleet what the reader's messages would have done to it."""
    source, arrival, steps = orjson.loads(batch)
    for step in steps:
        match step:
            case ["rows", _, rows]:
                fleet.batch.count(len(rows), arrival)
                try:
                    fleet.take(decoded_rows(step), source, arrival, place)
                except Exception as error:
                    fleet.batch.set_aside(source, place, batch, error)
            case ["units", units]:
                fleet.take(Decoded(units=[*map(tuple, units)]), source, arrival, place)
            case ["skips", skips]:
                for name, signal, reason in skips:
                    if found := fleet.machines.get(name):
                        found.timing.refuse((signal,), reason, arrival)
            case ["death", machine, digest, redelivered]:
                fleet.mark_offline([machine], digest.encode(), redelivered)
            case ["example", family, cause, signature]:
                fleet.hints.remember(family, cause, Signature.model_validate_json(signature))
