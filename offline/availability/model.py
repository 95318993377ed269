"""A line's model, as its TOML file gives it. Every duration and rate is in its `time_unit`."""

from importlib.resources import files
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from millwatch.offline.maintenance.model import Amount, Chance, ModelTable, Name, Number, TimeUnit
from millwatch.offline.maintenance.model_errors import ModelFormat

MAX_STAGES = 500
MAX_UNITS = 5_000

FileName = Annotated[str, Field(pattern=r"^[^\x00]+$")]
Positive = Annotated[Number, Field(ge=1e-12, le=1e15)]

# Of each group a stage gives one. The last two keys give both a life and a repair time.
_LIVES = ("failure_rate", "life", "lifetimes", "maintenance_model", "maintenance_log")
_REPAIRS = ("repair_rate", "repair_time", *_LIVES[-2:])


class Stage(ModelTable):
    """Like units in parallel, or with `standby`, one that runs and one that waits."""

    name: Name
    units: Annotated[int, Field(strict=True, ge=1, le=MAX_UNITS)] | None = None
    capacity: Amount | tuple[Amount, ...]
    failure_rate: Positive | None = None
    life: dict[str, Any] | None = None
    lifetimes: FileName | None = None
    repair_rate: Positive | None = None
    repair_time: Any = None
    maintenance_model: FileName | None = None
    maintenance_log: FileName | None = None
    log_options: dict[str, Any] = Field(default_factory=dict)
    standby: Annotated[bool, Field(strict=True)] = False
    switch: Chance | None = None
    replace_time: Any = None

    @property
    def count(self) -> int:
        return self.units or (2 if self.standby else 1)

    def output(self, running: int) -> float:
        """Past the end of a list, a further unit is a spare. Rounded, so that 3 x 0.7 meets 2.1."""
        if isinstance(self.capacity, tuple):
            return self.capacity[min(running, len(self.capacity) - 1)]
        return float(f"{running * self.capacity:.14g}")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for keys in _LIVES, _REPAIRS:
            given = [key for key in keys if getattr(self, key) is not None]
            if len(given) > 1:
                raise ValueError(f"has both {given[0]} and {given[1]}. Keep one")
            if not given:
                raise ValueError(f"needs {keys[0]}, or else one of {', '.join(keys[1:])}")
        if self.log_options and not self.maintenance_log:
            raise ValueError("has log_options, but no maintenance_log")
        for key in "switch", "replace_time":
            if getattr(self, key) is not None and not self.standby:
                raise ValueError(f"has {key}, which needs standby = true")
        if self.standby and self.count != 2:
            raise ValueError("is a standby, so units must be 2: one runs, and one waits")
        if isinstance(self.capacity, tuple):
            if self.standby:
                raise ValueError("is a standby, so capacity must be one number")
            if len(self.capacity) <= self.count:
                raise ValueError(
                    f"has a capacity list of {len(self.capacity)}, but needs {self.count + 1}: "
                    f"one for each number of running units, from 0 to {self.count}"
                )
            if any(more < fewer for fewer, more in pairwise(self.capacity)):
                raise ValueError("has a capacity that falls as more units run. Start with none")
        return self


class LineModel(ModelTable):
    """Stages in series, and the output that is wanted of them."""

    version: Literal[1] = 1
    time_unit: TimeUnit
    demand: Positive
    horizon: Positive | None = None
    stage: tuple[Stage, ...] = Field(max_length=MAX_STAGES)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = [stage.name for stage in self.stage]
        if not names:
            raise ValueError("stage is empty. Add a [[stage]]")
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two stages have the name "{name}". Rename one')
        if sum(stage.count for stage in self.stage) > MAX_UNITS:
            raise ValueError(f"the stages have more than the limit of {MAX_UNITS:,} units in all")
        return self


FORMAT = ModelFormat(LineModel, "availability", {"[[stage]]": Stage}, "entry")


def example_line() -> str:
    """A commented model file that shows every part of the format."""
    return files(__package__).joinpath("example.toml").read_text(encoding="utf-8")
