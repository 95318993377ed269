"""Evidence as it is shown, and as a check keeps it."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import TypeAdapter

from millwatch.detectors.readings import Row
from millwatch.service.fleet.changes import pack_parts, unpack_parts
from millwatch.service.fleet.machine import Machine
from millwatch.service.fleet.points import (
    BAND,
    EXPECTED,
    LEAST,
    MOST,
    VALUE,
    Series,
    middles,
    thinned,
)
from millwatch.service.fleet.views import limits_of
from millwatch.service.schema.charts import MAX_POINTS, Evidence, Trace
from millwatch.service.schema.checks import CheckRecord

_MOST_SHOWN = 100_000  # points times signals
_BREAK = 10  # times the steps around it, which make a step a break in the readings
_FIGURES = 7  # that a float of 32 bits holds
# A check's evidence begins before its onset by so many times its delay, or so many observations.
_DELAYS_BEFORE, _OBSERVATIONS_BEFORE = 3, 300
_SIGNALS_KEPT = 24

Role = Literal["watched", "condition", "other"]


class Legend(NamedTuple):
    """The first fields of a `Trace`."""

    name: str
    role: Role
    unit: str | None
    low: float | None
    high: float | None


_LEGENDS = TypeAdapter(list[Legend])


class Chart(NamedTuple):
    """`points` have a line for each of `legends`."""

    legends: list[Legend]
    points: Any

    @property
    def series(self) -> Series:
        return Series([legend.name for legend in self.legends], self.points)

    def pack(self) -> bytes:
        return pack_parts(_LEGENDS.dump_json(self.legends), self.series.pack())

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        legends, series = unpack_parts(data)
        return cls(_LEGENDS.validate_json(legends), Series.unpack(series).points)

    def rows(self, machine: str) -> list[Row]:
        """The measured values alone."""
        rows, values = [], _rounded(self.points["lines"][:, :, VALUE]).tolist()
        for time, row in zip(self.points["last"].tolist(), values, strict=True):
            known = {
                one.name: x for one, x in zip(self.legends, row, strict=True) if math.isfinite(x)
            }
            rows.append(Row(machine, time, tuple(known), tuple(known.values())))
        return rows

    def show(self, most: int) -> Evidence:
        most = max(min(most, MAX_POINTS, _MOST_SHOWN // max(len(self.legends), 1)), 1)
        points = thinned(self.points, most)
        breaks = _breaks(points)
        times = np.insert(
            middles(points), breaks, (points["last"][breaks - 1] + points["first"][breaks]) / 2
        )
        lines = np.insert(_rounded(points["lines"]), breaks, np.nan, axis=0).transpose(1, 2, 0)
        shown = np.where(np.isfinite(lines), lines, np.array(None)).tolist()
        traces = [
            Trace(*legend, own[VALUE], own[LEAST], own[MOST], own[EXPECTED], own[BAND])
            for legend, own in zip(self.legends, shown, strict=True)
        ]
        return Evidence(times.tolist(), traces)


def _breaks(points: Any) -> Any:
    """The index of each point that follows one."""
    if len(points) < 3:
        return np.zeros(0, int)
    steps = np.diff(middles(points))
    around = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    usual = np.maximum(around, np.median(steps))
    return np.flatnonzero(points["first"][1:] - points["last"][:-1] > _BREAK * usual) + 1


def _rounded(lines: Any) -> Any:
    """So that 4.21 is not shown as 4.210000038146973."""
    exact = lines.astype(float)
    with np.errstate(all="ignore"):
        scale = 10.0 ** (_FIGURES - np.ceil(np.log10(np.abs(exact))))
        return np.where((scale > 1) & (exact != 0), np.round(exact * scale) / scale, exact)


def legends_of(machine: Machine) -> list[Legend]:
    profile, units = machine.monitor.profile, machine.monitor.units
    kinds: dict[str, Role] = {"watched": "watched", "condition": "condition", "state": "condition"}
    roles = {s.name: kinds.get(s.role, "other") for s in profile.sensors} if profile else {}
    roles |= dict.fromkeys(machine.facts.settings.conditions, kinds["condition"])
    return [
        Legend(name, roles.get(name, "other"), units.get(name), *limits_of(machine, name))
        for name in machine.monitor.live.names
    ]


def legends_for(record: CheckRecord, legends: Sequence[Legend]) -> list[Legend]:
    """A check's own signals, what they were expected from, the conditions, and then the rest."""
    suspects = record.check.signals
    named = [*(s.name for s in suspects), *(name for s in suspects for name in s.given)]
    rank = {name: index for index, name in enumerate(dict.fromkeys(named))}
    unique = {legend.name: legend for legend in legends}.values()
    ranked = sorted(unique, key=lambda one: (rank.get(one.name, math.inf), one.role != "condition"))
    return ranked[:_SIGNALS_KEPT]


def lead_in(record: CheckRecord, period: float | None) -> float:
    """The reading time at which a check's evidence begins."""
    check = record.check
    lead = max(_DELAYS_BEFORE * (check.time - check.onset), _OBSERVATIONS_BEFORE * (period or 60))
    return check.onset - lead
