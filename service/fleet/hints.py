"""The likely fault: what follows a check is studied, and what a verdict names is remembered."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from millwatch.detectors.profile import Profile
from millwatch.detectors.readings import Block, Row
from millwatch.offline.faults import WINDOW, FaultMemory, Signature, levels_before, signature
from millwatch.service.fleet.batch import Batch
from millwatch.service.fleet.changes import Notice
from millwatch.service.fleet.machine import Machine
from millwatch.service.schema.checks import CheckRecord

_OWNER = "faults"
# Observations after a check at which its hint is given, and then bettered.
_STAGES = (WINDOW // 4, WINDOW // 2, WINDOW)
# A clock that has stopped would never end a study.
_MOST_ROWS = 20_000


class Hints:
    """Machines of one family, which is those that are given the same profile, share a memory."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    def begin(self, machine: Machine, time: float) -> None:
        """A check has opened."""
        machine.facts.study_until = time + _STAGES[0] * (machine.monitor.period or 0)

    def follow(self, machine: Machine, row: Row, now: float) -> None:
        facts = machine.facts
        machine.study.append(row)
        if row.time < facts.study_until and len(machine.study) < _MOST_ROWS:
            return
        start, period = facts.check.check.time if facts.check else 0, machine.monitor.period or 0
        ahead = [start + stage * period for stage in _STAGES if start + stage * period > row.time]
        if ahead and len(machine.study) < _MOST_ROWS:
            facts.study_until = ahead[0]
            self._assess(machine, now)
        else:
            self.conclude(machine, now)

    def conclude(self, machine: Machine, now: float) -> None:
        """End any study, with what it has seen so far."""
        self._assess(machine, now)
        machine.study, machine.facts.study_until = [], 0.0

    def _assess(self, machine: Machine, now: float) -> None:
        facts, profile, before = machine.facts, machine.monitor.profile, machine.facts.check
        if not (machine.study and before and profile):
            return
        self._batch.urgent.add(machine)
        rows = [row for row in machine.study if row.time >= before.check.time]
        found = signature(_as_block(rows, profile.signals), profile, levels_before(before.check))
        memory = FaultMemory(examples=self.enriched(facts.family, profile).examples)
        hint = memory.hint(found) if found else None
        record = replace(before, signature=found, hint=hint)
        facts.check = self._batch.changes.checks[record.check.id] = record
        if hint and (before.hint is None or before.hint.cause != hint.cause):
            self._batch.changes.notices.append(Notice("hinted", machine.name, now, record))

    def enriched(self, family: str, profile: Profile) -> Profile:
        return enriched(profile, family, self._batch.values)

    def learn(self, machine: Machine, before: CheckRecord, record: CheckRecord) -> None:
        if lesson := fault_lesson(before, record):
            self.remember(machine.facts.family, *lesson)

    def remember(self, family: str, cause: str, example: Signature) -> None:
        """With no cause, the example is dropped."""
        memory = _learned(family, self._batch.values)
        if cause:
            memory = memory.learn(cause, example)
        else:
            others = (each for each in memory.examples if each.signature != example)
            memory = FaultMemory(examples=tuple(others))
        self._batch.keep_values(_OWNER, {family: memory.model_dump_json().encode()})

    def forget(self, family: str) -> None:
        self._batch.keep_values(_OWNER, {family: b""})


def fault_lesson(before: CheckRecord, record: CheckRecord) -> tuple[str, Signature] | None:
    """What `Hints.remember` is to be given, for a check that has changed in this way."""
    was, cause = ((each.outcome == "fault" and each.cause) or "" for each in (before, record))
    return (cause, record.signature) if record.signature and cause != was else None


def enriched(profile: Profile, family: str, values: Mapping[str, Mapping[str, bytes]]) -> Profile:
    """The profile with the examples that verdicts have added to its own."""
    learned = _learned(family, values).examples
    memory = FaultMemory(examples=profile.examples)
    for example in learned:
        memory = memory.learn(example.cause, example.signature)
    return profile.changed(examples=memory.examples) if learned else profile


def _learned(family: str, values: Mapping[str, Mapping[str, bytes]]) -> FaultMemory:
    saved = values.get(_OWNER, {}).get(family)
    return FaultMemory.model_validate_json(saved) if saved else FaultMemory()


def _as_block(rows: list[Row], signals: tuple[str, ...]) -> Block:
    rows.sort(key=lambda row: row.time)
    column = {name: index for index, name in enumerate(signals)}
    values = np.full((len(rows), len(signals) + 1), math.nan)  # the last takes unknown signals
    for line, row in zip(values, rows, strict=True):
        line[[column.get(name, -1) for name in row.signals]] = row.values
    return Block("", signals, np.array([row.time for row in rows]), values[:, :-1])
