"""The maintenance model, as its TOML file gives it.

In the paper's symbols, the stages are D1..DK, and `Repair.chosen[s]` is P(s, r).
Every duration and rate is in the model's `time_unit`.
"""

import math
from collections.abc import Sized
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from millwatch.detectors.readings import Floats
from millwatch.offline.text.units import DAY, YEAR

MAX_STAGES = 500
MAX_STATES = 20_000
MAX_YEARS = 1000

UNIT_SECONDS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": DAY,
    "week": 7 * DAY,
    "month": YEAR / 12,
    "year": YEAR,
}
_ROUNDING = 1e-6


def _unit(word: Any) -> Any:
    return word.strip().lower().removesuffix("s") if isinstance(word, str) else word


def _wears_out(duration: Any) -> Any:
    if duration == math.inf:
        raise ValueError("is infinite, so the machine can never fail. Give a finite duration")
    return duration


def _adds_up(chances: tuple[float, ...]) -> tuple[float, ...]:
    if abs(sum(chances) - 1) > _ROUNDING:
        raise ValueError(f"has chances that add up to {sum(chances):.7g}. They must add up to 1")
    return chances


def _percentage(condition: float) -> float:
    # 0.8 is far more often a slip for 80 than a machine at the end of its life.
    if not 1 < condition <= 100:
        raise ValueError(f"is {condition:g}. Give a percentage above 1 and up to 100, such as 80")
    return condition


def _has_size(value: float) -> float:
    if 0 < value < 1e-12:
        raise ValueError(f"is {value:g}, below the limit of 1e-12. Choose a smaller time_unit")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0, le=1e15)]
Span = Annotated[Amount, AfterValidator(_has_size)]
Chance = Annotated[Number, Field(ge=0, le=1)]
Condition = Annotated[Number, AfterValidator(_percentage)]
YearlyRate = Annotated[Number, Field(ge=-0.2, lt=1)]
Phases = Annotated[int, Field(strict=True, ge=1, le=100)]
TimeUnit = Annotated[
    Literal["second", "minute", "hour", "day", "week", "month", "year"], BeforeValidator(_unit)
]
Name = Annotated[str, Field(min_length=1, max_length=100)]


class ModelTable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True)


class Repair(ModelTable):
    name: Name
    duration: Span
    chosen: tuple[Chance, ...]
    outcome: tuple[Annotated[tuple[Chance, ...], AfterValidator(_adds_up)], ...]
    cost: Amount = 0


class Costs(ModelTable):
    inspection: Amount = 0
    failure: Amount = 0
    refurbish: Amount = 0
    replace: Amount = 0
    discount_rate: YearlyRate = 0
    inflation_rate: YearlyRate = 0


class Action(ModelTable):
    """Something done once, after `delay`, and the policy that follows it."""

    kind: Literal["continue", "do-nothing", "refurbish", "replace"]
    name: Name | None = None
    delay: Span = 0
    condition: Condition | None = None
    cost: Amount | None = None
    model: str | None = None
    then: Literal["continue", "do-nothing"] = "continue"
    scale_repairs: Amount | dict[str, Amount] | None = None
    repair_frequencies: dict[str, Amount] = {}
    after_failure: Condition | None = None
    failure_cost: Amount | None = None

    @property
    def renews(self) -> bool:
        return self.kind in ("refurbish", "replace")

    @property
    def neglects(self) -> bool:
        return "do-nothing" in (self.kind, self.then)

    @property
    def sets_goal(self) -> bool:
        return self.scale_repairs is not None or bool(self.repair_frequencies)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.condition is not None and not self.renews:
            raise ValueError("has a condition, which only refurbish and replace can restore")
        if self.model is not None and self.kind != "replace":
            raise ValueError("has a model, but only replace can change the type of machine")
        if self.neglects and self.sets_goal:
            raise ValueError("both stops all repairs and sets their frequencies. Keep one")
        return self


