"""All that `millwatch availability` says of a line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from millwatch.detectors.errors import InputError
from millwatch.offline.availability.model import FORMAT, LineModel
from millwatch.offline.availability.parallel import Parallel
from millwatch.offline.availability.series import Measures, Output, each_replaced, in_series
from millwatch.offline.availability.standby import Reliability, Standby
from millwatch.offline.availability.units import unit_of
from millwatch.offline.maintenance.model import UNIT_SECONDS
from millwatch.offline.text.textfile import read_toml

_TIMES = 101


@dataclass(frozen=True)
class LongRun:
    availability: float
    mean_output: float
    mean_shortfall: float

    @staticmethod
    def of(output: Output, demand: float) -> "LongRun":
        return LongRun(*(float(measure[0]) for measure in output.measures(demand)))


class LineStudy:
    """`alone` has each stage's measures, and `with_one_more` the line's with a unit added there."""

    def __init__(self, model: LineModel, folder: Path, horizon: float | None) -> None:
        self.model, self._horizon = model, horizon
        self.stages: list[Parallel | Standby] = []
        for stage in model.stage:
            unit = unit_of(stage, folder, UNIT_SECONDS[model.time_unit])
            self.stages.append(Standby(stage, unit) if stage.standby else Parallel(stage, unit))
        outputs, demand = [stage.long_run() for stage in self.stages], model.demand
        grown = each_replaced(outputs, [stage.long_run(more=1) for stage in self.stages])
        self.long_run = LongRun.of(in_series(outputs), demand)
        self.alone = [LongRun.of(output, demand) for output in outputs]
        self.with_one_more = [LongRun.of(output, demand) for output in grown]
        settled = max(stage.settling_time for stage in self.stages) or 1.0
        self.times = np.linspace(0, horizon or float(f"{settled:.1g}"), _TIMES)

    @property
    def limiting_stage(self) -> str:
        """That which alone most often fails the demand, or of equals, by the most."""
        ranks = [(alone.availability, -alone.mean_shortfall) for alone in self.alone]
        return self.model.stage[ranks.index(min(ranks))].name

    @cached_property
    def over_time(self) -> Measures:
        """At `times`, from all units new."""
        return in_series([s.over_time(self.times) for s in self.stages]).measures(self.model.demand)

    @cached_property
    def reliabilities(self) -> dict[str, Reliability]:
        """Of each standby: up to the horizon if one is given, or else to twice its mean life."""
        found = {}
        for standby in self.stages:
            if isinstance(standby, Standby):
                end = self._horizon or float(f"{min(2 * standby.mean_life, 1e30):.1g}")
                found[standby.stage.name] = standby.reliability(np.linspace(0, end, _TIMES))
        return found

    def to_dict(self) -> dict[str, Any]:
        """What `availability --json` prints."""
        over_time = {key: values.tolist() for key, values in self.over_time._asdict().items()}
        return {
            **vars(self.long_run),
            "demand": self.model.demand,
            "time_unit": self.model.time_unit,
            "limiting_stage": self.limiting_stage,
            "stages": [*map(self._stage_dict, self.stages, self.alone, self.with_one_more)],
            "over_time": {"time": self.times.tolist(), **over_time},
        }

    def _stage_dict(
        self, part: Parallel | Standby, alone: LongRun, more: LongRun
    ) -> dict[str, Any]:
        found = {
            "name": part.stage.name,
            "units": part.stage.count,
            "unit_mean_life": part.unit.life.mean_life,
            "unit_mean_repair": part.unit.repair.mean,
            **vars(alone),
            "with_one_more": {**vars(more), "is_bound": isinstance(part, Standby)},
        }
        if isinstance(part, Standby):
            curve = self.reliabilities[part.stage.name]
            found["mean_life"] = part.mean_life if part.mean_life < math.inf else None
            found["reliability"] = {
                "time": curve.times.tolist(),
                "approximation": curve.approximation.tolist(),
                "simulated": None if curve.simulated is None else curve.simulated.tolist(),
                "runs": curve.runs,
            }
        return found


def line_availability(
    model: Mapping[str, Any] | PathLike[str] | str, horizon: float | None = None
) -> LineStudy:
    """How often a line meets its demand, in the long run and up to `horizon` in its time unit.

    `model` is a TOML file, or a dict with the same keys. The result's `to_dict()` has every figure.
    """
    if horizon is not None and not 1e-12 <= horizon <= 1e15:
        raise InputError(f"the horizon is {horizon:g}, but must be from 1e-12 to 1e15")
    if isinstance(model, Mapping):
        source, folder, content = "the model", Path(), model
    else:
        source, folder, content = str(model), Path(model).parent, read_toml(Path(model))
    line = FORMAT.parse(content, source)
    try:
        return LineStudy(line, folder, horizon or line.horizon)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
