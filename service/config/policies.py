"""What the `[[machine]]` tables, taken together, say of each machine."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from unicodedata import normalize

from millwatch.detectors.errors import InputError
from millwatch.detectors.failure import ConstantLaw, Law
from millwatch.detectors.monitor import Settings
from millwatch.offline.profiles.concerns import parse_concerns
from millwatch.offline.profiles.file import ANY_MACHINE, UPGRADED, read_profiles
from millwatch.offline.text.phrases import listed
from millwatch.offline.tuning import TuneOptions
from millwatch.service.config.machine_table import MachineTable
from millwatch.service.config.tables import Tables
from millwatch.service.fleet.policy import Policy, StoredProfile, Teaching, pack_profile
from millwatch.service.process.logs import log


class Policies:
    """Gives each machine the keys of the `[[machine]]` tables that match it, the later winning."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.state_signals = {table.state_signal for table in tables.machine if table.state_signal}
        self._profiles, self._law = cache(self._load), cache(_failure_law)
        self._merged, self._unserved = cache(self._merge), cache(self._explain)
        # A plant may give each machine a table of its own, so plain names are not searched for.
        self._named: dict[str, list[int]] = {}
        self._patterned: list[int] = []
        for index, table in enumerate(tables.machine):
            if any("*" in text for text in table.match):
                self._patterned.append(index)
            else:
                for name in table.match:
                    self._named.setdefault(name, []).append(index)
            self._open(f"[[machine]] {index + 1}, ", table.profile, table.failure_model)
        self._open("", tables.profile, None)

    def __call__(self, name: str) -> Policy:
        tables, plain = self._tables.machine, normalize("NFC", name)
        matching = [index for index in self._patterned if tables[index].pattern.fullmatch(plain)]
        file, policy = self._merged(tuple(sorted(matching + self._named.get(plain, []))))
        if file is None:
            return policy
        profiles = self._profiles(file)
        entry = name if name in profiles else ANY_MACHINE
        if entry not in profiles:
            return replace(policy, unserved=self._unserved(file))
        return replace(policy, profile=profiles[entry], family=f"{file.name}: {entry}")

    def _load(self, file: Path) -> dict[str, StoredProfile]:
        profiles = {}
        for name, profile in read_profiles(file):
            self.state_signals |= {s.name for s in profile.sensors if s.role == "state"}
            profiles[name] = StoredProfile(pack_profile(profile), profile.upgraded_from)
        if any(keyed.former for keyed in profiles.values()):
            log.warning(f"{file.name}: {UPGRADED}")
        return profiles

    def _explain(self, file: Path) -> str:
        return (
            f"{file.name} has no profile for it, only for {listed(self._profiles(file))}. "
            "If it is one of those, tune again with --rename OLD=NEW"
        )

    def _open(self, place: str, profile: Path | None, model: Path | None) -> None:
        for key, file, read in (
            ("profile", profile, self._profiles),
            ("failure_model", model, self._law),
        ):
            try:
                if file:
                    read(file)
            except InputError as error:
                raise InputError(f"{place}{key}: {error}") from None

    def _merge(self, indexes: tuple[int, ...]) -> tuple[Path | None, Policy]:
        keys: dict[str, Any] = {"profile": self._tables.profile}
        limits: dict[str, tuple[float, float]] = {}
        directions: dict[str, str] = {}
        least_changes: dict[str, float] = {}
        units: dict[str, str] = {}
        law: Law = TuneOptions().law
        for table in (self._tables.machine[index] for index in indexes):
            keys |= {key: getattr(table, key) for key in table.model_fields_set}
            limits |= {signal: (b.low, b.high) for signal, b in table.limits.items()}
            directions |= table.direction
            least_changes |= table.least_change
            units |= table.units
            if table.mtbf:
                law = ConstantLaw(mean=table.mtbf)
            elif table.failure_model:
                law = self._law(table.failure_model)
        merged = MachineTable.model_construct(**keys)
        state = merged.state_signal or None
        settings = Settings(
            close_after=None if math.isinf(merged.close_after) else merged.close_after,
            limits=limits,
            age=merged.age,
            max_signals=self._tables.limits.signals,
            concerns=parse_concerns(directions, least_changes, merged.stopped_when),
            conditions=merged.conditions,
            units=units,
            warn_before=None if math.isinf(merged.warn_before) else merged.warn_before,
            idle={state: (0.0,) if merged.stopped is None else merged.stopped} if state else {},
        )
        options = TuneOptions(
            false_check_interval=merged.false_checks,
            law=law,
            conditions=settings.conditions,
            concerns=settings.concerns,
            state_signal=state,
            stopped=merged.stopped,
            settle=merged.settle,
            period=merged.period,
            spikes=merged.spikes,
        )
        teaching = Teaching.of(options)
        policy = Policy(None, settings, teaching, merged.wait, merged.silence, remind=merged.remind)
        return merged.profile, replace(policy, area=merged.area or None, line=merged.line or None)


def _failure_law(model: Path) -> Law:
    from millwatch.offline.maintenance.law import failure_law  # which brings in scipy

    return failure_law(model)