class MaintenanceModel(ModelTable):
    """A machine's stages of wear, its inspections and repairs, and the actions to compare."""

    version: Literal[1] = 1
    time_unit: TimeUnit
    stage_durations: tuple[Annotated[Span, Field(gt=0), BeforeValidator(_wears_out)], ...]
    inspection_rates: tuple[Amount, ...]
    inspection_duration: Span
    failure_duration: Span
    repair: tuple[Repair, ...] = Field(default=(), max_length=50)
    stage_phases: Phases | tuple[Phases, ...] = 1
    inspection_interval_phases: Phases = 1
    duration_phases: Phases = 1
    stage_conditions: tuple[Number, ...] | None = None
    condition: Condition = 100
    after_failure: Condition = 100
    horizon: Annotated[Span, Field(gt=0)] | None = None
    costs: Costs = Costs()
    action: tuple[Action, ...] = Field(default=(), max_length=50)

    @property
    def stages(self) -> int:
        return len(self.stage_durations)

    @property
    def unit_seconds(self) -> float:
        return UNIT_SECONDS[self.time_unit]

    @property
    def repair_names(self) -> list[str]:
        return [repair.name for repair in self.repair]

    @property
    def chosen(self) -> Floats:
        """The chance of each repair (rows) after an inspection in each stage (columns)."""
        return np.array([repair.chosen for repair in self.repair]).reshape(-1, self.stages)

    @property
    def phases(self) -> tuple[int, ...]:
        given = self.stage_phases
        return (given,) * self.stages if isinstance(given, int) else given

    @property
    def condition_bounds(self) -> Floats:
        """The condition at which each stage begins, and then 0 for failure."""
        if self.stage_conditions is None:
            return np.linspace(100, 0, self.stages + 1)
        return np.array([*self.stage_conditions, 0.0])

    def choosing(self, chosen: Floats) -> Self:
        """The same machine, with other chances of each repair."""
        repairs = tuple(
            repair.model_copy(update={"chosen": tuple(row)})
            for repair, row in zip(self.repair, chosen.tolist(), strict=True)
        )
        return self.model_copy(update={"repair": repairs})

    def neglected(self) -> Self:
        """The same machine, with no inspections and no repairs."""
        stopped = self.choosing(0 * self.chosen)
        return stopped.model_copy(update={"inspection_rates": (0.0,) * self.stages})

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.stages:
            raise ValueError("stage_durations is empty, so nothing can ever fail. Add a stage")
        if self.stages > MAX_STAGES:
            raise ValueError(f"stage_durations has more than the limit of {MAX_STAGES} stages")
        for field, values in self._lists_by_stage():
            if len(values) != self.stages:
                raise ValueError(
                    f"{field} has {len(values)} entries, but stage_durations has {self.stages}. "
                    "Give one for each stage"
                )
        for name in self.repair_names:
            if self.repair_names.count(name) > 1:
                raise ValueError(f'two repairs have the name "{name}". Rename one')
        for stage, total in enumerate(self.chosen.sum(axis=0), start=1):
            if total > 1 + _ROUNDING:
                raise ValueError(
                    f"the repairs' chosen chances add up to {total:.7g} in stage {stage}. "
                    "They may add up to 1 at most"
                )
        bounds = self.condition_bounds
        if bounds[0] != 100 or np.any(np.diff(bounds) >= 0):
            raise ValueError("stage_conditions must start at 100, fall, and stay above 0")
        busy = (1 + len(self.repair)) * self.duration_phases
        states = sum(self.phases) * (self.inspection_interval_phases + busy)
        if states > MAX_STATES:
            raise ValueError(
                f"the stages, repairs and phases make {states:,} states, over the limit of "
                f"{MAX_STATES:,}. Lower stage_phases, duration_phases or inspection_interval_phases"
            )
        return self

    def _lists_by_stage(self) -> list[tuple[str, Sized]]:
        lists: list[tuple[str, Sized]] = [
            ("inspection_rates", self.inspection_rates),
            ("stage_phases", self.phases),
            ("stage_conditions", self.condition_bounds[:-1]),
        ]
        for repair in self.repair:
            where = f'repair "{repair.name}",'
            lists += [(f"{where} chosen", repair.chosen), (f"{where} outcome", repair.outcome)]
            lists += [(f"{where} outcome row {n}", row) for n, row in enumerate(repair.outcome, 1)]
        return lists
